"""Which columns tell the time, by their names and their first cells."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from ..._checks import Array
from ..numbers import as_numbers, is_missing, is_number
from ..options import name_key
from .clock import COMPACT, TIME_OF_DAY, Clock, Columns, midnight, without_midnight

_TIME_NAME = re.compile(
    r"(unix|epoch|elapsed|utc|date)?(time|timestamp|date|epoch|elapsed|ts|t|zeit|millis|seconds)"
    r"(\W?(?P<unit>s|sec|ms|us|ns|min|h|utc)\W?)?"
)
_COUNTER_NAME = re.compile(
    r"(row|sample|line|record|seq)?(no|nr|num|number|index)\.?"
    r"|row|sample|record|seq|sequence|step|frame|counter|idx|i|n|#"
)
_SECONDS = {"s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "millis": 1e-3, "us": 1e-6, "ns": 1e-9}
_SECONDS |= {"min": 60, "h": 3600}
_PARTS = [  # in order: the whole word, its short forms, and the range
    ("year|jahr", "y|yy|yyyy|yr", 0, 2200),
    ("month|monat", "m|mm|mo|mon", 1, 12),
    ("day", "d|dd|dy|tag", 1, 366),
    ("hour|stunde", "h|hh|hr", 0, 24),
    ("minute", "m|mm|mn|min|mi", 0, 59),
    ("second|sekunde", "s|ss|sec", 0, 60),
]
_DATE_NAME = re.compile(r"(?<![a-z])(date(time)?|datum)(?![a-z])", re.IGNORECASE)
_SERIAL_DAYS = 29_221, 73_051  # from 1980 to 2100, as spreadsheets count
_CALENDAR_NAME = re.compile(r"weekday|dayofweek|dayofyear|doy|julianday|week|quarter|hhmm")


def is_order_name(name: str) -> bool:
    return bool(_TIME_NAME.fullmatch(name_key(name)) or _COUNTER_NAME.fullmatch(name_key(name)))


def epoch_unit(value: float) -> float | None:
    """Its ticks in a second, if it is a Unix time of this age."""
    return next((unit for unit in (1, 1e3, 1e6, 1e9) if 1e9 * unit < value < 2.5e9 * unit), None)


def date_columns(names: Sequence[str], columns: Columns) -> list[int]:
    """The columns of numbers that are a date, or part of one."""
    found = set(_split_date(names, columns))
    for j, (name, cells) in enumerate(zip(names, columns, strict=True)):
        is_named = _CALENDAR_NAME.fullmatch(name_key(name)) and _are_whole(cells, 0, 2400)
        is_part = any(
            re.fullmatch(word, name_key(name)) and _are_whole(cells, low, high)
            for word, _, low, high in _PARTS
        )
        if is_named or is_part or _is_compact_date(cells):
            found.add(j)
    return sorted(found)


def find_clocks(names: Sequence[str], columns: Columns, decimal: str | None) -> list[Clock]:
    """From a sample, the best first. A column that only counts rows is no clock."""
    numeric = (_numeric_clock(j, names, columns, decimal) for j in range(len(names)))
    ranked = sorted(filter(None, numeric), key=lambda c: (not c.is_date, not c.is_in_seconds))
    return [*_written_clocks(names, columns), *ranked]


def _written_clocks(names: Sequence[str], columns: Columns) -> Iterator[Clock]:
    if len(parts := _split_date(names, columns)) >= 3 and _are_whole(columns[parts[1]], 1, 12):
        yield Clock(parts)
    dates, hours = list[int](), list[int]()
    for j, cells in enumerate(columns):
        present = [cell.strip() for cell in cells if not is_missing(cell)]
        if 2 * len(present) <= len(cells) or (
            is_number(present[0]) and not _is_compact_date(cells)
        ):
            continue
        if np.isnan(Clock([0]).read([present]).T).mean(axis=1).min() < 0.1:
            (hours if TIME_OF_DAY.fullmatch(present[0].casefold()) else dates).append(j)
    if dates:
        date = max(dates, key=lambda j: len(set(columns[j])))  # an export's range stands still
        texts = [without_midnight(cell.strip()) for cell in columns[date] if not is_missing(cell)]
        has_hours = 2 * sum(len(text) > len("01-Jan-2024") for text in texts) > len(texts)
        hours = hours or [j for j in parts if name_key(names[j]) in ("h", "hh", "hr", "hour")]
        dotted = (
            j for j, cells in enumerate(columns) if re.fullmatch(r"\d\d(\.\d\d){2}", cells[0])
        )
        hours = hours or [j for j in dotted if j == date + 1]
        yield Clock([date] if has_hours else [date, *hours[:1]])
    if hours:
        yield Clock(hours[:1], is_date=False)


def is_regular(steps: Array) -> bool:
    usual = np.median(steps)
    return bool(len(steps) >= 9 and steps.all() and np.mean(abs(steps - usual) < usual / 20) >= 0.9)


def _numeric_clock(
    j: int, names: Sequence[str], columns: Columns, decimal: str | None
) -> Clock | None:
    name, cells = names[j], columns[j]
    values = as_numbers(cells, decimal)
    if not (values := values[np.abs(values) < 1e100]).size or 2 * len(values) <= len(cells):
        return None
    named, unit = _TIME_NAME.fullmatch(name_key(name)), epoch_unit(values[0])
    if not (named or unit or j == 0 or _DATE_NAME.search(name)):
        return None
    steps = np.diff(values)
    steps *= -1 if np.sum(steps < 0) > np.sum(steps > 0) else 1
    if np.sum(steps < 0) > len(steps) / 10:  # it may start again for each tag
        return None
    if unit:
        return Clock([j], 1 / unit, decimal=decimal)
    if named and (scale := _SECONDS.get(named["unit"] or named[2])):
        return Clock([j], scale, is_date=False, decimal=decimal)
    if _are_serial_days(name, values, steps):
        is_parted = not (values % 1).any() and _is_time_of_day(j + 1, names, columns, decimal)
        return Clock([j, j + 1][: 1 + is_parted], 1, decimal=decimal, is_serial=True)
    if named or (j == 0 and len(steps) and is_regular(steps) and not all(map(str.isdigit, cells))):
        return Clock([j], 1, is_date=False, is_in_seconds=False, decimal=decimal, name=name)
    return None


def _are_serial_days(name: str, values: Array, steps: Array) -> bool:
    """Seconds can be as large, but their steps are round, and those of days divide an hour."""
    if not ((values > _SERIAL_DAYS[0]) & (values < _SERIAL_DAYS[1])).all():
        return False
    if _DATE_NAME.search(name) or not len(steps := steps[steps > 0]):
        return bool(_DATE_NAME.search(name))
    seconds = 86_400 * steps[steps < 3 * np.median(steps)].mean()
    periods = np.flatnonzero(3600 % np.arange(1, 3601) == 0) + 1
    return bool(np.isclose(seconds, periods, rtol=0.015).any())


def _is_time_of_day(j: int, names: Sequence[str], columns: Columns, decimal: str | None) -> bool:
    if j == len(names) or not _TIME_NAME.fullmatch(name_key(names[j])):
        return False
    return bool((abs(as_numbers(columns[j], decimal) - 0.5) <= 0.5).all())


def _are_whole(cells: Sequence[str], low: int, high: int) -> bool:
    present = [cell.strip() for cell in cells if not is_missing(cell)]
    return bool(present) and all(
        re.fullmatch(r"[0-9]{1,4}(\.0*)?", cell) and low <= float(cell) <= high for cell in present
    )


def _is_compact_date(cells: Sequence[str]) -> bool:
    """Such as 2024013123. Readings that happen to look so would not be in order."""
    texts = [cell.strip() for cell in cells]
    dates = map(COMPACT.fullmatch, texts)
    return (
        all(date and not math.isnan(midnight(*date.group("a", "b", "c"))) for date in dates)
        and len(set(texts)) > 1
        and _is_in_order([texts], [0])
    )


def _split_date(names: Sequence[str], columns: Columns) -> list[int]:
    """Year, month, day and so on, in that order. A short name such as `hr` needs its neighbours."""
    found: dict[int, int] = {}
    for j, name in enumerate(map(name_key, names)):
        for rank, (word, short, low, high) in enumerate(_PARTS):
            is_minute_here = rank == 1 and 3 in found and found[3] == j - 1
            is_named = rank not in found and re.fullmatch(f"{word}|{short}", name)
            if is_named and not is_minute_here and _are_whole(columns[j], low, high):
                found[rank] = j
                break
    ranks = [r for r in found if any(abs(found.get(r + s, -9) - found[r]) <= 2 for s in (-1, 1))]
    parts = [found[rank] for rank in sorted(ranks)]
    if len(parts) > 1 and _is_in_order(columns, parts):
        return parts
    return _unnamed_date(names, columns)


def _unnamed_date(names: Sequence[str], columns: Columns) -> list[int]:
    """Each part is taken while the ones before it leave rows with the same time."""
    for start, cells in enumerate(columns[:4]):
        if names[start].startswith("column_") and _are_whole(cells, 1900, 2200):
            parts = [start]
            for j, (_, _, low, high) in zip(
                range(start + 1, len(columns)), _PARTS[1:], strict=False
            ):
                is_fine = len(set(zip(*(columns[i] for i in parts), strict=True))) == len(cells)
                if (
                    is_fine
                    or not _are_whole(columns[j], low, high)
                    or not _is_in_order(columns, [*parts, j])
                ):
                    break
                parts.append(j)
            return parts if len(parts) >= 3 else []
    return []


def _is_in_order(columns: Columns, parts: list[int]) -> bool:
    """Mostly forwards or mostly backwards, as whole readings with such names would not be."""
    rows = list(zip(*(as_numbers(columns[j], None).tolist() for j in parts), strict=True))
    rises, falls = sum(a < b for a, b in pairwise(rows)), sum(a > b for a, b in pairwise(rows))
    return min(rises, falls) <= max(rises, falls) / 8
