"""Numbers as people write them, with either decimal mark."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Sequence

MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "none", "?"})

_PLAIN = re.compile(r"[-+]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?|inf|infinity)", re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' \xa0\u202f])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # a decimal, or thousands
_SIGNED_OTHERWISE = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-")
_ASCII_MARKS = str.maketrans("\u2212\uff0d\uff0e", "--.")
_LONGEST = 400


def is_missing(cell: str) -> bool:
    return cell.strip().casefold() in MISSING


def is_number(cell: str) -> bool:
    text = _tidied(cell)
    return len(text) <= _LONGEST and bool(_PLAIN.fullmatch(text) or _GROUPED.fullmatch(text))


def is_word(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell)


def is_mostly_numbers(cells: Sequence[str]) -> bool:
    numbers = sum(map(is_number, cells))
    return numbers > 0 and numbers >= sum(map(is_word, cells))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that the cells prove, if they prove one alone."""
    marks = set()
    for text in map(_tidied, filter(is_number, cells)):
        if grouped := _GROUPED.fullmatch(text):
            marks.add(grouped[2])
        else:
            marks.update(mark for mark in ".," if mark in text)
    marks.discard(None)
    return marks.pop() if len(marks) == 1 else None


def plain(cell: str, decimal: str | None) -> str | None:
    """A number as Python writes it, or None if it hangs on a decimal mark that is not known."""
    text = _tidied(cell)
    if either := _EITHER.fullmatch(text):
        if either[1] == (decimal or "."):
            return text.replace(",", ".")
        return text.replace(either[1], "") if decimal else None
    if grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    return text.replace(",", ".")


def classes_of(cells: Sequence[str]) -> list[Hashable | None]:
    """1 and 1.0 are one class, and a missing cell is none."""
    classes: dict[str, Hashable | None] = {
        cell: float(plain(cell, ".") or 0) if is_number(cell) else cell.strip()
        for cell in set(cells)
        if not is_missing(cell)
    }
    return list(map(classes.get, cells))


def _tidied(cell: str) -> str:
    text = cell.strip().translate(_ASCII_MARKS)
    if negative := _SIGNED_OTHERWISE.fullmatch(text):
        return f"-{negative[1] or negative[2]}"
    return text
