"""Tells the line of names from titles, units and rows, and fits its names to the columns."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

from ..numbers import is_number, is_placeholder, is_word
from ..options import Options, name_key
from ..table.times import is_order_name

UNIT = re.compile(
    r"[\[(].*[\])]|\S{0,6}[°º%/µ²³^*]\S{0,6}|-+|units?|[kmu]?(s|m|g|v|a|w|wh|n|nm|l|hz|pa|bar)|c|k|f|h"
    r"|sec|min|deg\w?|rpm|pp[mb]|lu?x|psi|dbm?|pct|hpa|cm|ft|in|nmi|mph|kph|kts?|gpm|yr|mo|dy|hr|mn"
    r"|[kmgt]i?b|ghz|mah|k?va[r]?|kvarh|ohms?"
    r"|celsius|kelvin|fahrenheit|percent|(second|degree|volt|amp|ampere|watt|met(er|re)|lit(er|re))s?",
    re.IGNORECASE,
)
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_TIMESTAMP = re.compile(
    rf"\s*(\d+[-/:.]\d+[-/:.]\d|\d\d?:\d\d\s*$|\d\d?[- ]{_MONTH}[- ]\d|{_MONTH} +\d\d?,? \d)", re.I
)
_FAILED_READING = re.compile(
    r"err(or)?\W*\d*|fail\w*|bad|invalid|timeout|ov[rf]\w*|#\S+[!?]|(?-i:MM)|[-+]?∞", re.I
)


@dataclass
class Body:
    """The sample's lines that have numbers, and the usual count of cells."""

    columns: list[tuple[str, ...]]
    numeric: list[int]
    strays: Counter[str]  # the words in the numeric columns, by the lines that have them
    is_first_quoted: bool
    may_end_early: bool  # whether the rows can lack a last column; among spaces it would not show
    options: Options

    @cached_property
    def width(self) -> int:
        """Without the empty cells that a delimiter at the end of each line makes."""
        filled = (j for j, cells in enumerate(self.columns, 1) if any(map(str.strip, cells)))
        return max(self.numeric[-1] + 1, *filled, 1)

    def is_row(self, row: list[str]) -> bool:
        """Whether a line near the top belongs to the table, however bad its cells."""
        if any(map(is_timestamp, row)):
            return True
        cells = [row[j].strip() for j in self.numeric if j < len(row)]
        if any(map(is_number, cells)):
            return not are_units([cell for cell in cells if not is_placeholder(cell)])
        return self._repeats_below(row) or self._has_failed(row)

    def header_line(self, above: dict[int, list[str]]) -> int | None:
        """Titles and rows of groups have few distinct cells, and units look like units."""

        def merit(i: int) -> tuple[int, ...]:
            names = [cell.strip() for cell in above[i] if is_word(cell)]
            like_names = {name for name in names if not name[0].isdigit()}
            over = above.get(i - 1, []) if i - 1 in fitting else []
            is_units = are_units(names) and bool(over) and all(map(is_word, over[1:]))
            asked = len(self.options.named & set(map(name_key, names)))
            n_units = sum(bool(UNIT.fullmatch(name)) for name in names)
            is_exact = self.width <= len(above[i]) <= len(self.columns)
            return asked, not is_units, min(len(like_names), self.width), is_exact, -n_units, i

        def fits(i: int, row: list[str]) -> bool:
            if len(row) == len(self.columns) + 1 and row[-1].strip():
                below = (other for j, other in above.items() if j > i)
                is_last = all(are_units(other) or self.is_row(other) for other in below)
                return self.may_end_early and is_last and all(map(is_word, row))
            return (
                max(self.width - 1, 1) <= len(row) <= len(self.columns) + 1
                and sum(map(is_word, row)) >= max(self.width / 2, 1)
                and not any(map(is_timestamp, row))
                and not self._repeats_below(row)
                and not (self._has_words_for_numbers(row) and self._has_failed(row))
            )

        fitting = {i for i, row in above.items() if fits(i, row)}
        return max(fitting, key=merit, default=None)

    def is_numbered_header(self, row: list[str]) -> bool:
        """Such as pandas' 0, 1, 2, or a word over timestamps and then wavelengths."""
        columns, numeric = self.columns, self.numeric
        if len(columns[0]) < 2:
            return False
        cells = [row[j].strip() for j in numeric if row[j].strip()]
        counts = [[str(j) for j in range(start, start + len(cells))] for start in (0, 1)]
        if len(cells) > 1 and cells in counts:
            return len(cells) > 3 or not any(columns[j][1].strip().isdigit() for j in numeric[1:])
        has_digit = re.compile(r"\d").search
        stamps = [j for j, cells in enumerate(columns) if all(map(has_digit, cells[1:]))]
        return any(is_word(row[j]) and not has_digit(row[j]) for j in set(stamps) - set(numeric))

    def fitted(self, header: list[str]) -> list[str] | None:
        """A name for each column; None if the header is short, and nothing shows where."""
        names = [name.strip() for name in header]
        while len(names) > self.width and not names[-1]:
            names.pop()
        if len(names) != self.width - 1:
            return names
        starts_with_time = is_order_name(names[0]) and _is_order(self.columns[0])
        if starts_with_time and not _is_order(self.columns[1]):
            return [*names, ""]
        if self._has_row_names():  # R gives their column no name
            return ["", *names]
        return None if self.width - 1 in self.numeric else [*names, ""]

    def are_names_in_groups(self, upper: list[str], lower: list[str]) -> bool:
        """Two lines of a header, where a merged cell of the upper spans some of the lower."""
        if len(upper) != len(lower) or self.is_row(lower) or are_units(lower):
            return False
        spans = [not b.strip() or a == b for a, b in pairwise(upper[: self.width])]
        is_title = sum(map(is_word, set(upper))) < 2
        return (
            any(spans)
            and not is_title
            and all(is_word(lower[j]) for j in self.numeric[1:] if j < len(lower))
        )

    def _has_words_for_numbers(self, row: list[str]) -> bool:
        """A lone column may well be named `error`, and wavelengths name theirs with numbers."""
        return len(self.numeric) > 1 and any(is_word(row[j]) for j in self.numeric if j < len(row))

    def _has_failed(self, row: list[str]) -> bool:
        """Whether its only words, where numbers belong, are what sensors give for want of one."""
        cells = [row[j].strip() for j in self.numeric if j < len(row)]
        own = any(map(is_number, row))  # then it has been counted itself
        return all(
            word in self.options.missing
            or self.strays[word] > own
            or (own and is_placeholder(word))
            or _FAILED_READING.fullmatch(word)
            for word in filter(is_word, cells)
        )

    def _repeats_below(self, row: list[str]) -> bool:
        """A header's words do not all stand in their own columns again."""
        pairs, numeric = enumerate(zip(row, self.columns, strict=False)), set(self.numeric)
        found = [cell in cells for j, (cell, cells) in pairs if j not in numeric and is_word(cell)]
        return bool(found) and all(found)

    def _has_row_names(self) -> bool:
        cells = [cell.strip() for cell in self.columns[0]]
        if _is_order(cells) and not any(map(is_number, cells)):
            return True
        if len(set(cells)) < len(cells):
            return False
        if all(map(str.isdecimal, cells)):
            return self.is_first_quoted or _is_order(cells)
        return self.is_first_quoted or 0 not in self.numeric


def joined_names(upper: list[str], lower: list[str]) -> list[str]:
    """The lower names. One that is empty, or not the only one, takes its group's."""
    upper, lower = ([cell.strip() for cell in row] for row in (upper, lower))
    groups = accumulate(upper, _own_or_left)
    counts = Counter(lower)
    return [
        f"{group} {name}".strip() if name and counts[name] > 1 else name or above
        for group, above, name in zip(groups, upper, lower, strict=True)
    ]


def _own_or_left(left: str, own: str) -> str:
    return own or left


def is_timestamp(cell: str) -> bool:
    return bool(_TIMESTAMP.match(cell))


def are_units(row: Sequence[str]) -> bool:
    cells = [cell.strip() for cell in row if cell.strip()]
    return 2 * sum(bool(UNIT.fullmatch(cell)) for cell in cells) > len(cells)


def _is_order(cells: Sequence[str]) -> bool:
    if all(map(is_timestamp, cells)):
        return True
    try:
        return all(a < b for a, b in pairwise(float(cell.replace(",", ".")) for cell in cells))
    except ValueError:
        return False
