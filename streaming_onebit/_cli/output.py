"""Data goes to a file or standard output, and messages to standard error."""

from __future__ import annotations

import contextlib
import re
import sys
import time
import warnings
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, BinaryIO

import click

from .._files import replacing
from .._read.numbers import is_number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMULA_STARTS = "-=+@\uff1d\uff0b\uff0d\uff20"
_MAY_BE_FORMULA = re.compile(f"\n[{_FORMULA_STARTS}]")
# One that splits at semicolons alone takes no notice of our quotes, and finds this a whole cell.
_ENCLOSED = re.compile(f'(?<=[;\t]) *[{_FORMULA_STARTS}][^;\t\n"]*(?=[;\t\n"])')


def destination(path: str | None) -> contextlib.AbstractContextManager[BinaryIO]:
    return (
        contextlib.nullcontext(sys.stdout.buffer) if path in (None, "-") else replacing(str(path))
    )


def write_csv(file: BinaryIO, columns: Sequence[Sequence[str]]) -> None:
    """A column at a time, since few need any quotes."""
    quoted = (
        list(map(_quoted, cells)) if _needs_quotes("".join(cells)) else cells
        for cells in map(tuple, columns)
    )
    lines = [*map(",".join, zip(*quoted, strict=True)), ""]
    file.write("\n".join(lines).encode(errors="backslashreplace"))
    file.flush()


def write_row(file: BinaryIO, cells: Iterable[object]) -> None:
    write_csv(file, [[str(cell)] for cell in cells])


def as_text(cells: Sequence[str]) -> list[str]:
    """An apostrophe keeps a spreadsheet from running a cell as a formula."""
    stripped = list(map(str.strip, cells))
    joined = "\n".join(["", *stripped])
    if _MAY_BE_FORMULA.search(joined) or any(mark in joined for mark in ";\t\r"):
        return [_disarmed(cell.replace("\r", "\n")) for cell in stripped]
    return stripped


def _disarmed(cell: str) -> str:
    cell = f"'{cell}" if cell.startswith(tuple(_FORMULA_STARTS)) and not is_number(cell) else cell
    return _ENCLOSED.sub(lambda part: part[0] if is_number(part[0]) else f"'{part[0]}", cell)


def _needs_quotes(text: str) -> bool:
    """Spreadsheets also split at semicolons and tabs."""
    return any(mark in text for mark in ',"\n;\t')


def _quoted(cell: str) -> str:
    return '"{}"'.format(cell.replace('"', '""')) if _needs_quotes(cell) else cell


def save_png(figure: Figure, path: str) -> None:
    # A name in a script that the font lacks is drawn as boxes, which says it well enough.
    with replacing(path) as picture, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(picture, format="png")


def printable(message: str) -> str:
    """Users' names may hold control characters, which a terminal must not act on."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in message)


def say(message: str) -> None:
    click.echo(printable(message), err=True)


class Progress:
    """A count of rows on a terminal, once the work has taken a second."""

    def __init__(self, shown: bool = True) -> None:
        self._shown = shown and sys.stderr.isatty()
        self._rows, self._next = 0, time.monotonic() + 1

    def add(self, rows: int) -> None:
        self._rows += rows
        if self._shown and time.monotonic() > self._next:
            self._next = time.monotonic() + 0.2
            click.echo(f"{self._rows:,} rows\r", nl=False, err=True)

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *_: object) -> None:
        if self._shown:
            click.echo("\x1b[K", nl=False, err=True)
