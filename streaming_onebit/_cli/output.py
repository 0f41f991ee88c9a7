"""Data goes to a file or standard output, and messages to standard error."""

from __future__ import annotations

import contextlib
import csv
import io
import sys
import time
from collections.abc import Iterable, Sequence
from typing import BinaryIO

import click

from .._files import replacing
from .._read.numbers import is_number

_FORMULA_STARTS = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")


def destination(path: str | None) -> contextlib.AbstractContextManager[BinaryIO]:
    return (
        contextlib.nullcontext(sys.stdout.buffer) if path in (None, "-") else replacing(str(path))
    )


def write_csv(file: BinaryIO, rows: Iterable[Iterable[object]]) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    file.write(text.getvalue().encode(errors="backslashreplace"))
    file.flush()


def as_text(cells: Sequence[str]) -> list[str]:
    """An apostrophe keeps a spreadsheet from running a cell as a formula."""
    stripped = (cell.strip().replace("\r", "\n") for cell in cells)
    return [
        f"'{cell}" if cell.startswith(_FORMULA_STARTS) and not is_number(cell) else cell
        for cell in stripped
    ]


def say(message: str) -> None:
    """Users' names may hold control characters, which a terminal must not act on."""
    click.echo("".join(c if c.isprintable() else repr(c)[1:-1] for c in message), err=True)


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
