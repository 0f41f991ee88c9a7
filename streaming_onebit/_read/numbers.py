"""Numbers as people write them, with either decimal mark."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import Array

MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "none", "?"})
# A spreadsheet's error values, in any language: #VALUE!, #DIV/0!, #NAME?, #WERT!, #NV, Err:502.
ERROR_VALUE = r"#¡?[^\W\d_a-z][^\s,;|!?a-z]{1,12}[!?]|#N/?[AVD]\b|Err:5\d\d"

_PLAIN = re.compile(r"[-+]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?|inf|infinity)", re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' \xa0\u202f])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # a decimal, or thousands
_SIGNED_OTHERWISE = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-")
_ASCII_MARKS = str.maketrans("\u2212\uff0d\uff0e", "--.")
# As Home Assistant and nvidia-smi write it.
_OFFLINE = r"[Uu]navailable|[Uu]nknown|\[(?:N/A|Not Supported|Unknown Error)\]"
_PLACEHOLDER = re.compile(rf"[-\u2013\u2014]{{1,3}}|MM|[-+\u2212]?∞|\?|{ERROR_VALUE}|{_OFFLINE}")
_ALIKE = str.maketrans("23456789", "1" * 8)  # numbers of one shape prove the same
_LONGEST = 400


@dataclass(frozen=True)
class Numbers(Sequence[str]):
    """A column of a binary file. Its cells are made only if they are asked for."""

    values: Array
    written: Callable[[Array], list[str]]

    def __len__(self) -> int:
        return len(self.values)

    def __iter__(self) -> Iterator[str]:
        return iter(self.written(self.values))

    def __getitem__(self, at: Any) -> Any:
        if isinstance(at, slice):
            return Numbers(self.values[at], self.written)
        return self.written(self.values[[at]])[0]


def is_missing(cell: str) -> bool:
    return cell.strip().casefold() in MISSING


def is_placeholder(cell: str) -> bool:
    """It stands for a missing number, though in a header or among labels it may be a word."""
    return bool(_PLACEHOLDER.fullmatch(cell.strip()))


def is_number(cell: str) -> bool:
    if len(cell) <= _LONGEST and _PLAIN.fullmatch(cell):
        return True
    text = _tidied(cell)
    return len(text) <= _LONGEST and bool(_PLAIN.fullmatch(text) or _GROUPED.fullmatch(text))


def is_word(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell)


def is_mostly_numbers(cells: Sequence[str]) -> bool:
    numbers = sum(map(is_number, cells))
    return numbers > 0 and numbers >= sum(is_word(c) and not is_placeholder(c) for c in cells)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that the cells prove, if they prove one alone."""
    marks = set()
    for text in map(_tidied, filter(is_number, {cell.translate(_ALIKE) for cell in cells})):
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


def as_numbers(cells: Sequence[str], decimal: str | None) -> Array:
    if isinstance(cells, Numbers):
        return cells.values.astype(float)
    if decimal != ",":
        with contextlib.suppress(ValueError):
            return np.array(cells, float)
    return np.array([(is_number(cell) and plain(cell, decimal)) or "nan" for cell in cells], float)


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
