"""What every reader takes and gives."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from .._encode.scheme import MAX_WIDTH

MAX_COLUMNS = MAX_WIDTH
MAX_LINE = 2**22
SAMPLE_ROWS, SAMPLE_CELLS = 200, 200_000  # the layout and the columns' roles come from these

Record = tuple[int, list[str]]  # a line's number and its cells; none if it holds no row


class InputError(ValueError):
    """The input cannot be read as it is. The message says where, and what settles it."""


@dataclass(frozen=True)
class Options:
    ignore: tuple[str, ...] = ()
    use: tuple[str, ...] = ()
    truth: str | None = None
    missing: tuple[str, ...] = ()
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    skip: int = 0


@dataclass
class Source:
    """A table of text. `sample` holds its first rows, and `records` the rest."""

    names: list[str]
    sample: list[Record]
    records: Iterator[Record]
    is_idle: Callable[[], bool] = lambda: False  # whether the next record would mean a wait
    unit: str = "line"
    notes: list[str] = field(default_factory=list)


def check_columns(count: int) -> None:
    if count > MAX_COLUMNS:
        raise InputError(f"it has {count:,} columns, and the limit is {MAX_COLUMNS:,}")


def name_key(name: str) -> str:
    """Names match whatever their letter case, spaces or underscores."""
    return "".join(name.casefold().replace("_", " ").split())
