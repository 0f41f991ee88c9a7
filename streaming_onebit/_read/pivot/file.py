"""A file's readings for the pivot, sorted by time, since its tags may come in blocks."""

from __future__ import annotations

import itertools
from typing import IO

import numpy as np

from ..._checks import Array
from ..options import Options
from ..source import MAX_COLUMNS, Block, InputError, Source, check_columns
from .scans import HOUR, ROWS_JUDGED, Pivot, Readings, is_hour_again, scan_period
from .tags import Tags

_ROWS_AT_ONCE = 2048
_OUT_OF_ORDER = 0.1  # the share of steps back in time, above which the file's order tells nothing


def pivoted_file(source: Source, tags: Tags, options: Options, spool: IO[bytes]) -> Source | None:
    """None if they turn out to be no tags. The cells wait in `spool` while the times are sorted."""
    pivot, records = Pivot(source, tags, options), itertools.chain(source.sample, source.records)
    parts = []
    while batch := list(itertools.islice(records, _ROWS_AT_ONCE)):
        *numbers, cells = pivot.readings(batch)
        parts.append((*numbers, _spooled(cells, spool)))
        if len(pivot.numbers) > MAX_COLUMNS:
            check_columns(len(pivot.numbers) * tags.are_declared)
            return None
    both, lines, numbered, sizes = map(np.concatenate, zip(*parts, strict=True))
    if np.isnan(times := both[:, pivot.order]).any():
        if tags.are_declared:
            raise InputError("some of its dates have the day first, and some the month")
        return None
    by_tag = np.argsort(numbered, kind="stable")
    if tags.clock and tags.clock.is_local:
        times = _unfolded(times, numbered, by_tag, source)
    order = np.lexsort((_repeats(times, numbered, by_tag), times))
    head = times[order[:ROWS_JUDGED]], numbered[order[:ROWS_JUDGED]]
    if not pivot.is_shown_by(*head):
        return None
    spool.flush()
    text, starts, width = np.memmap(spool, np.uint8, "r"), sizes.cumsum() - sizes, len(cells)

    def readings(rows: Array) -> Readings:
        own = _unspooled(text, starts[rows], sizes[rows])
        columns: Block = [own[j::width] for j in range(width)]
        return Readings(times[rows, None].repeat(2, axis=1), lines[rows], numbered[rows], columns)

    batches = np.split(order, range(_ROWS_AT_ONCE, len(order), _ROWS_AT_ONCE))
    return pivot.table(map(readings, batches), scan_period(*head), is_live=False)


def _spooled(cells: Block, spool: IO[bytes]) -> Array:
    """Write each reading's cells, with a zero byte after each. Returns the readings' sizes."""
    flat = [""] * (len(cells) * len(cells[0]) + 1)
    for j, own in enumerate(cells):
        flat[j : -1 : len(cells)] = own
    if (text := "\0".join(flat)).count("\0") >= len(flat):  # JSON can hold one
        text = "\0".join(cell.replace("\0", "\ufffd") for cell in flat)
    spool.write(data := text.encode(errors="surrogatepass"))
    ends = np.flatnonzero(np.frombuffer(data, np.uint8) == 0)[len(cells) - 1 :: len(cells)]
    return np.diff(ends, prepend=-1)


def _unspooled(text: Array, starts: Array, sizes: Array) -> list[str]:
    places = np.repeat(starts - (sizes.cumsum() - sizes), sizes) + np.arange(sizes.sum())
    return list(text[places].tobytes().decode(errors="surrogatepass").split("\0")[:-1])


def _repeats(times: Array, tags: Array, by_tag: Array) -> Array:
    """How often each reading's tag has just had its time, as under a coarse clock."""
    is_new = np.r_[True, (np.diff(times[by_tag]) != 0) | (np.diff(tags[by_tag]) != 0)]
    places, counts = np.arange(len(times)), np.empty(len(times), int)
    counts[by_tag] = places - np.maximum.accumulate(places * is_new[: len(times)])
    return counts


def _unfolded(times: Array, tags: Array, by_tag: Array, source: Source) -> Array:
    """Where the clock was put back in autumn, all from the second such hour on is an hour later."""
    is_own = np.diff(tags[by_tag]) == 0
    steps = np.diff(times[by_tag])[is_own]
    n_back, n_forward = np.count_nonzero(steps < 0), np.count_nonzero(steps > 0)
    if not 0 < min(n_back, n_forward) <= _OUT_OF_ORDER * len(steps):
        return times
    along = slice(None, None, -1 if n_back > n_forward else 1)  # the newest may be first
    before, after = (by_tag[:-1][is_own], by_tag[1:][is_own])[along]
    starts_again = np.zeros(len(times), bool)
    starts_again[after] = is_hour_again(times[before], times[after])
    # A slow tag shows no step back of its own, but stands in one run of lines with those that do.
    own = times[along]
    is_cut = (np.diff(own // HOUR) != 0) | is_hour_again(own[:-1], own[1:])
    runs = np.r_[0, is_cut.cumsum()][along]
    is_second = np.bincount(runs, starts_again)[runs] > 0
    hours = np.unique(times[is_second] // HOUR)
    if len(hours):
        source.remarks.note(f"the clock repeats {len(hours)} hour(s), which were kept apart")
    return np.asarray(times + HOUR * (np.searchsorted(hours, times // HOUR) + is_second))
