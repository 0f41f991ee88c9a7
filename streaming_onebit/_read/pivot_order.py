"""Readings for the pivot, in order of time: a file's by sorting, a pipe's as they come."""

from __future__ import annotations

import contextlib
import itertools
import sqlite3
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

from .options import Options
from .pivot import Pivot, Reading
from .source import MAX_COLUMNS, InputError, Record, Source, check_columns
from .tags import Tags

_ROWS_AT_ONCE = 4096
_ROWS_JUDGED, _ROWS_WATCHED = 20_000, 32


def pivoted_file(
    source: Source, tags: Tags, options: Options, files: contextlib.ExitStack
) -> Source | None:
    """Sorted on disk, since the tags may come in blocks. None if they turn out to be no tags."""
    pivot, records = Pivot(source, tags, options), itertools.chain(source.sample, source.records)
    disk = files.enter_context(contextlib.closing(sqlite3.connect("")))
    disk.execute("CREATE TABLE readings (repeat, time1, time0, line, tag, stamp, cells)")
    repeats: dict[int, tuple[str, int]] = {}  # a coarse clock gives a tag one time again and again

    def numbered(pair: tuple[float, Reading]) -> tuple[object, ...]:
        other, reading = pair
        stamp, count = repeats.get(reading.tag, ("", 0))
        repeats[reading.tag] = reading.stamp, (count := count + 1 if stamp == reading.stamp else 0)
        return (
            count,
            other,
            *reading[:3],
            *(text.encode(errors="surrogatepass") for text in reading[3:]),
        )

    try:
        while batch := list(itertools.islice(records, _ROWS_AT_ONCE)):
            disk.executemany(
                "INSERT INTO readings VALUES (?,?,?,?,?,?,?)", map(numbered, pivot.readings(batch))
            )
            if len(pivot.numbers) > MAX_COLUMNS:
                check_columns(len(pivot.numbers) * tags.are_declared)
                return None
        time = f"time{tags.clock.order if tags.clock else 0}"
        if disk.execute(f"SELECT 1 FROM readings WHERE {time} IS NULL").fetchone():
            if tags.are_declared:
                raise InputError("some of its dates have the day first, and some the month")
            return None
        found = disk.execute(
            f"SELECT {time}, line, tag, stamp, cells FROM readings ORDER BY {time}, repeat, line"
        )
    except sqlite3.Error as error:
        raise InputError(f"its rows cannot be sorted in a temporary file ({error})") from None
    readings = (
        Reading(
            time,
            line,
            tag,
            stamp.decode(errors="surrogatepass"),
            cells.decode(errors="surrogatepass"),
        )
        for time, line, tag, stamp, cells in found
    )
    if not pivot.is_shown_by(head := list(itertools.islice(readings, _ROWS_JUDGED))):
        return None
    return pivot.table(head, readings, is_whole=True)


def pivoted_stream(source: Source, tags: Tags, options: Options) -> Source:
    """In the order of arrival, with the tags of the first lines."""
    pivot = Pivot(source, tags, options)
    pairs = list(pivot.readings(source.sample))
    # A live sample may end within the first scan, before any tag has come twice.
    while len(pairs) < min(2 * len(pivot.numbers) + 1, _ROWS_JUDGED) and (
        tags.are_declared or len(pivot.numbers) > 1
    ):
        if not (record := next(source.records, None)):
            break
        source.sample.append(record)
        pairs += pivot.readings([record])

    def timed(pairs: Iterable[tuple[float, Reading]]) -> list[Reading]:
        is_month_first = tags.clock and tags.clock.order
        return [
            reading._replace(time=other) if is_month_first else reading for other, reading in pairs
        ]

    if pivot.is_shown_by(sorted(head := timed(pairs))):
        rest = (next(iter(timed(pivot.readings([record]))), None) for record in source.records)
        return pivot.table(head, rest, is_whole=False)

    if tags.are_likely:
        source.records = _watched(pivot, source.records, head)
    return source


def _watched(pivot: Pivot, records: Iterator[Record], head: list[Reading]) -> Iterator[Record]:
    """The first lines of a pipe showed no tags. If later ones do, that must not pass in silence."""
    recent = deque(head, _ROWS_WATCHED)
    for count, record in enumerate(records, 1):
        for _, reading in pivot.readings([record]):
            if pivot.tags.are_declared and reading.tag:
                pivot.refuse(reading, "has a new tag")
                record = record[0], []
            recent.append(reading)
        yield record
        if count % 16 == 0 and not pivot.tags.are_declared and _look_like_tags(recent, pivot):
            warn = pivot.source.remarks.warn or pivot.source.remarks.notes.append
            warn("warning: its rows seem to be of several tags; name the file to have them pivoted")
            break
    yield from records


def _look_like_tags(readings: Sequence[Reading], pivot: Pivot) -> bool:
    starts_again = any(
        a.tag != b.tag and b.time <= readings[0].time < a.time
        for a, b in itertools.pairwise(readings)
    )
    return starts_again or pivot.is_shown_by(list(readings))
