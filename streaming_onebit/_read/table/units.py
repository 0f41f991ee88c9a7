"""Cells such as `71.5 W`, in columns where every number has the same unit."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from ..formats.header import UNIT
from ..numbers import is_missing, is_number, is_placeholder
from ..options import Options, name_key
from ..source import Record, Source

_QUANTITY = re.compile(
    r"\s*([-+]?[\d.,]*\d(?:[eE][-+]?\d+)?)(\s?)([^\d\s.,:+-][^\s\d]{0,11}(?:(?<=[a-z^])[23](?:/\w+)?)?)\s*"
)
_LOOKS_LIKE_A_CODE = re.compile(r"[A-Za-z]")  # as in seat 12A, unless the name has it too


def units_of(columns: Sequence[Sequence[str]], names: Sequence[str] = ()) -> dict[int, str]:
    """By column. A unit is a common one, or stands in brackets in the column's name."""
    units = {}
    for j, cells in enumerate(columns):
        present = (cell for cell in cells if not is_missing(cell) and not is_placeholder(cell))
        if not (first := _QUANTITY.fullmatch(next(present, ""))):
            continue
        _, space, unit = first.groups()
        is_named = j < len(names) and any(own in names[j] for own in (f"[{unit}]", f"({unit})"))
        is_code = not space and _LOOKS_LIKE_A_CODE.fullmatch(unit) and "." not in "".join(cells)
        is_unit = is_named or (UNIT.fullmatch(unit) and not is_code)
        if is_unit and all(is_number(without_unit(cell, unit)) for cell in present):
            units[j] = unit
    return units


def without_unit(cell: str, unit: str) -> str:
    number = cell.strip().removesuffix(unit)
    return number.rstrip() if is_number(number) else cell


def strip_units(source: Source, options: Options) -> None:
    """A later cell in another unit stays as it is, and is refused as no number."""
    if source.blocks is not None:
        return
    units = units_of(list(zip(*(cells for _, cells in source.sample), strict=True)), source.names)
    spared = set(map(name_key, (*options.ignore, options.truth or "")))
    keys = {j: {name_key(source.names[j]), str(j + 1)} for j in units}
    if not (units := {j: unit for j, unit in units.items() if spared.isdisjoint(keys[j])}):
        return

    def stripped(records: Iterator[Record]) -> Iterator[Record]:
        for number, cells in records:
            for j, unit in units.items() if cells else ():
                cells[j] = without_unit(cells[j], unit)
            yield number, cells

    source.sample, source.records = list(stripped(iter(source.sample))), stripped(source.records)
    named = (f"{source.names[j]} in {unit}" for j, unit in units.items())
    source.remarks.note(f"read without the unit in each cell: {', '.join(named)}")
