"""Weka's ARFF: declared columns, and then CSV."""

from __future__ import annotations

import re

from ..source import InputError, Source, check_columns
from ..text.lines import Lines, is_content
from .delimited import read_body
from .layout import Layout

_ATTRIBUTE = re.compile(
    r"""@attribute\s+(?:'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)"|([^\s{'"][^\s{]*))\s*(\S+).*""",
    re.IGNORECASE,
)


def is_arff(opening: str) -> bool:
    return opening.casefold().startswith("@relation")


def read_arff(lines: Lines) -> Source:
    names: list[str] = []
    carried = {}
    for line in map(str.strip, lines):
        if line.casefold().startswith("@data"):
            break
        if not (found := _ATTRIBUTE.fullmatch(line)):
            if line.casefold().startswith("@attribute") or (is_content(line) and line[0] != "@"):
                raise InputError(f"line {lines.number} is no declaration, and comes before @data")
            lines.pass_over(line)
            continue
        if (kind := found[4].casefold()) == "relational":
            raise InputError(
                f"line {lines.number} declares a table within each row, which is not read"
            )
        if not kind.startswith(("numeric", "real", "integer")):
            carried[len(names)] = "nominal" if kind.startswith("{") else "text"
        names.append(re.sub(r"\\(['\"\\%])", r"\1", found[1] or found[2] or "") or found[3] or "")
        check_columns(len(names))
    if not names:
        raise InputError("it is ARFF, and declares no attribute")
    if (first := lines.opening()).startswith("{"):
        raise InputError("it is sparse ARFF, which is not read; save it in the dense form")
    delimiter = "," if "," in first or len(names) == 1 else " "
    source = read_body(lines, Layout(delimiter, names, None, 0, len(names)), quote="'")
    source.carried = carried
    return source
