"""The times of a packet's rows: users' values, and their bytes as in docs/packets.md."""

from __future__ import annotations

import datetime
import numbers
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._checks import Array
from .._varints import Cursor, varint

Time = str | float  # a date in ISO 8601, or a number

NUMBER, LOCAL, UTC = range(3)  # kinds of time; a date counts seconds from 1970
_IRREGULAR = 16
_UNITS = "s", "ms", "us"
_MOST_TICKS = 2**62
_DATES = -62_135_596_800, 253_402_300_800  # the years 1 to 9999, in seconds


@dataclass(frozen=True)
class Times:
    ticks: Array  # of int64
    unit: int  # a tick is 1000 ** -unit
    kind: int

    def __getitem__(self, rows: slice | Array) -> Times:
        return replace(self, ticks=self.ticks[rows])

    @property
    def is_even(self) -> bool:
        """But for a microsecond of rounding."""
        ticks = self.ticks
        offsets = ticks - _line(int(ticks[0]), int(ticks[-1] - ticks[0]), len(ticks))
        return int(np.abs(offsets).max()) <= (self.unit == 2)

    @property
    def last_seconds(self) -> float:
        return float(self.ticks[-1] / 1000**self.unit)

    def followed_by(self, later: Times) -> Times | None:
        """None if they cannot be counted in one kind of tick."""
        unit, both = max(self.unit, later.unit), (self, later)
        sizes = (float(np.abs(own.ticks).max()) * 1000 ** (unit - own.unit) for own in both)
        if later.kind != self.kind or max(sizes) >= _MOST_TICKS / 2:
            return None
        ticks = np.concatenate([own.ticks * 1000 ** (unit - own.unit) for own in both])
        return Times(ticks, unit, self.kind)

    def values(self) -> list[Time]:
        if self.kind == NUMBER:
            return list((self.ticks / 1000**self.unit if self.unit else self.ticks).tolist())
        dates = self.ticks.astype(f"datetime64[{_UNITS[self.unit]}]")
        zone: Any = "UTC" if self.kind == UTC else "naive"
        return list(np.datetime_as_string(dates, timezone=zone).tolist())

    def packed(self, states_each: bool = False) -> bytes:
        """The first time and the span. Each step follows only if they are uneven."""
        ticks, unit = self.ticks, self.unit
        while unit and not (ticks % 1000).any():
            ticks, unit = ticks // 1000, unit - 1
        first, span = int(ticks[0]), int(ticks[-1] - ticks[0])
        offsets = ticks - _line(first, span, len(ticks))
        is_irregular = states_each or not Times(ticks, unit, self.kind).is_even
        stated = [first, span][: len(ticks)] + (
            np.diff(offsets[:-1]).tolist() if is_irregular else []
        )
        head = self.kind | unit << 2 | _IRREGULAR * is_irregular
        return bytes([head]) + b"".join(varint(2 * n if n >= 0 else ~(2 * n)) for n in stated)

    @classmethod
    def unpacked(cls, packed: bytes, n_rows: int | None) -> Times:
        """With no count of rows, there is a number for each."""
        head = packed[0] if packed else 255
        kind, unit = head & 3, head >> 2 & 3
        cursor, stated = Cursor(packed, 1), list[int]()
        while cursor.has_more:
            stated.append(~(n >> 1) if (n := cursor.number()) & 1 else n >> 1)
        n_rows = len(stated) if n_rows is None else n_rows
        count = n_rows if head & _IRREGULAR else min(n_rows, 2)
        if (
            head >= 2 * _IRREGULAR
            or kind > UTC
            or unit >= len(_UNITS)
            or not 0 < count == len(stated)
        ):
            raise ValueError("its times do not fit its rows")
        first, span, *steps = stated if n_rows > 1 else (stated[0], 0)
        if (
            max(abs(first), abs(first + span), *map(abs, steps)) >= 2 * _MOST_TICKS
            or abs(span) >= 2**63
        ):
            raise ValueError("its times are out of range")
        ticks = _line(first, span, n_rows)
        ticks[1 : 1 + len(steps)] += np.cumsum(steps, dtype=np.int64)
        return cls(ticks, unit, kind).checked()

    def checked(self) -> Times:
        low, high = (
            (-_MOST_TICKS // 2, _MOST_TICKS // 2)
            if self.kind == NUMBER
            else (limit * 1000**self.unit for limit in _DATES)
        )
        if len(self.ticks) and not low <= self.ticks.min() <= self.ticks.max() < high:
            raise ValueError("its times are out of range")
        return self


def times_of(given: Any, n_rows: int) -> Times:
    """From dates, with a zone or without, or from numbers. They are kept to a microsecond."""
    # Polars and Arrow drop the zone on the way to NumPy.
    polars, arrow = (getattr(given, name, None) for name in ("dtype", "type"))
    zone = getattr(polars, "time_zone", None) or getattr(arrow, "tz", None)
    values = np.asarray(given)
    if values.shape != (n_rows,):
        raise ValueError(f"times must hold one for each of {n_rows} rows, got shape {values.shape}")
    kind = UTC if zone else LOCAL
    if values.dtype.kind in "OU" and n_rows and all(map(_is_number, values)):
        values = np.array(values.tolist())
    elif values.dtype.kind in "OU":
        values, kind = _dates(values.tolist())
    if values.dtype.kind not in "Mfiu":
        raise TypeError(f"times must be dates or numbers, got {values.dtype}")
    if (is_missing := ~np.isfinite(values)).any():
        raise ValueError(f"the time of row {is_missing.argmax()} is missing")
    try:
        if values.dtype.kind == "M":
            return Times(values.astype("datetime64[us]").astype(np.int64), 2, kind).checked()
        largest = float(np.abs(values.astype(float)).max(initial=0))
        if largest >= _MOST_TICKS:
            raise ValueError
        unit = 2 if values.dtype.kind == "f" and largest < _MOST_TICKS / 2e6 else 0
        ticks = np.rint(values.astype(float) * 1000**unit) if values.dtype.kind == "f" else values
        return Times(ticks.astype(np.int64), unit, NUMBER).checked()
    except ValueError:
        raise ValueError(
            "times must be dates of the years 1 to 9999, or numbers below 2e18"
        ) from None


def _line(first: int, span: int, n_rows: int) -> Array:
    """Evenly spaced, and rounded down. The span is divided first, so that nothing overflows."""
    step, rest = divmod(span, max(n_rows - 1, 1))
    places = np.arange(n_rows)
    return first + step * places + rest * places // max(n_rows - 1, 1)


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _dates(values: list[Any]) -> tuple[Array, int]:
    moments, kinds = list[Any](), set()
    for value in values:
        try:
            moment = datetime.datetime.fromisoformat(value) if isinstance(value, str) else value
        except ValueError:
            moment = value
        if not isinstance(moment, datetime.date | np.datetime64 | None):
            raise TypeError(f"a time must be a date, ISO 8601 text or a number, got {value!r}")
        if moment is None or moment != moment:
            moment = np.datetime64("NaT", "us")
        elif isinstance(moment, datetime.datetime) and moment.tzinfo:
            moment = moment.astimezone(datetime.UTC).replace(tzinfo=None)
            kinds.add(UTC)
        else:
            kinds.add(LOCAL)
        moments.append(moment)
    if len(kinds) > 1:
        raise ValueError("times must all have a time zone, or none")
    return np.array(moments, "datetime64[us]"), max(kinds, default=LOCAL)
