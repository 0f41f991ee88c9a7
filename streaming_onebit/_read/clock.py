"""The text of a table's time columns, as seconds."""

from __future__ import annotations

import contextlib
import datetime
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .._checks import Array
from .numbers import is_number, plain

Columns = Sequence[Sequence[str]]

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
_DAY = 86_400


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
    _days: float = 0  # that have passed, by a clock without a date
    _last: float = math.nan
    _failures: Array = field(default_factory=lambda: np.zeros(2, int))
    _ends: Array = field(default_factory=lambda: np.full((2, 2), np.nan))

    def texts(self, columns: Columns, as_written: bool = False) -> list[str]:
        parts = (map(str.strip, columns[j]) for j in (sorted if as_written else list)(self.columns))
        return list(
            next(parts) if len(self.columns) == 1 else map(" ".join, zip(*parts, strict=True))
        )

    def for_stamps(self) -> Clock:
        """A new one for its own `texts`, as one column."""
        return Clock([0], self.scale, self.is_date, self.is_in_seconds, zone=self.zone)

    def read(self, columns: Columns) -> Array:
        """(rows, 2): seconds with the day first, and with the month first. NaN if it is no time."""
        texts = self.texts(columns)
        if self.scale is None and (seconds := _plain_iso(texts)) is not None:
            times = np.repeat(seconds[:, None], 2, axis=1)
        elif self.scale is None:
            times = np.array([self._parsed(text) for text in texts]).reshape(-1, 2)
        else:
            times = np.repeat(as_numbers(texts, self.decimal)[:, None] * self.scale, 2, axis=1)
        self._failures += np.isnan(times).sum(axis=0)
        both = np.vstack([self._ends, times])
        self._ends = np.array([np.fmin.reduce(both), np.fmax.reduce(both)])
        return times

    @property
    def order(self) -> int:
        """The reading that fails less often, or else takes less time."""
        spans = self._ends[1] - self._ends[0]
        return int((self._failures[1], spans[1]) < (self._failures[0], spans[0]))

    @property
    def guess(self) -> str | None:
        """What was assumed, if the file allows both readings."""
        if self._failures[0] != self._failures[1] or np.array_equal(
            self._ends[:, 0], self._ends[:, 1], equal_nan=True
        ):
            return None
        return f"dates are taken to have the {('day', 'month')[self.order]} first"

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
            self._days += seconds < self._last - _DAY / 2
            self._last = seconds
            return (self._days * _DAY + seconds,) * 2
        a, b, c = found["a"], found["b"], found["c"]
        if (len(a) == 4 and a.isdigit()) or len(self.columns) > 2:
            return (midnight(a, b, c) + seconds,) * 2
        return midnight(c, b, a) + seconds, midnight(c, a, b) + seconds

    def _first_zone(self, offset: float) -> float:
        self.zone = offset if self.zone is None else self.zone
        return self.zone


def _plain_iso(texts: list[str]) -> Array | None:
    """All at once, if all are ISO 8601 without a zone, as most logs' times are."""
    if _PLAIN_ISO.fullmatch(",".join(texts) + ","):
        with contextlib.suppress(ValueError):
            return np.asarray(np.array(texts, "datetime64[us]").astype(np.int64) / 1e6)
    return None


def as_numbers(cells: Sequence[str], decimal: str | None) -> Array:
    if decimal != ",":
        with contextlib.suppress(ValueError):
            return np.array(cells, float)
    return np.array([(is_number(cell) and plain(cell, decimal)) or "nan" for cell in cells], float)


def midnight(year: str, month: str, day: str) -> float:
    try:
        number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
        century = 0 if len(year) > 2 else 1900 if int(year) > 68 else 2000
        return (datetime.datetime(century + int(year), number, int(day)) - _EPOCH).total_seconds()
    except ValueError:
        return math.nan
