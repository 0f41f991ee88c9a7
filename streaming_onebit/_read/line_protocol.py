"""InfluxDB's line protocol: a series, its fields, and a time."""

from __future__ import annotations

import re
from collections.abc import Iterator

from .keyed import Keyed
from .lines import Lines, is_content

SERIES = "series"

_NAME = r'(?:[^\s,="\\]|\\.)++'
_VALUE = r'"(?:[^"\\]|\\.)*+"|[-+]?[\d.]+(?:[eE][-+]?\d+)?[iu]?|(?i:true|false|t|f|nan)'
_FIELD = re.compile(rf"({_NAME})=({_VALUE})")
_PAIR = rf"{_NAME}=(?:{_VALUE})"
_LINE = re.compile(
    rf"(?=[^\W\d])({_NAME}(?:,{_NAME}={_NAME})*+) +({_PAIR}(?:,{_PAIR})*+)(?: +(-?\d+))?"
)


def is_line_protocol(head: list[str]) -> bool:
    """Without a tag or a time, a line is as well read as a serial log."""
    content = [_LINE.fullmatch(line.strip()) for line in head if is_content(line)]
    return 2 * sum(bool(line and (line[3] or "," in line[1])) for line in content) > len(content)


def line_protocol_rows(lines: Lines) -> Iterator[Keyed]:
    n_digits = 0
    for line in lines:
        row = {}
        if not is_content(line):
            lines.pass_over(line)
        elif not (parts := _LINE.fullmatch(line.strip())):
            lines.bad_line("is not line protocol")
        elif lines.number == lines.unended and len(parts[3] or "") < n_digits:
            lines.remarks.cut_line(lines.number)
        else:
            n_digits = len(parts[3] or "")
            row = ({"time": parts[3]} if parts[3] else {}) | {SERIES: _unescaped(parts[1])}
            for name, value in _FIELD.findall(parts[2]):
                name = _unescaped(name)
                row[f"{name}.2" if name in row else name] = (
                    _unescaped(value[1:-1]) if value[0] == '"' else value.rstrip("iu")
                )
        yield lines.number, row


def _unescaped(text: str) -> str:
    return re.sub(r'\\([ ,="\\])', r"\1", text) if "\\" in text else text
