"""A pipe's readings for the pivot, as they come, with the tags of its first lines."""

from __future__ import annotations

import itertools
import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from ..options import Options
from ..source import SAMPLE_ROWS, Record, Source, groups_of
from .scans import ROWS_JUDGED, Pivot, Readings, is_hour_again, scan_period
from .tags import Tags

_ROWS_WATCHED = 32


def pivoted_stream(source: Source, tags: Tags, options: Options) -> Source | None:
    """None if its first lines show no tags. The source can then still be read."""
    pivot = Pivot(source, tags, options)
    parts = [pivot.readings(source.sample)]
    # A live sample may end within the first scan, before any tag has come twice.
    while len(source.sample) < min(2 * len(pivot.numbers) + 1, ROWS_JUDGED) and (
        tags.are_declared or len(pivot.numbers) > 1
    ):
        if not (record := next((own for own in source.records if own[1]), None)):
            break
        source.sample.append(record)
        parts.append(pivot.readings([record]))
    times = np.concatenate([part.times[:, pivot.order] for part in parts])
    numbered = np.concatenate([part.tags for part in parts])
    order = np.argsort(times, kind="stable")
    if pivot.is_shown_by(times[order], numbered[order]):
        period = scan_period(times, numbered)
        rest = map(pivot.readings, groups_of(source.records, SAMPLE_ROWS, source.is_idle))
        in_turn = _in_turn(itertools.chain(parts, rest), pivot, len(pivot.numbers), period)
        return pivot.table(in_turn, period, is_live=True)
    if tags.are_likely:
        recent = deque(zip(times.tolist(), numbered.tolist(), strict=True), _ROWS_WATCHED)
        source.records = _watched(pivot, source.records, recent)
    return None


def _in_turn(
    parts: Iterator[Readings], pivot: Pivot, n_tags: int, period: float
) -> Iterator[Readings]:
    latest, seen = -math.inf, set[int]()
    may_repeat = bool(pivot.tags.clock and pivot.tags.clock.is_local)
    for part in parts:
        start = 0
        timed = zip(part.times[:, pivot.order].tolist(), part.tags.tolist(), strict=True)
        for i, (time, tag) in enumerate(timed):
            if may_repeat and tag in seen and is_hour_again(latest, time):
                latest = time
            if tag < n_tags and time >= latest - period:
                latest = max(latest, time)
                seen.add(tag)
                continue
            yield part.taken(np.arange(start, i))
            pivot.refuse(part.lines[i], "has a new tag" if tag >= n_tags else "goes back in time")
            start = i + 1
        yield part.taken(np.arange(start, len(part.tags))) if start else part


def _watched(
    pivot: Pivot, records: Iterator[Record], recent: deque[tuple[float, int]]
) -> Iterator[Record]:
    """The first lines of a pipe showed no tags. If later ones do, that must not pass in silence."""
    for count, record in enumerate(records, 1):
        own = pivot.readings([record])
        recent.extend(zip(own.times[:, pivot.order].tolist(), own.tags.tolist(), strict=True))
        if pivot.tags.are_declared and own.tags.any():
            pivot.refuse(record[0], "has a new tag")
            record = record[0], []
        yield record
        if count % 16 == 0 and not pivot.tags.are_declared and _look_like_tags(recent, pivot):
            pivot.source.remarks.warning(
                "its rows seem to be of several tags; name the file to have them pivoted"
            )
            break
    yield from records


def _look_like_tags(recent: deque[tuple[float, int]], pivot: Pivot) -> bool:
    times, tags = map(np.array, zip(*recent, strict=True))
    starts_again = (np.diff(tags) != 0) & (times[1:] <= times[0]) & (times[0] < times[:-1])
    return bool(starts_again.any()) or pivot.is_shown_by(times, tags)
