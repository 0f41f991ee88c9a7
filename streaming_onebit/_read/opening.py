"""Tells a file's format from its content, and opens the reader for it."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Iterator

from .binary import read_npy, read_parquet
from .delimited import read_delimited
from .json_lines import all_names, is_json_lines, read_json_lines
from .lines import Lines
from .packet_file import is_packet_file, read_packets
from .rows import Rows
from .source import InputError, Options, Source
from .stream import Stream

_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive or an Excel workbook",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x891bitck": "a checkpoint",
    b"\xfd7zXZ": "compressed with xz",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
}


@contextlib.contextmanager
def opened(path: str, options: Options) -> Iterator[Rows | Iterator[bytes]]:
    """The rows of a table, or the packets of a packet file. Errors name the input."""
    try:
        with _stream(path) as stream:
            if is_packet_file(stream):
                yield read_packets(stream)
            else:
                yield Rows(_source(path, stream, options), options)
    except InputError as error:
        raise InputError(f"{'standard input' if path == '-' else path}: {error}") from None


@contextlib.contextmanager
def _stream(path: str) -> Iterator[Stream]:
    with contextlib.nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as file:
        yield Stream(file)


def _source(path: str, stream: Stream, options: Options) -> Source:
    if stream.starts_with(b"\x93NUMPY"):
        return read_npy(stream)
    if stream.starts_with(b"PAR1\x15"):
        return read_parquet(stream)
    for magic, kind in _OTHER_FORMATS.items():
        if stream.starts_with(magic):
            raise InputError(f"it is {kind}; save the table as CSV")
    lines = _lines(stream, options)
    if not is_json_lines(lines):
        return read_delimited(lines, options)
    if path == "-" or stream.is_live:
        return read_json_lines(lines, options, None)
    with _stream(path) as again:
        return read_json_lines(lines, options, all_names(_lines(again, options)))


def _lines(stream: Stream, options: Options) -> Lines:
    lines = Lines(stream, options.encoding)
    while lines.number < options.skip and next(lines, None) is not None:
        pass
    return lines
