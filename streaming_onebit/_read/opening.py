"""Tells a file's format from its content, and opens the reader for it."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from .arff import is_arff, read_arff
from .binary import is_wav, read_npy, read_parquet, read_wav
from .delimited import has_header, holds_table, read_delimited
from .foreign import check_not_foreign
from .json_text import is_json, json_rows
from .keyed import Keyed, all_names, read_keyed
from .line_protocol import SERIES, is_line_protocol, line_protocol_rows
from .lines import Lines
from .options import Options
from .packet_file import is_packet_file, read_packets
from .pivot_order import pivoted_file, pivoted_stream
from .rows import Rows
from .serial_log import is_serial_log, may_be_serial_log, serial_rows
from .source import InputError, Remarks, Source
from .stream import Stream
from .tags import find_tags
from .text import decoded
from .workbook import read_workbook


@contextlib.contextmanager
def opened(
    path: str, options: Options, warn: Callable[[str], None] | None = None
) -> Iterator[Rows | Iterator[bytes]]:
    """The rows of a table, or the packets of a packet file. Errors name the input."""
    try:
        with contextlib.ExitStack() as files:
            opener = _Opener(path, options, warn, files)
            stream = opener.stream()
            yield (
                read_packets(stream)
                if is_packet_file(stream)
                else Rows(opener.table(stream), options)
            )
    except InputError as error:
        raise InputError(f"{'standard input' if path == '-' else path}: {error}") from None


@dataclass
class _Opener:
    """Some formats take a pass of their own over a file, which a pipe must do without."""

    path: str
    options: Options
    warn: Callable[[str], None] | None
    files: contextlib.ExitStack
    names: list[str] | None = None  # of a format that names each value

    def stream(self) -> Stream:
        is_stdin = self.path == "-"
        return Stream(
            sys.stdin.buffer if is_stdin else self.files.enter_context(open(self.path, "rb"))
        )

    def table(self, stream: Stream) -> Source:
        source = self._source(stream)
        if not (tags := find_tags(source, self.options)):
            return source
        if not self._can_reread(stream):
            return pivoted_stream(source, tags, self.options)
        return pivoted_file(source, tags, self.options, self.files) or self._source(self.stream())

    def _can_reread(self, stream: Stream) -> bool:
        return self.path != "-" and not stream.is_live

    def _source(self, stream: Stream) -> Source:
        options = self.options
        remarks = Remarks(options.skip_bad_lines, self.warn if stream.is_live else None)
        check_not_foreign(stream)
        if stream.starts_with(b"\x93NUMPY"):
            return read_npy(stream, remarks)
        if stream.starts_with(b"PAR1\x15"):
            return read_parquet(stream, remarks)
        if stream.starts_with(b"PK\x03\x04"):
            return read_workbook(stream, options, remarks)
        if is_wav(stream):
            return read_wav(stream, self.path, remarks)
        lines = self._lines(stream, remarks)
        if is_arff(lines.opening()):
            return read_arff(lines)
        if not (rows_of := self._keyed_format(lines)):
            return read_delimited(lines, options)
        if self.names is None and self._can_reread(stream):
            first_pass = self._lines(self.stream(), Remarks(options.skip_bad_lines))
            first_pass.opening()  # as for `lines`, so that both take the same sample
            self.names = all_names(rows_of(first_pass))
        source = read_keyed(rows_of(lines), self.names, options, remarks, lines.is_idle)
        if rows_of is line_protocol_rows and SERIES in source.names:
            source.series = source.names.index(SERIES)
        return source

    def _keyed_format(self, lines: Lines) -> Callable[[Lines], Iterator[Keyed]] | None:
        if is_json(lines.opening()):
            return json_rows
        if self.options.delimiter or self.options.header is not None:
            return None

        def is_enough(head: list[str]) -> bool:
            if is_line_protocol(head) or is_serial_log(head):
                return True
            return not may_be_serial_log(head) and holds_table(head, self.options)

        head = lines.sample(is_enough)
        if is_line_protocol(head):
            return line_protocol_rows
        # A table's first cell may be such as `unit:7`, and the others would pass for its values.
        return serial_rows if is_serial_log(head) and not has_header(head, self.options) else None

    def _lines(self, stream: Stream, remarks: Remarks) -> Lines:
        lines = Lines(decoded(stream, self.options.encoding, remarks), remarks, stream.is_idle)
        lines.skip(self.options.skip)
        return lines
