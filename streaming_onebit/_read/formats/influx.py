"""InfluxDB's line protocol, and its annotated CSV."""

from __future__ import annotations

import re
from collections.abc import Iterator

from ..source import InputError
from ..text.cells import quoted_cells
from ..text.lines import Lines, is_content
from .keyed import SERIES, Keyed, Names, unused

_NAME = r'(?:[^\s,="\\]|\\.)++'
_VALUE = r'"(?:[^"\\]|\\.)*+"|[-+]?[\d.]+(?:[eE][-+]?\d+)?[iu]?|(?i:true|false|t|f|nan)'
_FIELD = re.compile(rf"({_NAME})=({_VALUE})")
_PAIR = rf"{_NAME}=(?:{_VALUE})"
_LINE = re.compile(
    rf"(?=\d*[^\W\d])({_NAME}(?:,{_NAME}={_NAME})*+) +({_PAIR}(?:,{_PAIR})*+)(?: +(-?\d+))?"
)
_COMMAND = re.compile(r"CREATE (DATABASE|RETENTION POLICY) ", re.IGNORECASE)  # atop an export
_CSV_HEADERS = ",result,table,", "result,table,"
_ERROR_HEADERS = ",error,reference", "error,reference"


def is_line_protocol(head: list[str]) -> bool:
    """Without a tag or a time, a line is as well read as a serial log."""
    content = [_LINE.fullmatch(line.strip()) for line in head if _is_data(line)]
    return 2 * sum(bool(line and (line[3] or "," in line[1])) for line in content) > len(content)


def line_protocol_rows(lines: Lines) -> Iterator[Keyed]:
    n_digits = 0
    for line in lines:
        row = {}
        if not _is_data(line):
            lines.pass_over(line)
        elif not (parts := _LINE.fullmatch(line.strip())):
            lines.bad_line("is not line protocol")
        elif lines.number == lines.unended and len(parts[3] or "") < n_digits:
            lines.remarks.cut_line(lines.number)
        else:
            n_digits = len(parts[3] or "")
            row = ({"time": parts[3]} if parts[3] else {}) | {SERIES: _unescaped(parts[1])}
            for name, value in _FIELD.findall(parts[2]):
                row[unused(_unescaped(name), row)] = (
                    _unescaped(value[1:-1]) if value[0] == '"' else value.rstrip("iu")
                )
        yield lines.number, tuple(row), list(row.values())


def is_annotated_csv(head: list[str]) -> bool:
    """Each of its tables may have a header of its own."""
    first = next(filter(is_content, head), "")
    return first == _ERROR_HEADERS[0] or (
        first.startswith(_CSV_HEADERS) and "_time" in first.split(",")
    )


def table_rows(lines: Lines) -> Iterator[Keyed]:
    names: Names = ()
    for line in lines:
        is_quoted = '"' in line and not line.startswith("#")
        cells = quoted_cells(line, lines, ",") if is_quoted else line.split(",")
        if ",".join(names) in _ERROR_HEADERS and len(cells) == len(names):
            cause = cells[names.index("error")]
            raise InputError(f"line {lines.number} says that InfluxDB's query failed: {cause!r}")
        if line.startswith(_CSV_HEADERS) or line in _ERROR_HEADERS:
            names, cells = tuple(cells), []
        elif line.startswith("#") or not line.strip(" ,"):
            lines.pass_over(line)
            cells = []
        elif cells and len(cells) != len(names):
            lines.bad_line(f"has {len(cells)} cell(s), and its table {len(names)} columns")
            cells = []
        yield lines.number, names if cells else (), cells


def _is_data(line: str) -> bool:
    return is_content(line) and not _COMMAND.match(line)


def _unescaped(text: str) -> str:
    return re.sub(r'\\([ ,="\\])', r"\1", text) if "\\" in text else text
