"""Numbers the tags, and gathers their readings into scans, with a column for each tag."""

from __future__ import annotations

import itertools
import math
import operator
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ..options import Options, name_key
from ..source import Block, Record, Source, check_columns, sample_of
from .tags import Tags

ROWS_JUDGED = 20_000  # the first readings, which must show the tags
HOUR = 3600

_NO_STATE = {"unavailable": "", "unknown": ""}  # Home Assistant's words for a missing value


class Readings(NamedTuple):
    """Of n lines."""

    times: Array  # (n, 2): with the day first, and with the month first
    lines: Array
    tags: Array
    cells: Block  # the times as written, the values, and the columns that options name

    def taken(self, rows: Array) -> Readings:
        cells: Block = [[own[i] for i in rows.tolist()] for own in self.cells]
        return Readings(self.times[rows], self.lines[rows], self.tags[rows], cells)


class Pivot:
    def __init__(self, source: Source, tags: Tags, options: Options) -> None:
        self.source, self.tags = source, tags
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

    @property
    def order(self) -> int:
        return self.tags.clock.order if self.tags.clock else 0

    def readings(self, records: list[Record]) -> Readings:
        records, clock = list(filter(operator.itemgetter(1), records)), self.tags.clock
        numbers, rows = zip(*records, strict=True) if records else ((), ())
        columns = list(zip(*rows, strict=True)) or [()] * len(self.source.names)
        lines, stamps = np.array(numbers, int), clock.texts(columns) if clock else [""] * len(rows)
        times = (
            clock.seconds_of(stamps) if clock and rows else np.column_stack([lines, lines]) * 1.0
        )
        if self.tags.are_declared and (is_bad := np.isnan(times).all(axis=1)).any():
            for i in np.flatnonzero(is_bad).tolist():
                self.source.remarks.bad_line(f"line {lines[i]} has {stamps[i][:60]!r} for its time")
            return self.readings(list(itertools.compress(records, np.ravel(~is_bad))))
        values = [list(map(str.strip, columns[j])) for j in (*self.tags.values, *self.kept)]
        for own in values[: len(self.tags.values)]:
            if not _NO_STATE.keys().isdisjoint(own):
                own[:] = map(_NO_STATE.get, own, own)
        parts = [columns[j] for j in self.tags.tags]
        if self.source.series is not None:  # one series may bring its fields on several lines
            parts += [tuple(map(bool, own)) for own in values[: len(self.tags.values)]]
        keys = parts[0] if len(parts) == 1 else list(zip(*parts, strict=True))
        known = {
            key: self._number(key if len(parts) > 1 else (key,)) for key in dict.fromkeys(keys)
        }
        tags = np.fromiter(map(known.__getitem__, keys), int, len(keys))
        return Readings(times, lines, tags, [stamps, *values])

    def _number(self, key: Any) -> int:
        parts = tuple(
            unicodedata.normalize("NFC", part.strip()) for part in key[: len(self.tags.tags)]
        )
        places = list(range(len(self.tags.values)))
        if self.source.series is not None:
            parts = tuple(parts[0].split(","))
            places = list(itertools.compress(places, key[1:])) or [0]
        tag = self.numbers.setdefault((parts, places[0]), len(self.numbers))
        self.filled.update((tag, place) for place in places)
        return tag

    def is_shown_by(self, times: Array, tags: Array) -> bool:
        """Labels of episodes, which also stand beside a lone value, do not take turns in time."""
        if len(self.numbers) < 2 or self.tags.are_declared:
            return len(self.numbers) > 1
        counts, turns = np.unique(tags, return_counts=True)[1], np.count_nonzero(np.diff(tags))
        rarer = len(tags) - counts.max()
        are_taking_turns = 4 * turns > rarer > 0 and len(tags) >= 2 * len(counts) < 2 * turns
        return bool(are_taking_turns and (self.tags.are_likely or _share_times(times, tags)))

    def table(self, parts: Iterable[Readings], period: float, is_live: bool) -> Source:
        """From readings in order of time, and the `scan_period` of the first ones."""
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
        records = self._scans(parts, names, columns, period)
        is_idle = source.is_idle if is_live else lambda: False
        return Source(columns, sample_of(records, is_idle), records, source.remarks, is_idle)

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

    def _scans(
        self,
        parts: Iterable[Readings],
        names: dict[tuple[int, int], str],
        columns: list[str],
        period: float,
    ) -> Iterator[Record]:
        """A row is one scan of the tags. A tag that is not in it keeps its last value."""
        at, n_values = {name: j for j, name in enumerate(columns)}, len(self.tags.values)
        moves: dict[int, list[tuple[int, int]]] = {}  # from a tag's cells to the row's
        for (tag, place), name in names.items():
            moves.setdefault(tag, []).append((1 + place, at[name]))
        firsts = [(0, 0)] * bool(self.time_name)  # those that the scan's first reading gives
        firsts += [(i, at[self.source.names[j]]) for i, j in enumerate(self.kept, 1 + n_values)]
        row, scan, n_tags = [""] * len(columns), set[int](), len(moves)
        first_line, end, n_held = 0, math.inf, 0
        for times, lines, tags, cells in parts:
            timed = zip(times[:, self.order].tolist(), tags.tolist(), strict=True)
            for i, (time, tag) in enumerate(timed):
                if scan and (time > end or tag in scan):
                    yield first_line, row.copy()
                    n_held, scan = n_held + n_tags - len(scan), set()
                if not scan:
                    first_line, end = lines.item(i), time + 0.999 * period
                    for own, j in firsts:
                        row[j] = cells[own][i]
                for own, j in moves[tag]:
                    row[j] = cells[own][i]
                scan.add(tag)
                if len(scan) == n_tags:
                    scan = set()
                    yield first_line, row.copy()
            yield 0, []  # so that a pause of a live input is seen
        if scan:
            yield first_line, row
        if n_held := n_held + (n_tags - len(scan)) * bool(scan):
            self.source.remarks.note(f"{n_held:,} times a tag had no new value, and kept its last")

    def refuse(self, line: int, cause: str) -> None:
        self.source.remarks.bad_line(
            f"line {line} {cause}, and a pipe is pivoted as it comes",
            "name the file instead",
        )


def is_hour_again(before: Any, after: Any) -> Any:
    """Whether the clock has gone back to the start of its hour, as at the end of summer time."""
    return (before // HOUR == after // HOUR) & (before - after >= HOUR / 2)


def _folded(name: str) -> str:
    return name_key(unicodedata.normalize("NFKC", name)).rstrip(".")


def _share_times(times: Array, tags: Array) -> bool:
    _, moments = np.unique(times, return_inverse=True)
    some_tag = np.zeros(len(times), int)
    some_tag[moments] = tags
    is_shared = np.bincount(moments, tags != some_tag[moments]) > 0
    return bool(is_shared[moments].mean() >= 0.9)


def scan_period(times: Array, tags: Array) -> float:
    """The usual time between readings of the fastest tag; 0 if the tags share their times."""
    order = np.argsort(tags, kind="stable")
    each = np.split(times[order], 1 + np.flatnonzero(np.diff(tags[order])))
    steps = (np.median(np.abs(np.diff(own))) for own in each if len(own) > 1)
    return 0 if _share_times(times, tags) else float(min(steps, default=0))
