"""One line of a serial log, as names with values and units."""

from __future__ import annotations

import re
from typing import NamedTuple

from .header import UNIT
from .keyed import unused
from .prefix import STAMP, TIME, time_in

_MOST_PAIRS = 256  # on a line
_LONGEST_PREFIX = 120

_START = re.compile(
    rf"\s*(?:[\[(]?\s*(?:{STAMP}|\d+(?:\.\d+)?)[\])]?:?[\s,;|]+(?:->?\s+)?)?"
    r"(?:\[?(?:INFO|DEBUG|DATA)\]?:?\s+(?:-\s+)?)?>?"
)
# The prefixes of ESP-IDF and of Python's logging, which would pass for the start of a name.
_LEVEL = re.compile(r"[IWEDV] \(\d+\) |[^=]{0,80} - (?:DEBUG|INFO|WARNING|ERROR) - ")
_MODULE = re.compile(r"\b(?!(?:[IWEDV]|DEBUG|DATA|INFO|WARNING|ERROR)\b)[^\W\d]\w*")
_END_OF_PREFIX = re.compile(r"[:\]>] +| - |(?<=[^\W\d]):(?=[^\W\d])")
_NAME = re.compile(r"([^\W\d][\w ./()\[\]°%#-]{0,60}?)(?!(?<=\b\d\d):\d\d)\s*[:=]\s*")  # no 12:30
_DIGITS = r"[-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d+)?"
_NUMBER = rf"[-+]?\d+,\d++(?![.,]\d)|{_DIGITS}"
_WORD = r"[^\W\d][^\s,;|:=]*+"
_VALUE = re.compile(rf'"(?P<quoted>[^"]*)"|{STAMP}|(?P<number>{_NUMBER})|[^\s,;|:=]*')
_FURTHER_VALUE = re.compile(rf"(?P<number>{_DIGITS})")
_UNIT = re.compile(r" ?([^\s\d,;|:=][^\s,;|:=]{0,11}+)(?! *[:=])")
_REST_OF_WORD = re.compile(r"[^\s,;|:=]+")
_BETWEEN = re.compile(r"[\s,;|]+|$")


class Value(NamedTuple):
    text: str
    start: int  # in its line
    unit: str = ""
    pattern: str | None = None  # for what may take its place, if not just other digits


class Pairs(NamedTuple):
    values: dict[str, Value]
    start: int  # where the prefix ends


def pairs_of(line: str, owners: dict[str, str]) -> Pairs | None:
    """None unless they are all that the line holds, after a prefix.

    `owners` gets the module that first gave each name. From another, it is `module.name`.
    """
    pairs = _after_prefix(line)
    if not pairs or not (modules := _MODULE.findall(line, 0, pairs.start)):
        return pairs
    values = {
        name
        if name == TIME or owners.setdefault(name, modules[-1]) == modules[-1]
        else f"{modules[-1]}.{name}": value
        for name, value in pairs.values.items()
    }
    return Pairs(values, pairs.start)


def _after_prefix(line: str) -> Pairs | None:
    start = _LEVEL.match(line) or _START.match(line)
    assert start is not None
    if pairs := _pairs_from(line, start.end(), time_in(start[0])):
        return pairs
    for end in _END_OF_PREFIX.finditer(line, 0, _LONGEST_PREFIX):
        if re.search(r"=|[^\W\d]: *[-+]?[\d.]+[\s,;|]", line[: end.start()]):
            break  # what is passed over must hold no reading
        pairs = _pairs_from(line, end.end(), time_in(line[: end.end()]))
        if pairs and any(value.pattern == _NUMBER for value in pairs.values.values()):
            return pairs
    return None


def pattern_of(line: str, pairs: Pairs) -> re.Pattern[str]:
    """It matches the lines that differ from this one in their values alone, and takes those."""
    parts, at = [], 0
    for text, start, _, pattern in pairs.values.values():
        prefix, rest = line[at : min(start, pairs.start)], line[max(at, pairs.start) : start]
        parts += [_any_digits(prefix), _any_spaces(rest), f"((?>{pattern or _any_digits(text)}))"]
        at = start + len(text)
    return re.compile("".join(parts) + _any_spaces(line[at:]))


def _any_digits(text: str) -> str:
    """But not those of a word, such as pump2."""
    return re.sub(r"\b[0-9]+|(?<=[0-9]T)[0-9]+", r"\\d+", _any_spaces(text))


def _any_spaces(text: str) -> str:
    spaced = re.sub(r"(\\ )+", " +", re.escape(text))
    return re.sub(r"(?<=[:=])( \+)?$", " *", spaced)


def _pairs_from(line: str, start: int, time: tuple[int, int] | None) -> Pairs | None:
    values = {TIME: Value(line[slice(*time)], time[0])} if time else {}
    name, at = "", start
    while at < len(line) or not name:
        if named := _NAME.match(line, at):
            group, _, axis = name.rpartition(" ")  # as in `Rotation X: 1, Y: 2`
            name = f"{group} {named[1]}" if group and len(axis) == len(named[1]) == 1 else named[1]
        found = _VALUE.match(line, named.end()) if named else _FURTHER_VALUE.match(line, at)
        if not found or not name:
            return None
        value, at = _value(found)
        if not (between := _BETWEEN.match(line, at)) or len(values) == _MOST_PAIRS:
            return None
        values[unused(name, values)], at = value, between.end()
    return Pairs(values, start)


def _value(found: re.Match[str]) -> tuple[Value, int]:
    """And where it ends, with its unit."""
    line, text, start, end = found.string, found[0], found.start(), found.end()
    if found.lastgroup == "quoted":
        return Value(found["quoted"], start + 1, pattern='[^"]*'), end
    if found.lastgroup is None:
        return Value(text, start, pattern=_WORD if re.fullmatch(_WORD, text) else None), end
    pattern = _NUMBER if found.re is _VALUE else _DIGITS
    if (unit := _UNIT.match(line, end)) and UNIT.fullmatch(unit[1]):
        return Value(text, start, unit[1], pattern), unit.end()
    if rest := _REST_OF_WORD.match(line, end):  # as in 0x1F or 1.2.3
        return Value(text + rest[0], start), rest.end()
    return Value(text, start, pattern=pattern), end
