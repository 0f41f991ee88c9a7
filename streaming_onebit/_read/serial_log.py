"""What a microcontroller prints: `name:value` or `name=value`, one or several on a line."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Iterator

from .header import UNIT
from .keyed import Keyed
from .lines import Lines, is_content
from .numbers import is_number

TIME = "timestamp"

_MOST_PAIRS = 256  # on a line

_STAMP = r"(?:\d+[-/.]\d+[-/.]\d+[T ])?\d+:\d\d(?::\d\d(?:[.,]\d+)?)?(?:Z|[-+]\d\d:?\d\d)?"
_START = re.compile(
    rf"\s*(?:[\[(]?\s*({_STAMP}|\d+(?:\.\d+)?)[\])]?:?[\s,;|]+(?:->?\s+)?)?"
    r"(?:\[?(?:INFO|DEBUG|DATA)\]?:?\s+(?:-\s+)?)?>?"
)
_NAME = re.compile(r"([^\W\d][\w ./()\[\]°%#-]{0,60}?)(?!(?<=\b\d\d):\d\d)\s*[:=]\s*")  # no 12:30
_DIGITS = r"[-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d+)?"
_VALUE = re.compile(rf'"[^"]*"|{_STAMP}|(?P<number>[-+]?\d+,\d++(?![.,]\d)|{_DIGITS})|[^\s,;|:=]*')
_FURTHER_VALUE = re.compile(rf"(?P<number>{_DIGITS})")
_UNIT = re.compile(r" ?([^\s\d,;|:=][^\s,;|:=]{0,11}+)(?! *[:=])")
_REST_OF_WORD = re.compile(r"[^\s,;|:=]*")
_BETWEEN = re.compile(r"[\s,;|]+|$")


def is_serial_log(head: list[str]) -> bool:
    """Most lines are pairs, and their names come again, as a title's do not."""
    content = list(filter(is_content, head))
    usual = _usual_names(content)
    rows = [row for line in content if (row := _pairs(line)) and usual & row.keys()]
    has_numbers = any(is_number(row[name][0]) for row in rows for name in usual & row.keys())
    others = sum(bool(re.search(r"\d", line)) for line in content) - len(rows)
    return has_numbers and len(rows) > others


def may_be_serial_log(head: list[str]) -> bool:
    return all(_pairs(line) for line in head if is_content(line))


def serial_rows(lines: Lines) -> Iterator[Keyed]:
    """Where no line has all the names, a row takes lines until one of its names comes again."""
    head = lines.sample(lambda head: True)
    usual = _usual_names(head)
    spellings = {name.casefold(): name for name in usual}

    def spelled(name: str) -> str:
        return name if name in usual else spellings.get(name.casefold(), name)

    sample = [set(map(spelled, _pairs(line) or ())) for line in head]
    is_one_line = any(usual <= names for names in sample)
    if start := next(i for i, names in enumerate(sample) if usual & names):
        lines.remarks.note(f"the {start} line(s) above the first reading skipped as title")
    lines.skip(start)
    row: dict[str, str] = {}
    for given in _lines_of_values(lines):
        values = {spelled(name): value for name, value in given.items()}
        if (values.keys() & row.keys()) - {TIME}:
            yield lines.number - 1, row
            row = {}
        row |= values | ({TIME: row[TIME]} if TIME in row else {})
        if usual <= row.keys() or (is_one_line and usual & row.keys()):
            yield lines.number, row
            row = {}
        else:
            yield lines.number, {}
    if usual & row.keys():
        yield lines.number, row


def _lines_of_values(lines: Lines) -> Iterator[dict[str, str]]:
    units: dict[str, str] = {}
    before: list[str] = []
    for line in lines:
        pairs = _pairs(line) if is_content(line) else {}
        if not re.search(r"\w", line) or pairs == {}:  # or a rule between rows
            lines.pass_over(line)
            pairs = {}
        elif pairs is None:
            lines.bad_line("is not made of name:value or name=value")
            pairs = {}
        elif lines.number == lines.unended and _is_cut(pairs, before):
            lines.remarks.cut_line(lines.number)
            pairs = {}
        for name, (value, unit) in pairs.items():
            if is_number(value) and units.setdefault(name, unit) != unit:
                lines.bad_line(f"gives {name!r} in {unit!r}, and earlier lines in {units[name]!r}")
                pairs = {}
                break
        before = list(pairs) or before
        yield {name: value for name, (value, _) in pairs.items()}


def _is_cut(pairs: dict[str, tuple[str, str]], before: list[str]) -> bool:
    names = list(pairs)
    return not pairs[names[-1]][0] or (len(names) < len(before) and names == before[: len(names)])


def _usual_names(head: list[str]) -> set[str]:
    counts = Counter(name for line in head for name in _pairs(line) or () if name != TIME)
    most = max(counts.values(), default=0)
    return {name for name, count in counts.items() if count > 1 and 2 * count >= most}


def _pairs(line: str) -> dict[str, tuple[str, str]] | None:
    """Each name's value and unit; None unless they are all that the line holds."""
    start = _START.match(line)
    assert start is not None
    pairs, at = {TIME: (start[1], "")} if start[1] else {}, start.end()
    name = ""
    while at < len(line) or not name:
        if named := _NAME.match(line, at):
            group, _, axis = name.rpartition(" ")  # as in `Rotation X: 1, Y: 2`
            name = f"{group} {named[1]}" if group and len(axis) == len(named[1]) == 1 else named[1]
        found = _VALUE.match(line, named.end()) if named else _FURTHER_VALUE.match(line, at)
        if not found or not name:
            return None
        value, unit, at = _with_unit(found)
        if not (between := _BETWEEN.match(line, at)):
            return None
        spellings = itertools.chain([name], (f"{name}.{n}" for n in itertools.count(2)))
        pairs[next(own for own in spellings if own not in pairs)], at = (value, unit), between.end()
        if len(pairs) > _MOST_PAIRS:
            return None
    return pairs


def _with_unit(found: re.Match[str]) -> tuple[str, str, int]:
    """The value, its unit, and where they end."""
    line, end = found.string, found.end()
    if not found["number"]:
        return found[0].strip('"'), "", end
    if (unit := _UNIT.match(line, end)) and UNIT.fullmatch(unit[1]):
        return found[0], unit[1], unit.end()
    rest = _REST_OF_WORD.match(line, end)  # as in 0x1F or 1.2.3
    assert rest is not None
    return found[0] + rest[0], "", rest.end()
