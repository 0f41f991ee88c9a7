"""Decides from the first rows which columns are clustered, and why the others are not."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..numbers import as_numbers, is_number
from ..options import Options, name_key
from ..source import InputError
from .times import epoch_unit, is_order_name, is_regular

ID_NAME = re.compile(r"(.*[\W_])?id|unnamed: ?0|__index_level_\d+__", re.IGNORECASE)
SWITCH = dict.fromkeys(("true", "on", "yes"), "1") | dict.fromkeys(("false", "off", "no"), "0")


@dataclass
class Column:
    name: str
    left_out: str | None = None  # the reason, if it is not clustered
    is_empty: bool = False  # so far; its first value decides
    first_word: tuple[int, str] | None = None  # of text so uniform that it may be a stuck sensor
    may_be_ramp: bool = False  # it counts so far, and nothing but its even steps says so
    is_switch: bool = False  # clustered, though it holds words such as true and false


def find_columns(
    names: list[str],
    cells: list[list[tuple[int, str]]],
    carried: dict[int, str],
    decimal: str | None,
    options: Options,
) -> list[Column]:
    """`cells` holds each column's cells that are not missing, with their line numbers.

    `carried` has the reasons of columns that are known to be no measurements.
    """
    columns = [Column(name) for name in _distinct(names)]
    for j, (column, present) in enumerate(zip(columns, cells, strict=True)):
        words = [(line, cell) for line, cell in present if not is_number(cell)]
        numbers = [cell for _, cell in present if not words or is_number(cell)]
        vocabulary = len({word for _, word in words})
        if j in carried:
            column.left_out = carried[j]
        elif len(words) > len(numbers) and not vocabulary <= 2 < len(set(numbers)):
            column.left_out = "text"
            column.first_word = words[0] if vocabulary <= 2 and not numbers else None
        elif name_key(names[j]) == "cluster":
            column.left_out = "earlier labels"
        elif ID_NAME.fullmatch(names[j]) or not (j or names[j]):
            column.left_out = "row names or ids"
        elif j and names[j - 1 : j + 1] == ["result", "table"]:
            column.left_out = "InfluxDB's table number"
        elif not present:
            column.is_empty = True
        elif not words and (evidence := _counting(names[j], numbers, decimal)):
            column.left_out, column.may_be_ramp = "time or row counter", evidence == "steps"
    if options.only:
        wanted = positions(columns, options.only, "the model reads a column that is not here: ")
        for j, column in enumerate(columns):
            reason = None if j in wanted else column.left_out or "not in the model"
            columns[j] = Column(column.name, reason, is_empty=j in wanted and column.is_empty)
    asked = [(options.use, None), (options.ignore, "--ignore")]
    for given, reason in [*asked, ((options.truth,) if options.truth else (), "--truth")]:
        for name in given:
            j = position(columns, name)
            columns[j] = Column(columns[j].name, reason)
    for j in positions(columns, (*options.use, *options.only)):
        columns[j].is_switch = not any(is_number(cell) for _, cell in cells[j])
    if not (options.is_read_whole and any(column.may_be_ramp for column in columns)):
        check_any_left(columns)
    return columns


def check_any_left(columns: list[Column]) -> None:
    if all(column.left_out for column in columns):
        reasons = ", ".join(f"{column.name!r} ({column.left_out})" for column in columns[:10])
        raise InputError(f"no column is left to cluster: {reasons}; --use takes one in")


def positions(columns: list[Column], names: Iterable[str], lead: str = "") -> set[int]:
    exact = {column.name: j for j, column in enumerate(columns)}
    return {exact[name] if name in exact else position(columns, name, lead) for name in names}


def position(columns: list[Column], name: str, lead: str = "") -> int:
    """By its name, by a name that differs only in case or spaces, or by its number from 1."""
    exact = [j for j, column in enumerate(columns) if column.name == name]
    alike = [j for j, column in enumerate(columns) if name_key(column.name) == name_key(name)]
    if len(found := exact or alike) == 1:
        return found[0]
    if not found and name.isdecimal() and 0 < int(name) <= len(columns):
        return int(name) - 1
    known = ", ".join(repr(column.name) for column in columns[:30])
    raise InputError(
        f"{lead}{'several' if found else 'no'} columns are named {name!r} among {known}"
    )


def _distinct(names: list[str]) -> list[str]:
    taken = {*names, "cluster"}
    seen = Counter({"cluster": 1})  # the output's own column
    distinct = []
    for j, given in enumerate(names):
        name = base = given or (f"column_{j + 1}" if j else "row")
        seen[base] += 1
        while seen[base] > 1 and (name := f"{base}.{seen[base]}") in taken:
            seen[base] += 1
        distinct.append(name)
    return distinct


def _counting(name: str, numbers: list[str], decimal: str | None) -> str | None:
    """What shows that it only counts, if anything does."""
    values = as_numbers(numbers, decimal)
    if not np.isfinite(values).all():
        return None
    steps = np.diff(values.clip(-1e300, 1e300) * (-1 if values[-1] < values[0] else 1))
    if (steps < 0).any():
        return None
    if is_order_name(name):
        return "name"
    if len(steps) < 2 or not steps.any():
        return None
    if epoch_unit(values[0]):
        return "size"
    return "steps" if is_regular(steps) or (steps == 1).all() else None
