"""Tells a table with a row for each tag from one with a row for each moment."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from .numbers import decimal_mark, is_mostly_numbers, is_word
from .options import Options, name_key
from .source import InputError, Source
from .times import Clock, date_columns, find_clock, is_order_name

_TAG = re.compile(
    r"(tag|field|entity|metric|variable|parameter|signal|messstelle)\W?(id|name|index)?"
)
_MAYBE_TAG = re.compile(
    r"(sensor|device|channel|item|point|node|station|measurement|series)\W?(id|name|type)?"
    r"|name|key|topic|host|type|id|quantity|property"
)
_VALUE = re.compile(r"(numeric|tag|sensor|raw|mess)?(value|val|wert)|state|reading|payload")
_BOOKKEEPING = re.compile(
    r"(data)?quality.*|status.*|.*flags?|table|result|start|stop|.*id|units?|"
)


@dataclass
class Tags:
    """Columns by position. `certainty` says how much the rows must show before they are pivoted."""

    tags: list[int]
    values: list[int]
    clock: Clock | None
    are_declared: bool  # as by a column named `tag`: two tags are enough
    are_likely: bool  # they must take turns in time; if not even this, they must share times


def names_tags_and_values(names: Sequence[str]) -> bool:
    keys = list(map(name_key, names))
    return any(map(_TAG.fullmatch, keys)) and any(map(_VALUE.fullmatch, keys))


def find_tags(source: Source, options: Options) -> Tags | None:
    """From the sample, which may show one tag alone. The whole table settles it."""
    names, keys = source.names, list(map(name_key, source.names))
    columns = list(zip(*(row for _, row in source.sample if row), strict=True))
    if not columns or (len(columns) > 32 and not options.tags and source.series is None):
        return None
    decimal = options.decimal or decimal_mark(cell for cells in columns for cell in cells)
    clock = find_clock(names, columns, decimal)
    times = {*(clock.columns if clock else ()), *date_columns(names, columns)}
    free = [j for j, key in enumerate(keys) if j not in times and key not in options.named]
    if source.series is not None and not options.tags:
        values = [j for j in range(len(names)) if j != source.series and j not in times]
        return Tags([source.series], values, clock, False, True) if source.series in free else None

    declared = [j for j in free if _TAG.fullmatch(keys[j])]
    if options.tags:
        declared = [j for j, key in enumerate(keys) if key == name_key(options.tags)][:1]
        if not declared:
            raise InputError(
                f"no columns are named {options.tags!r} among {', '.join(map(repr, names[:30]))}"
            )
    repeating = [j for j in free if 2 * len(set(columns[j])) <= len(columns[j]) + 1]
    likely = [j for j in repeating if _MAYBE_TAG.fullmatch(keys[j]) and not options.tags]
    worded = [
        j
        for j in repeating
        if all(map(is_word, columns[j])) and not _BOOKKEEPING.fullmatch(keys[j])
    ]
    tags = sorted({*declared, *likely, *(worded if "_field" in names else ())}) or worded[:1]

    rest = [j for j in free if j not in tags and not is_order_name(names[j])]
    measured = [
        j for j in rest if is_mostly_numbers(columns[j]) and not _BOOKKEEPING.fullmatch(keys[j])
    ]
    named = [j for j in rest if _VALUE.fullmatch(keys[j]) and (j in measured or not measured)]
    values = sorted({*named, *(j for j in measured if not named or len(set(columns[j])) > 1)})
    is_declared = bool(options.tags or (declared and named))
    if options.tags and not values:
        raise InputError(f"no column of values stands beside the tags in {options.tags!r}")
    if not tags or not values or not (is_declared or (clock and len(values) == 1)):
        return None
    return Tags(tags, values, clock, is_declared, bool(declared or likely or named))
