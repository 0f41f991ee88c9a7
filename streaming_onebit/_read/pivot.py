"""A row for each tag, to a row for each moment with a column for each tag."""

from __future__ import annotations

import itertools
import math
import statistics
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from .keyed import Keyed, read_keyed
from .options import Options, name_key
from .source import Record, Source, check_columns
from .tags import Tags

_NO_STATE = {"unavailable", "unknown"}  # Home Assistant's words for a missing value
_APART = "\0"  # which no cell holds


class Reading(NamedTuple):
    time: float
    line: int
    tag: int
    stamp: str
    cells: str  # the values, and then the other columns that options name


class Pivot:
    def __init__(self, source: Source, tags: Tags, options: Options) -> None:
        self.source, self.tags, self.options = source, tags, options
        times = tags.clock.columns if tags.clock else []
        others = [
            j for j in range(len(source.names)) if j not in (*tags.tags, *tags.values, *times)
        ]
        self.kept = [j for j in others if name_key(source.names[j]) in options.named]
        self.dropped = [source.names[j] for j in others if j not in self.kept and source.names[j]]
        self.time_name = " ".join(source.names[j] for j in times)
        # Each tag's number, by its parts and the place of its first value.
        self.numbers: dict[tuple[tuple[str, ...], int], int] = {}
        self.filled: set[tuple[int, int]] = set()  # pairs of a tag and a place among the values

    def readings(self, records: list[Record]) -> Iterator[tuple[float, Reading]]:
        """Each with its time if the month comes first."""
        records, clock = [record for record in records if record[1]], self.tags.clock
        if clock and records:
            columns = list(zip(*(row for _, row in records), strict=True))
            times, stamps = clock.read(columns).tolist(), clock.texts(columns)
        else:
            times, stamps = [(line, line) for line, _ in records], [""] * len(records)
        for (line, row), (time, other), stamp in zip(records, times, stamps, strict=True):
            if math.isnan(time) and math.isnan(other) and self.tags.are_declared:
                self.source.remarks.bad_line(f"line {line} has {stamp[:60]!r} for its time")
                continue
            parts = tuple(unicodedata.normalize("NFC", row[j].strip()) for j in self.tags.tags)
            cells = [row[j].strip() for j in (*self.tags.values, *self.kept)]
            places = list(range(len(self.tags.values)))
            if self.source.series is not None:  # one series may bring its fields on several lines
                parts = tuple(parts[0].split(","))
                places = [j for j in places if cells[j]] or [0]
            tag = self.numbers.setdefault((parts, places[0]), len(self.numbers))
            self.filled.update((tag, place) for place in places)
            yield other, Reading(time, line, tag, stamp, _APART.join(cells))

    def is_shown_by(self, readings: list[Reading]) -> bool:
        """Labels of episodes, which also stand beside a lone value, do not take turns in time."""
        if len(self.numbers) < 2 or self.tags.are_declared:
            return len(self.numbers) > 1
        counts = Counter(reading.tag for reading in readings)
        turns = sum(a.tag != b.tag for a, b in itertools.pairwise(readings))
        rarer = len(readings) - max(counts.values())
        are_taking_turns = (
            4 * turns > rarer > 0 and len(readings) >= 2 * len(counts) and turns > len(counts)
        )
        return are_taking_turns and (self.tags.are_likely or _share_times(readings))

    def table(self, head: list[Reading], rest: Iterable[Reading | None], is_whole: bool) -> Source:
        source, names = self.source, self._names()
        listed = ", ".join(repr(source.names[j]) for j in self.tags.tags)
        source.remarks.note(
            f"its rows were pivoted by time, into a column for each tag in {listed}"
            + (f", without {', '.join(map(repr, self.dropped))}" if self.dropped else "")
            + "; --ignore on the tags prevents that"
        )
        spellings = Counter(map(_folded, names.values()))
        if alike := [name for name in names.values() if spellings[_folded(name)] > 1]:
            source.remarks.note(f"these tags are spelled alike, and were kept apart: {alike[:6]}")
        if guess := self.tags.clock and self.tags.clock.guess:
            source.remarks.note(guess)
        kept = [source.names[j] for j in self.kept]
        columns = list(dict.fromkeys([*filter(None, [self.time_name]), *names.values(), *kept]))
        check_columns(len(columns))
        rows = self._rows(itertools.chain(head, rest), names, _scan_period(head), is_whole)
        is_idle = (lambda: False) if is_whole else source.is_idle
        return read_keyed(rows, columns, self.options, source.remarks, is_idle)

    def _names(self) -> dict[tuple[int, int], str]:
        """By what sets each tag apart from the others."""
        parts = [own for own, _ in self.numbers]
        common = set(parts[0]).intersection(*parts)
        names = {}
        for tag, place in sorted(self.filled):
            own = [part for part in parts[tag] if part and part not in common]
            if len(self.tags.values) > 1 or not own:
                own.append(self.source.names[self.tags.values[place]])
            name = ".".join(own)
            names[tag, place] = f"{name}.2" if name == self.time_name else name
        return names

    def _rows(
        self,
        readings: Iterable[Reading | None],
        names: dict[tuple[int, int], str],
        period: float,
        is_whole: bool,
    ) -> Iterator[Keyed]:
        """A row is one scan of the tags. A tag that is not in it keeps its last value."""
        n_tags, n_values = len({tag for tag, _ in names}), len(self.tags.values)
        kept, row = [self.source.names[j] for j in self.kept], dict[str, str]()
        scan: set[int] = set()
        first, n_held, latest = None, 0, -math.inf
        for reading in readings:
            if reading is None or not (
                is_whole or self._is_in_turn(reading, n_tags, latest - period)
            ):
                yield 0, {}
                continue
            if (
                first
                and scan
                and (reading.tag in scan or reading.time - first.time > 0.999 * period)
            ):
                yield first.line, dict(row)
                n_held, scan = n_held + n_tags - len(scan), set()
            cells, latest = reading.cells.split(_APART), max(latest, reading.time)
            if not scan:
                first = reading
                row |= {self.time_name: reading.stamp} if self.time_name else {}
                row |= zip(kept, cells[n_values:], strict=True)
            for place, cell in enumerate(cells[:n_values]):
                if name := names.get((reading.tag, place)):
                    row[name] = "" if cell in _NO_STATE else cell
            scan.add(reading.tag)
            if len(scan) == n_tags:
                scan = set()
            yield first.line if first else 0, {} if scan else dict(row)
        if first and scan:
            yield first.line, row
        if n_held := n_held + (n_tags - len(scan)) * bool(scan):
            self.source.remarks.note(f"{n_held:,} times a tag had no new value, and kept its last")

    def _is_in_turn(self, reading: Reading, n_tags: int, earliest: float) -> bool:
        if reading.tag < n_tags and reading.time >= earliest:
            return True
        self.refuse(reading, "has a new tag" if reading.tag >= n_tags else "goes back in time")
        return False

    def refuse(self, reading: Reading, cause: str) -> None:
        self.source.remarks.bad_line(
            f"line {reading.line} {cause}, and a pipe is pivoted as it comes",
            "name the file instead",
        )


def _folded(name: str) -> str:
    return name_key(unicodedata.normalize("NFKC", name)).rstrip(".")


def _share_times(readings: list[Reading]) -> bool:
    tags_at: dict[float, set[int]] = {}
    for reading in readings:
        tags_at.setdefault(reading.time, set()).add(reading.tag)
    return sum(len(tags_at[reading.time]) > 1 for reading in readings) >= 0.9 * len(readings)


def _scan_period(readings: list[Reading]) -> float:
    """The usual time between readings of the fastest tag; 0 if the tags share their times."""
    times: dict[int, list[float]] = {}
    for reading in readings:
        times.setdefault(reading.tag, []).append(reading.time)
    steps = ([abs(b - a) for a, b in itertools.pairwise(own)] for own in times.values() if own[1:])
    return 0 if _share_times(readings) else min(map(statistics.median, steps), default=0)
