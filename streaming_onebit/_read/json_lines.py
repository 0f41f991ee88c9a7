"""JSON Lines: an object or an array on each line. Nested values get dotted names."""

from __future__ import annotations

import json
from collections.abc import Iterator

from .layout import COMMENTS
from .lines import Lines
from .source import InputError, Options, Record, Source, check_columns, name_key


def is_json_lines(lines: Lines) -> bool:
    head = lines.sample(lambda head: any(map(_is_content, head)))
    first = next(filter(_is_content, head), "").strip()
    try:
        return isinstance(json.loads(first), dict | list)
    except (ValueError, RecursionError):
        return first.startswith(("{", "[{", "[[")) or first == "["


def all_names(lines: Lines) -> list[str]:
    names: dict[str, str] = {}
    for line in lines:
        names |= _row(line, lines.number)
        check_columns(len(names))
    return list(names)


def read_json_lines(lines: Lines, options: Options, names: list[str] | None) -> Source:
    """`names` come from a first pass, where the input can be read twice."""
    head = [_row(next(lines), lines.number) for _ in lines.sample(lambda head: True)]
    columns = dict.fromkeys(names or (name for row in head for name in row))
    check_columns(len(columns))
    ignored = set(map(name_key, options.ignore))
    columns |= dict.fromkeys(
        n for n in options.ignore if not names and name_key(n) not in map(name_key, columns)
    )

    def record(number: int, row: dict[str, str]) -> Record:
        for name in row.keys() - columns.keys():
            if name_key(name) not in ignored:
                raise InputError(
                    f"line {number} has a new key, {name!r}, after the header was written: "
                    "put it in the first line too, or give --ignore"
                )
        return number, [row.get(name, "") for name in columns] if row else []

    sample = [record(i, row) for i, row in enumerate(head, lines.number - len(head) + 1)]
    records = (record(lines.number, _row(line, lines.number)) for line in lines)
    return Source(list(columns), sample, records, lines.is_idle, notes=lines.notes)


def _is_content(line: str) -> bool:
    return bool(line.strip()) and not line.lstrip().startswith(COMMENTS)


def _row(line: str, number: int) -> dict[str, str]:
    if not _is_content(line):
        return {}
    try:
        value = json.loads(line, parse_float=str, parse_int=str, parse_constant=str)
        if isinstance(value, list) and not any(isinstance(part, dict | list) for part in value):
            value = {f"column_{j}": part for j, part in enumerate(value, 1)}
        if not isinstance(value, dict):
            raise ValueError
        return dict(_flattened(value, ""))
    except (ValueError, RecursionError) as error:
        cause = f" ({error.msg})" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(
            f"line {number} is not JSON Lines, with a whole object or array of values on each line"
            + cause
        ) from None


def _flattened(value: object, name: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict | list):
        for key, part in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _flattened(part, f"{name}.{key}" if name else str(key))
    else:
        yield name, value if isinstance(value, str) else "" if value is None else json.dumps(value)
