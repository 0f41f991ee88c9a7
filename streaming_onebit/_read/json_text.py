"""JSON, as an array of rows or with a row on each line. Nested values get dotted names."""

from __future__ import annotations

import itertools
import json
import re
from collections.abc import Iterator

from .keyed import Keyed
from .lines import Lines, is_content
from .numbers import is_word
from .source import MAX_LINE, InputError

_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_NESTING = re.compile(r'\{\s*(?:"|\}|$)|\[\s*(?:[{\[]|$)')
_BETWEEN = re.compile(r"[\s,]*")
_STRINGS_AND_BRACKETS = re.compile(r'"(?:[^"\\]|\\.)*+"?|([\[\]{}])')
_DEEPEST = 1000  # the parser of Python 3.11 gives up a little sooner
_FEWEST_ROWS = 16  # in a list, for the one object that holds it to be more than a row


def is_json(opening: str) -> bool:
    return bool(_NESTING.match(opening)) or opening[:1] == "{" or _is_whole(opening)


def json_rows(lines: Lines) -> Iterator[Keyed]:
    names: list[str] | None = None  # for arrays' values, once the first row has come
    for number, value in _values(lines):
        if names is None and value is not None:
            names = []
            if isinstance(value, list) and all(map(_is_name, value)):
                names, value = value, None
        if isinstance(value, list):
            numbered = (f"column_{j}" for j in itertools.count(len(names or ()) + 1))
            value = dict(zip(itertools.chain(names or (), numbered), value, strict=False))
        row = {} if value is None else value if isinstance(value, dict) else {"column_1": value}
        flat, depth = _flattened(row)
        if depth > _DEEPEST:
            lines.remarks.bad_line(_too_deep(number, depth))
        yield number, {} if depth > _DEEPEST else flat


def _values(lines: Lines) -> Iterator[tuple[int, object]]:
    opening = lines.opening()
    if opening.startswith("[") and _NESTING.match(opening):
        return _elements(lines)
    head = list(filter(is_content, lines.sample(lambda head: any(map(is_content, head)))))
    is_live = lines.would_wait(0)
    is_list = opening.startswith("[") and len(head) == 1 and not is_live
    is_spread = not _is_whole(opening) and not any(map(_is_whole, head[1:4]))
    values = _elements(lines) if is_list or is_spread else _one_on_each_line(lines)
    if is_live:
        return values
    firsts = list(itertools.islice((pair for pair in values if pair[1] is not None), 2))
    if len(firsts) == 1 and isinstance(only := firsts[0][1], dict) and (key := _key_of_rows(only)):
        raise InputError(
            "it is one JSON object, not a row for each reading; if the rows are under "
            f"{key!r}, make them an array of their own, as jq can"
        )
    return itertools.chain(firsts, values)


def _is_name(value: object) -> bool:
    return isinstance(value, str) and is_word(value) and not value[0].isdigit()


def _is_whole(line: str) -> bool:
    try:
        return isinstance(_DECODER.decode(line), dict | list)
    except (ValueError, RecursionError):
        return False


def _key_of_rows(row: dict[str, object]) -> str | None:
    for key, part in row.items():
        inner = part.values() if isinstance(part, dict) else []
        if any(isinstance(p, list | dict) and len(p) >= _FEWEST_ROWS for p in (part, *inner)):
            return key
    return None


def _one_on_each_line(lines: Lines) -> Iterator[tuple[int, object]]:
    for line in lines:
        value = None
        try:
            if not is_content(line):
                lines.pass_over(line)
            elif not isinstance(value := _DECODER.decode(line), dict | list):
                raise json.JSONDecodeError("it is a bare value", line, 0)
        except json.JSONDecodeError as error:
            value = None
            lines.bad_line(f"is not JSON Lines, with a whole object or array on it ({error.msg})")
        except RecursionError:
            lines.remarks.bad_line(_too_deep(lines.number, _depth_of(line)))
        yield lines.number, value


def _elements(lines: Lines) -> Iterator[tuple[int, object]]:
    """Those of an array, or objects one after another, with little of the text in memory."""
    lines.skip(lines.n_before_opening)
    texts, text, at, number = lines.remaining_text(), "", 0, lines.number + 1
    is_open = has_ended = False
    while True:
        start, at = at, _BETWEEN.match(text, at).end()  # type: ignore[union-attr]
        number += text.count("\n", start, at)
        if at < len(text) and text[at] == "[]"[is_open]:
            is_open, at = not is_open, at + 1
            continue
        try:
            value, end = _DECODER.raw_decode(text, at)
            if isinstance(value, str) and not has_ended and len(text) - end < 3:  # a number goes on
                raise json.JSONDecodeError("Unterminated", text, end)
        except RecursionError:
            raise InputError(_too_deep(number, is_open + _depth_of(text[at:]))) from None
        except json.JSONDecodeError as error:
            is_cut = error.msg.startswith("Unterminated") or not re.search(
                r"[\]}]", text[error.pos :]
            )
            if not is_cut:
                where = number + text.count("\n", at, error.pos)
                raise InputError(f"line {where} is not JSON ({error.msg})") from None
            if has_ended:
                if at < len(text) or is_open:
                    lines.remarks.cut_line(number + text.count("\n", at))
                return
            if len(text) - at > MAX_LINE:
                raise InputError(
                    f"the row at line {number} is longer than the limit of {MAX_LINE:,} characters"
                ) from None
            if at == len(text):
                lines.pass_over(text[start:])
            more = next(texts, None)
            text, at, has_ended = text[at:] + (more or ""), 0, more is None
        else:
            yield number, value
            number, at = number + text.count("\n", at, end), end


def _too_deep(number: int, depth: int) -> str:
    return (
        f"line {number} is JSON nested to a depth of {depth:,}, and the limit is about {_DEEPEST:,}"
    )


def _depth_of(text: str) -> int:
    brackets = filter(None, _STRINGS_AND_BRACKETS.findall(text))
    return max(itertools.accumulate(1 if bracket in "[{" else -1 for bracket in brackets))


def _flattened(row: dict[str, object]) -> tuple[dict[str, str], int]:
    """Its values by their dotted names, and its depth."""
    flat, deepest = {}, 1
    waiting = [(name, value, 1) for name, value in reversed(row.items())]
    while waiting:
        name, value, depth = waiting.pop()
        if isinstance(value, dict | list):
            parts, deepest = (
                value.items() if isinstance(value, dict) else enumerate(value),
                max(deepest, depth + 1),
            )
            waiting += reversed([(f"{name}.{key}", part, depth + 1) for key, part in parts])
        else:
            flat[name] = (
                value if isinstance(value, str) else "" if value is None else json.dumps(value)
            )
    return flat, deepest
