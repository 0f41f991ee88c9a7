"""A table of words, in text or in a workbook. It need hold no number, so its header finds it."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator

from ..options import Options, name_key
from ..source import Record, Remarks
from ..text.encoding import decoded
from ..text.lines import Lines
from ..text.stream import Stream
from .delimited import read_body
from .foreign import check_not_foreign
from .layout import Layout, split
from .workbook import is_workbook, sheets_in

Keys = list[str]


def read_headed(
    path: str, is_header: Callable[[Keys], bool], remarks: Remarks
) -> tuple[Keys, list[Record]] | None:
    """Its columns' keys, and its rows. None if no such header is among the first lines."""
    with open(path, "rb") as file:
        for lines in _texts_in(Stream(file), remarks):
            for (at, line), delimiter in itertools.product(enumerate(lines.sample(bool)), ",;\t|"):
                if is_header(keys := list(map(name_key, names := split(line, delimiter)))):
                    lines.skip(at + 1)
                    source = read_body(lines, Layout(delimiter, names, names, at + 1, 1))
                    return keys, [own for own in (*source.sample, *source.records) if own[1]]
    return None


def _texts_in(stream: Stream, remarks: Remarks) -> Iterator[Lines]:
    check_not_foreign(stream)
    if is_workbook(stream):
        yield from sheets_in(stream, Options(), remarks)
    else:  # people leave the last line unended, which in a log would mean that it was cut
        yield Lines(itertools.chain(decoded(stream, None, remarks), "\n"), remarks)
