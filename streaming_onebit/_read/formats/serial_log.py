"""What a microcontroller prints: `name:value` or `name=value`, one or several on a line."""

from __future__ import annotations

import functools
import re
from collections import Counter
from collections.abc import Callable, Iterator

from ..numbers import is_number
from ..text.lines import Lines, is_content
from .keyed import Keyed, Names
from .pairs import Pairs, pairs_of, pattern_of
from .prefix import TIME

_MOST_PATTERNS = 48  # kinds of line that are read at speed; each is tried in turn
_LONGEST_BANNER = 50  # lines
_READING = re.compile(r"([^\W\d][\w.]*) *[:=]")
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")


def is_serial_log(head: list[str]) -> bool:
    """Most lines are pairs, and their names come again, as a title's do not."""
    content = list(filter(is_content, head))
    usual = _usual_names(parsed := _texts(content, {}))
    rows = [row for row in parsed if usual & row.keys()]
    has_numbers = any(is_number(row[name]) for row in rows for name in usual & row.keys())
    others = sum(bool(re.search(r"\d", line)) for line in content) - len(rows)
    return has_numbers and len(rows) > others


def may_be_serial_log(head: list[str]) -> bool:
    return all(_texts(list(filter(is_content, head)), {}))


def serial_rows(lines: Lines) -> Iterator[Keyed]:
    """Where no line has all the names, a row takes lines until one of its names comes again."""
    head = _texts(lines.sample(lambda head: True), owners := dict[str, str]())
    reader = _Reader(lines, usual := _usual_names(head), owners)
    sample = [set(reader.spelled(tuple(row))) for row in head]
    is_one_line = any(usual <= names for names in sample)
    if start := next(i for i, names in enumerate(sample) if usual & names):
        lines.remarks.note(f"the {start} line(s) above the first reading skipped as title")
    lines.skip(start)

    @functools.lru_cache(1024)
    def joined(held: Names, new: Names) -> tuple[bool, bool, Names, bool]:
        """Whether the line starts a row and gives its time; the names then, and if they are all."""
        starts = not held or bool((set(held) & set(new)) - {TIME})
        names = new if starts else held + tuple(name for name in new if name not in held)
        is_whole = usual <= set(names) or (is_one_line and not usual.isdisjoint(names))
        return starts, not starts and TIME in held and TIME in new, names, is_whole

    names: Names = ()
    cells: list[str] = []
    for new, values in reader.lines_of_values():
        starts, repeats_time, both, is_whole = joined(names, new)
        if starts and names:
            yield lines.number - 1, names, cells
        if repeats_time:
            del values[new.index(TIME)]
        names, cells = both, values if starts else cells + values
        if is_whole:
            yield lines.number, names, cells
            names, cells = (), []
        else:
            yield lines.number, (), []
    if not usual.isdisjoint(names):
        yield lines.number, names, cells


class _Reader:
    """Parses the first line of each kind, and reads the others by that line's pattern."""

    def __init__(self, lines: Lines, usual: set[str], owners: dict[str, str]) -> None:
        self._lines, self._known, self._owners = lines, set(usual), owners
        self._spellings = {name.casefold(): name for name in usual} | {name: name for name in usual}
        self._patterns: list[tuple[Callable[[str], re.Match[str] | None], Names]] = []
        self._units: dict[str, str] = {}
        self._before: Names = ()
        # Lines with no known name are a slow sensor's, or among messages a reboot's banner.
        self._strange: list[tuple[int, Names, list[str]]] = []
        self._is_in_banner = False

    def spelled(self, names: Names) -> Names:
        own = self._spellings
        usual = tuple(own.get(name) or own.get(name.casefold(), name) for name in names)
        return usual if len(set(usual)) == len(names) else names

    def lines_of_values(self) -> Iterator[tuple[Names, list[str]]]:
        lines, patterns = self._lines, self._patterns
        for line in lines:
            for match, names in patterns if lines.number != lines.unended else ():
                if found := match(line):
                    self._before, values = names, list(found.groups())
                    break
            else:
                names, values = self._parsed(line)
            if (self._strange or self._is_in_banner) and (
                names or len(self._strange) > _LONGEST_BANNER
            ):
                yield from self._settled()
            yield names, values
        yield from self._settled()

    def _settled(self) -> Iterator[tuple[Names, list[str]]]:
        for number, names, values in self._strange:
            if self._is_in_banner:
                self._lines.remarks.message(number, ", ".join(names))
            else:
                self._known.update(set(names) - {TIME})
                yield names, values
        self._strange, self._is_in_banner = [], False

    def _parsed(self, line: str) -> tuple[Names, list[str]]:
        lines, plain = self._lines, _without_colours(line)
        if not is_content(plain) or not re.search(r"\w", plain):  # or a rule between rows
            lines.pass_over(line)
        elif not (pairs := pairs_of(plain, self._owners)):
            self._is_in_banner = lines.number != lines.unended
            if self._is_in_banner and self._known.isdisjoint(_READING.findall(plain)):
                lines.remarks.message(lines.number, plain)
            else:
                lines.bad_line("is not made of name:value or name=value")
        else:
            names = self.spelled(tuple(pairs.values))
            values = [v.text for v in pairs.values.values()]
            if lines.number == lines.unended and self._is_cut(names, values):
                lines.remarks.cut_line(lines.number)
            elif self._known.isdisjoint(names):
                self._strange.append((lines.number, names, values))
            elif self._has_its_units(names, pairs):
                self._before = names
                if len(self._patterns) < _MOST_PATTERNS:
                    self._learn(line, plain, pairs, names)
                return names, values
        return (), []

    def _learn(self, line: str, plain: str, pairs: Pairs, names: Names) -> None:
        match = pattern_of(plain, pairs).fullmatch
        self._patterns.append(
            (match if line == plain else lambda own: match(_without_colours(own)), names)
        )

    def _has_its_units(self, names: Names, pairs: Pairs) -> bool:
        for name, (text, _, unit, _) in zip(names, pairs.values.values(), strict=True):
            if is_number(text) and (usual := self._units.setdefault(name, unit)) != unit:
                self._lines.bad_line(f"gives {name!r} in {unit!r}, and earlier lines in {usual!r}")
                return False
        return True

    def _is_cut(self, names: Names, values: list[str]) -> bool:
        return not values[-1] or (names != self._before and names == self._before[: len(names)])


def _without_colours(line: str) -> str:
    return _COLOUR.sub("", line)


def _texts(head: list[str], owners: dict[str, str]) -> list[dict[str, str]]:
    parsed = (pairs_of(_without_colours(line), owners) for line in head)
    return [
        {name: value.text for name, value in own.values.items()} if own else {} for own in parsed
    ]


def _usual_names(rows: list[dict[str, str]]) -> set[str]:
    counts = Counter(name for row in rows for name in row if name != TIME)
    most = max(counts.values(), default=0)
    return {name for name, count in counts.items() if count > 1 and 2 * count >= most}
