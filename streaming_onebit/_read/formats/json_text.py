"""JSON, as an array of rows or with a row on each line. Nested values get dotted names."""

from __future__ import annotations

import functools
import itertools
import json
import re
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

from ..numbers import is_word
from ..source import MAX_LINE, InputError
from ..text.lines import Lines, is_content
from .keyed import SERIES, Keyed, Names, unused
from .prefix import TIME, time_in

Pairs = tuple[tuple[str, Any], ...]  # an object, which may have a key twice

# Not ijson: it refuses the NaN that Python writes, and its errors name no line.
_DECODER = json.JSONDecoder(
    object_pairs_hook=tuple, parse_float=str, parse_int=str, parse_constant=str
)
_AFTER_TOPIC = re.compile(r'([^{\[",;]{0,200}(?:\[[^{"]{0,60})?\s)(\{\s*".*)')
_NESTED = "\0"  # parts a path's keys, so that the key a.b is not b within a
_NESTING = re.compile(r'\{\s*(?:"|\}|$)|\[\s*(?:[{\[]|$)')
_BETWEEN = re.compile(r"[\s,]*")
_STRINGS_AND_BRACKETS = re.compile(r'"(?:[^"\\]|\\.)*+"?|([\[\]{}])')
_DEEPEST = 1000  # the parser of Python 3.11 gives up a little sooner
_FEWEST_ROWS = 16  # in a list, for the one object that holds it to be more than a row


def is_json(opening: str) -> bool:
    return bool(_NESTING.match(opening)) or opening[:1] == "{" or _is_whole(opening)


def is_json_after_topics(head: list[str]) -> bool:
    found = [_AFTER_TOPIC.fullmatch(line) for line in head if is_content(line)]
    return 2 * sum(bool(line and _is_whole(line[2])) for line in found) > len(found)


def json_rows(lines: Lines) -> Iterator[Keyed]:
    return _rows(_values(lines), lines)


def topic_rows(lines: Lines) -> Iterator[Keyed]:
    """As `mosquitto_sub -v` prints them."""
    return _rows(_one_on_each_line(lines, _with_topic), lines)


def _rows(values: Iterator[tuple[int, object]], lines: Lines) -> Iterator[Keyed]:
    header: list[str] | None = None  # for arrays' values, once the first row has come
    named = _namer()
    for number, value in values:
        if header is None and value is not None:
            header = []
            if isinstance(value, list) and all(map(_is_name, value)):
                header, value = value, None
        if isinstance(value, list):
            numbered = (f"column_{j}" for j in itertools.count(len(header or ()) + 1))
            value = tuple(zip(itertools.chain(header or (), numbered), value, strict=False))
        row = () if value is None else value if isinstance(value, tuple) else (("column_1", value),)
        paths, cells, depth = _flattened(row)
        if depth > _DEEPEST:
            lines.remarks.bad_line(_too_deep(number, depth))
            paths, cells = [], []
        yield number, named(tuple(paths)), cells


def _namer() -> Callable[[Names], Names]:
    """Each path keeps its name throughout, and no two have the same."""
    given: dict[tuple[str, int], str] = {}
    taken: set[str] = set()

    @functools.lru_cache(64)
    def named(paths: Names) -> Names:
        counts, names = Counter[str](), []
        for path in paths:
            counts[path] += 1
            if (key := (path, counts[path])) not in given:
                name = path.replace(_NESTED, ".")
                given[key] = unused(name if key[1] == 1 else f"{name}.{key[1]}", taken)
                taken.add(given[key])
            names.append(given[key])
        return tuple(names)

    return named


def _with_topic(line: str) -> object:
    if not (found := _AFTER_TOPIC.fullmatch(line)):
        raise json.JSONDecodeError("no object follows a topic", line, 0)
    prefix, row = found[1], _DECODER.decode(found[2])
    start, stop = time_in(prefix) or (0, 0)
    time = [(TIME, prefix[start:stop])] if stop else []
    return (*time, (SERIES, " ".join(f"{prefix[:start]} {prefix[stop:]}".split())), *row)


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
    if len(firsts) == 1 and isinstance(only := firsts[0][1], tuple) and (key := _key_of_rows(only)):
        raise InputError(
            "it is one JSON object, not a row for each reading; if the rows are under "
            f"{key!r}, make them an array of their own, as jq can"
        )
    return itertools.chain(firsts, values)


def _is_name(value: object) -> bool:
    return isinstance(value, str) and is_word(value) and not value[0].isdigit()


def _is_whole(line: str) -> bool:
    try:
        return isinstance(_DECODER.decode(line), tuple | list)
    except (ValueError, RecursionError):
        return False


def _key_of_rows(row: Pairs) -> str | None:
    for key, part in row:
        inner = [value for _, value in part] if isinstance(part, tuple) else []
        if any(isinstance(p, list | tuple) and len(p) >= _FEWEST_ROWS for p in (part, *inner)):
            return key
    return None


def _one_on_each_line(
    lines: Lines, parsed: Callable[[str], object] = _DECODER.decode
) -> Iterator[tuple[int, object]]:
    for line in lines:
        value = None
        try:
            if not is_content(line):
                lines.pass_over(line)
            elif not isinstance(value := parsed(line), tuple | list):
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


def _flattened(row: Pairs) -> tuple[list[str], list[str], int]:
    """The paths of its values, the values, and its depth."""
    paths, cells, deepest = [], [], 1
    waiting = [(key, value, 1) for key, value in reversed(row)]
    while waiting:
        path, value, depth = waiting.pop()
        if isinstance(value, tuple | list):
            parts = value if isinstance(value, tuple) else enumerate(value)
            waiting += reversed([(f"{path}{_NESTED}{key}", part, depth + 1) for key, part in parts])
            deepest = max(deepest, depth + 1)
        else:
            paths.append(path)
            cells.append(
                value if isinstance(value, str) else "" if value is None else json.dumps(value)
            )
    return paths, cells, deepest
