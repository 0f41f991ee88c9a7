"""The text of a table's time columns, as seconds."""

from __future__ import annotations

import contextlib
import datetime
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..._checks import Array
from ..numbers import as_numbers
from ..source import InputError

Columns = Sequence[Sequence[str]]

_PARTS = "day", "month"
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_CLOCK = (
    r"(?P<hour>\d\d?)(?:[:. ](?P<minute>\d\d?)(?:[:. ](?P<second>\d\d?(?:[.,]\d+)?))?)?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|gmt)?(?P<zone>[-+]\d\d:?\d\d)?"
)
_DATE = re.compile(
    r"(?:[a-z]{3,9},? )??"  # the day of the week
    r"(?P<a>\d{1,4}|[a-z]{3,9})[-/. ](?P<b>\d\d?|[a-z]{3,9})[-/., ] ?(?P<c>\d{1,4})"
    rf"(?:[t _,-]+{_CLOCK})?"
)
COMPACT = re.compile(
    r"(?P<a>(?:19|20)\d\d)(?P<b>[01]\d)(?P<c>[0-3]\d)"
    r"(?:[t _]?(?P<hour>[0-2]\d)(?P<minute>[0-5]\d)?(?P<second>[0-5]\d)?)?(?P<half>)(?P<zone>)z?"
)
TIME_OF_DAY = re.compile(rf"(?=\d+:){_CLOCK}")
_PLAIN_ISO = re.compile(r"(?:[12][0-9]{3}-[0-9-]{5}[T ][0-9:]{8}(?:\.[0-9]{1,6})?,)++")
_EPOCH = datetime.datetime(1970, 1, 1)
_MIDNIGHT = re.compile(r"[T ](?:0?0:00(?::00(?:\.0+)?)?Z?|12:00(?::00)? ?AM)$")
_SERIAL_EPOCH = 25_569  # the number that spreadsheets give to the first day of 1970
DAY = 86_400


@dataclass
class Clock:
    """Reads the time columns. 01/02/2024 is read both ways, until the whole file has decided."""

    columns: list[int]  # from the largest part to the smallest
    scale: float | None = None  # of a column of numbers, to seconds; None for text
    is_date: bool = True  # whether its seconds count from 1970
    is_in_seconds: bool = True
    decimal: str | None = None
    name: str = ""  # of a column in no known unit
    zone: float | None = None  # of the first time, in seconds; all are moved to it
    is_serial: bool = False  # whether it counts days as spreadsheets do
    day_first: bool | None = None  # if the user has said
    _days: float = 0  # that have passed, by a clock without a date
    _last: float = math.nan
    _failures: Array = field(default_factory=lambda: np.zeros(2, int))
    _ends: Array = field(default_factory=lambda: np.full((2, 2), np.nan))

    @property
    def is_local(self) -> bool:
        """Whether it is a wall clock in no known zone, which may repeat an hour."""
        return self.zone is None and (self.is_serial or not self.scale)

    def texts(self, columns: Columns, as_written: bool = False) -> list[str]:
        parts = {j: map(str.strip, columns[j]) for j in self.columns}
        if len(parts) == 1:
            return list(*parts.values())
        if len(parts) == 2:
            parts[self.columns[0]] = map(without_midnight, parts[self.columns[0]])
        in_order = map(parts.__getitem__, sorted(parts) if as_written else parts)
        return list(map(" ".join, zip(*in_order, strict=True)))

    def for_stamps(self) -> Clock:
        """A new one for its own `texts`, as one column."""
        fresh = Clock([0])
        return replace(
            self, columns=[0], _days=0, _last=math.nan, _failures=fresh._failures, _ends=fresh._ends
        )

    def read(self, columns: Columns) -> Array:
        return self.seconds_of(self.texts(columns))

    def seconds_of(self, texts: list[str]) -> Array:
        """(rows, 2): seconds with the day first, and with the month first. NaN if it is no time."""
        if self.scale is None:
            return self._from_text(texts)
        if self.is_serial:  # the time of day may be a fraction of its own
            days, _, parts = zip(*(text.partition(" ") for text in texts), strict=True)
            both = as_numbers(days, self.decimal) + as_numbers(
                [p or "0" for p in parts], self.decimal
            )
            seconds = serial_seconds(both)
        else:
            seconds = as_numbers(texts, self.decimal) * self.scale
        return np.broadcast_to(seconds[:, None], (len(seconds), 2))

    def _from_text(self, texts: list[str]) -> Array:
        given = np.array(texts, object)
        is_new = np.r_[True, given[1:] != given[:-1]][: len(texts)]  # tags share their times
        distinct = given[is_new].tolist()
        times = self._plain_iso(distinct)
        if times is None:
            times = np.array([self._parsed(text) for text in distinct]).reshape(-1, 2)
        is_refused = np.isnan(times[:, self.order]) & ~np.isnan(times[:, 1 - self.order])
        if self.day_first is not None and is_refused.any():
            raise InputError(
                f"{distinct[is_refused.argmax()]!r} is no date with the {_PARTS[self.order]} first"
            )
        self._failures += np.isnan(times).sum(axis=0)
        both = np.vstack([self._ends, times])
        self._ends = np.array([np.fmin.reduce(both), np.fmax.reduce(both)])
        return np.asarray(times[is_new.cumsum() - 1])

    @property
    def order(self) -> int:
        """The reading that fails less often, or else takes less time."""
        if self.day_first is not None:
            return int(not self.day_first)
        spans = self._ends[1] - self._ends[0]
        return int((self._failures[1], spans[1]) < (self._failures[0], spans[0]))

    @property
    def guess(self) -> str | None:
        """What was assumed, if the file allows both readings."""
        is_open = self.day_first is None and self._failures[0] == self._failures[1]
        if not is_open or np.array_equal(self._ends[:, 0], self._ends[:, 1], equal_nan=True):
            return None
        taken, other = _PARTS[self.order], _PARTS[1 - self.order]
        return f"dates are taken to have the {taken} first; --{other}-first overrules that"

    def _plain_iso(self, texts: list[str]) -> Array | None:
        """All at once, if all are ISO 8601 in no zone or all in UTC, as most logs' times are."""
        joined = ",".join(texts) + ","
        is_utc = joined.count("Z,") == len(texts)
        if _PLAIN_ISO.fullmatch(joined := joined.replace("Z,", ",") if is_utc else joined):
            with contextlib.suppress(ValueError):
                ticks = np.array(joined.split(",")[:-1], "datetime64[us]").astype(np.int64)
                seconds = ticks / 1e6 + (self._first_zone(0) if is_utc else 0)
                return np.column_stack([seconds, seconds])
        return None

    def _parsed(self, text: str) -> tuple[float, float]:
        try:
            moment = datetime.datetime.fromisoformat(text)
        except ValueError:
            return self._parsed_otherwise(text.casefold())
        if zone := moment.tzinfo:
            offset = zone.utcoffset(None) or datetime.timedelta()
            seconds = moment.timestamp() + self._first_zone(offset.total_seconds())
        else:
            seconds = (moment - _EPOCH).total_seconds()
        return seconds, seconds

    def _parsed_otherwise(self, text: str) -> tuple[float, float]:
        if not (
            found := _DATE.fullmatch(text) or COMPACT.fullmatch(text) or TIME_OF_DAY.fullmatch(text)
        ):
            return math.nan, math.nan
        hour = int(found["hour"] or 0)
        is_duration = found.re is TIME_OF_DAY  # such as 25:10:00 since the start
        if (hour > 24 and not is_duration) or int(found["minute"] or 0) > 59:
            return math.nan, math.nan
        hour = hour % 12 + 12 * (found["half"] == "pm") if found["half"] else hour
        seconds = 3600.0 * hour + 60 * int(found["minute"] or 0)
        seconds += float((found["second"] or "0").replace(",", "."))
        if zone := found["zone"]:
            offset = (3600 * int(zone[1:3]) + 60 * int(zone[-2:])) * int(f"{zone[0]}1")
            seconds += self._first_zone(offset) - offset
        if found.re is TIME_OF_DAY:
            self._days += seconds < self._last - DAY / 2
            self._last = seconds
            return (self._days * DAY + seconds,) * 2
        a, b, c = found["a"], found["b"], found["c"]
        if (len(a) == 4 and a.isdigit()) or len(self.columns) > 2:
            return (midnight(a, b, c) + seconds,) * 2
        return midnight(c, b, a) + seconds, midnight(c, a, b) + seconds

    def _first_zone(self, offset: float) -> float:
        self.zone = offset if self.zone is None else self.zone
        return self.zone


def serial_seconds(days: Array) -> Array:
    return ((days - _SERIAL_EPOCH) * DAY).round(3)


def without_midnight(date: str) -> str:
    """Spreadsheets give a date a time of day, also where that has a column of its own."""
    return _MIDNIGHT.sub("", date)


def midnight(year: str, month: str, day: str) -> float:
    try:
        number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
        century = 0 if len(year) > 2 else 1900 if int(year) > 68 else 2000
        return (datetime.datetime(century + int(year), number, int(day)) - _EPOCH).total_seconds()
    except ValueError:
        return math.nan
