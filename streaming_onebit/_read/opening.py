"""Tells a file's format from its content, and opens the reader for it."""

from __future__ import annotations

import contextlib
import functools
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import IO

from .formats.arff import is_arff, read_arff
from .formats.binary import is_wav, read_npy, read_parquet, read_wav
from .formats.delimited import has_header, holds_table, read_delimited
from .formats.foreign import check_not_foreign
from .formats.influx import is_annotated_csv, is_line_protocol, line_protocol_rows, table_rows
from .formats.json_text import is_json, is_json_after_topics, json_rows, topic_rows
from .formats.keyed import SERIES, Keyed, keyed_file, keyed_stream
from .formats.packet_file import is_packet_file, read_packets
from .formats.serial_log import is_serial_log, may_be_serial_log, serial_rows
from .formats.settings import skip_settings
from .formats.workbook import is_workbook, read_workbook
from .options import Options
from .pivot.file import pivoted_file
from .pivot.pipe import pivoted_stream
from .pivot.tags import find_tags, note_of_turns
from .source import InputError, Remarks, Source
from .table.quality import blank_bad_readings
from .table.rows import Rows
from .table.survey import Survey
from .table.units import strip_units
from .text.encoding import decoded
from .text.lines import Lines
from .text.stream import Stream

_Reader = Callable[[Lines], Iterator[Keyed]]
_KEYED_FORMATS = (
    (is_line_protocol, line_protocol_rows),
    (is_annotated_csv, table_rows),
    (is_json_after_topics, topic_rows),
    (is_serial_log, serial_rows),
)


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
    """Some tables are known only from their last line, which a pipe must do without."""

    path: str
    options: Options
    warn: Callable[[str], None] | None
    files: contextlib.ExitStack

    def stream(self) -> Stream:
        is_stdin = self.path == "-"
        return Stream(
            sys.stdin.buffer if is_stdin else self.files.enter_context(open(self.path, "rb"))
        )

    def table(self, stream: Stream) -> Survey:
        survey = self._survey(stream)
        if tags := find_tags(survey, self.options):
            is_file = self._can_reread(stream)
            pivoted = (
                pivoted_file(survey.source, tags, self.options, self._spool())
                if is_file
                else pivoted_stream(survey.source, tags, self.options)
            )
            if pivoted:
                return Survey.of(pivoted, self.options, tags.clock and tags.clock.for_stamps())
            survey = self._survey(self.stream()) if is_file else survey
        if note := note_of_turns(survey, self.options):
            survey.source.remarks.warning(note)
        return survey

    def _survey(self, stream: Stream) -> Survey:
        blank_bad_readings(source := self._source(stream), self.options)
        strip_units(source, self.options)
        return Survey.of(source, self.options)

    def _spool(self) -> IO[bytes]:
        return self.files.enter_context(tempfile.TemporaryFile())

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
        if is_workbook(stream):
            return read_workbook(stream, options, remarks)
        if is_wav(stream):
            return read_wav(stream, self.path, remarks)
        lines = Lines(decoded(stream, options.encoding, remarks), remarks, stream.is_idle)
        lines.skip(options.skip)
        if is_arff(lines.opening()):
            return read_arff(lines)
        if not options.skip and not is_json(lines.opening()):
            skip_settings(lines)
        if not (rows_of := self._keyed_format(lines)):
            return read_delimited(lines, options)
        source = (
            keyed_file(rows_of(lines), remarks, self._spool())
            if self._can_reread(stream)
            else keyed_stream(rows_of(lines), remarks, options, lines.is_idle)
        )
        if rows_of in (line_protocol_rows, topic_rows) and SERIES in source.names:
            source.series = source.names.index(SERIES)
        return source

    def _keyed_format(self, lines: Lines) -> _Reader | None:
        if is_json(lines.opening()):
            return json_rows
        if self.options.delimiter or self.options.header is not None:
            return None

        format_of = functools.lru_cache(1)(_keyed_format_of)  # a live input's head is judged twice

        def is_enough(head: list[str]) -> bool:
            if format_of(*head) not in (None, table_rows):
                return True
            return not may_be_serial_log(head) and holds_table(head, self.options)

        rows_of = format_of(*(head := lines.sample(is_enough)))
        # A table's first cell may be such as `unit:7`, and the others would pass for its values.
        is_table = rows_of in (topic_rows, serial_rows) and has_header(head, self.options)
        return None if is_table else rows_of


def _keyed_format_of(*lines: str) -> _Reader | None:
    head = list(lines)
    return next((reader for is_format, reader in _KEYED_FORMATS if is_format(head)), None)
