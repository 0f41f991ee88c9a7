"""Tells a table with a row for each tag from one with a row for each moment."""

from __future__ import annotations

import itertools
import re
import shlex
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ..numbers import is_mostly_numbers, is_word
from ..options import Options, name_key
from ..source import InputError
from ..table.clock import Clock
from ..table.roles import ID_NAME
from ..table.survey import Survey
from ..table.times import is_order_name

_TAG = re.compile(r"(tag|field|entity|metric|variable|parameter|messstelle)\W?(id|name|index)?")
_LIKELY_TAG = re.compile(
    r"(sensor|device|channel|signal|item|point|node|station|measurement|series)\W?(id|name|type)?"
)
_POSSIBLE_TAG = re.compile(r"name|key|topic|host|type|id|quantity|property")
_LABEL = re.compile(r"label|class|kind|mode|regime|phase|state|activity|truth|target|category")
VALUE_NAME = re.compile(r"(numeric|tag|sensor|raw|mess)?(value|val|wert)|state|reading|payload")
_BOOKKEEPING = re.compile(r"(data)?quality.*|status.*|.*flags?|table|result|start|stop|units?|")
_MACHINE = re.compile(
    r"(machine|device|sensor|node|station|asset|unit|pump|motor|rig)\W?(id|no|nr|number)?"
)
_FEWEST_TURNS = 5  # of each machine, in the first rows
_MOST_COLUMNS = 32  # a wider table has its sensors side by side already


@dataclass
class Tags:
    """Columns by position, and how much the rows must show before they are pivoted."""

    tags: list[int]
    values: list[int]
    clock: Clock | None
    are_declared: bool  # as by a column named `tag`: two tags are enough
    are_likely: bool  # they must take turns in time; if not even this, they must share times


def names_tags_and_values(names: Sequence[str]) -> bool:
    keys = list(map(name_key, names))
    return any(map(_TAG.fullmatch, keys)) and any(map(VALUE_NAME.fullmatch, keys))


def find_tags(survey: Survey, options: Options) -> Tags | None:
    """From the sample, which may show one tag alone. The whole table settles it."""
    source, columns, clock = survey.source, survey.columns, next(iter(survey.clocks), None)
    names, keys = source.names, list(map(name_key, source.names))
    if len(columns) > _MOST_COLUMNS and not options.tags and source.series is None:
        return None
    times = {*(clock.columns if clock else ()), *survey.dates}
    free = [j for j, key in enumerate(keys) if j not in times and key not in options.named]
    if source.series is not None and not options.tags:
        values = [j for j in range(len(names)) if j != source.series and j not in times]
        return Tags([source.series], values, clock, False, True) if source.series in free else None

    table = _Sample(names, keys, columns, free)
    tags, are_declared, are_likely = (
        table.named_tags(options.tags) if options.tags else table.tags()
    )
    values, are_named = table.values(tags)
    if options.tags and not values:
        raise InputError(f"no column of values stands beside the tags in {options.tags!r}")
    are_declared &= bool(options.tags) or are_named
    if not tags or not values or not (are_declared or (clock and len(values) == 1)):
        return None
    are_likely |= are_named and any(map(table.is_text, tags))
    return Tags(tags, values, clock, are_declared, are_likely)


def note_of_turns(survey: Survey, options: Options) -> str | None:
    """Rows of two machines in turn look like one machine that oscillates."""
    names, n = survey.source.names, len(survey.lines)
    times = [j for clock in survey.clocks[:1] for j in clock.columns]
    for j, cells in enumerate(survey.columns):
        key, kinds = name_key(names[j]), dict.fromkeys(cells)
        is_name = _MACHINE.fullmatch(key) or ID_NAME.fullmatch(names[j]) or all(map(is_word, kinds))
        is_other = j in times or key in options.named or _LABEL.fullmatch(key)
        if is_name and not is_other and 1 < len(kinds) <= n / _FEWEST_TURNS:
            pairs = Counter(itertools.pairwise(cells))
            n_turns = sum(count for (a, b), count in pairs.items() if a != b)
            n_in_cycle = sum(count for _, count in pairs.most_common(len(kinds)))
            # Without a clock, the rows may be a shuffled table with their classes.
            if 2 * n_turns >= n - 2 and (times or n_in_cycle > 0.9 * n):
                return (
                    f"the rows take turns by {names[j]!r}; if they are of several "
                    f"machines, --tags {shlex.quote(names[j])} gives each its own columns"
                )
    return None


@dataclass
class _Sample:
    names: list[str]
    keys: list[str]
    columns: list[tuple[str, ...]]
    free: list[int]  # neither times, nor given a role

    def named_tags(self, name: str) -> tuple[list[int], bool, bool]:
        if name_key(name) not in self.keys:
            known = ", ".join(map(repr, self.names))
            raise InputError(f"no columns are named {name!r} among {known[:1000]}")
        return [self.keys.index(name_key(name))], True, True

    def tags(self) -> tuple[list[int], bool, bool]:
        """Their columns, and whether their names declare them, or make them likely."""
        keys, columns = self.keys, self.columns
        # Numbers under a name such as `field` or `signal` are more often readings.
        sure = [j for j in self.free if self.is_text(j) or keys[j].endswith(("id", "index"))]
        declared = [j for j in sure if _TAG.fullmatch(keys[j])]
        few = [j for j in self.free if 2 * len(set(columns[j])) <= len(columns[j]) + 1]
        few = [j for j in few if j in sure or all(map(str.isdecimal, columns[j]))]
        named = [
            j for j in few if any(n.fullmatch(keys[j]) for n in (_TAG, _LIKELY_TAG, _POSSIBLE_TAG))
        ]
        others = [j for j in few if self.is_text(j) and not self._is_bookkeeping(j)]
        others = [j for j in others if not _LABEL.fullmatch(keys[j])]
        if "_field" in self.names:  # in InfluxDB's export, a later table may bring a tag of its own
            late = [j for j in self.free if "" in columns[j] and not self._is_bookkeeping(j)]
            named += [j for j in others + late if not VALUE_NAME.fullmatch(keys[j])]
        tags = sorted({*declared, *named})
        are_likely = declared or any(j in sure and _LIKELY_TAG.fullmatch(keys[j]) for j in named)
        return tags or others[:1], bool(declared), bool(are_likely)

    def values(self, tags: list[int]) -> tuple[list[int], bool]:
        """Their columns, and whether one is named as a value."""
        rest = [j for j in self.free if j not in tags and not is_order_name(self.names[j])]
        measured = [j for j in rest if not self._is_bookkeeping(j)]
        measured = [j for j in measured if is_mostly_numbers(self.columns[j])]
        named = [
            j
            for j in rest
            if VALUE_NAME.fullmatch(self.keys[j]) and (j in measured or not measured)
        ]
        moving = [j for j in measured if not named or len(set(self.columns[j])) > 1]
        return sorted({*named, *moving}), bool(named)

    def is_text(self, j: int) -> bool:
        return all(map(is_word, self.columns[j]))

    def _is_bookkeeping(self, j: int) -> bool:
        return bool(_BOOKKEEPING.fullmatch(self.keys[j]) or ID_NAME.fullmatch(self.names[j]))
