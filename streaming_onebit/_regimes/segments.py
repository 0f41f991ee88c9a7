"""A report's segments as a table, and that table back to labels after a spreadsheet."""

from __future__ import annotations

import csv
import os
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._cluster.names import Name, name_of
from .._find.visits import starts_of
from .._read.numbers import as_numbers
from .._read.options import name_key
from .._read.source import InputError, Remarks
from .._read.table.clock import DAY, Clock
from .._read.text.encoding import decoded
from .._read.text.stream import Stream
from .log import Log
from .report import Report

_SLACK = 1e-6  # seconds, or rows


class _Segment(NamedTuple):
    line: int
    cells: dict[str, str]  # by their columns' keys

    @property
    def id(self) -> int | None:
        text = self.cells.get("cluster", "")
        return int(text) if text.isascii() and text.isdecimal() and len(text) < 10 else None

    @property
    def name(self) -> str | None:
        """None if its rows are to be left out."""
        text = self.cells.get("name") or self.cells.get("cluster", "")
        if not self.cells.get("name") and self.id is not None:
            return name_of(self.id, {})
        return None if text in ("", "-1", name_of(-1, {})) else text


def segments_of(report: Report) -> dict[str, list[str]]:
    """By columns, in the files' order. Each starts before it ends, whichever row is first."""
    log = report.timeline.log
    starts = np.union1d(starts_of(report.labels), log.firsts)
    ends = (starts[:-1], starts[1:] - 1)[:: -1 if report.timeline.is_newest_first else 1]
    ids = np.take(report.ids, report.labels[starts[:-1]]).tolist()
    columns = (
        {"file": [log.files[log.file_of(row)] for row in starts[:-1]]} if len(log.files) > 1 else {}
    )
    columns["start"], columns["end"] = (list(map(log.stamp, rows.tolist())) for rows in ends)
    columns["rows"], columns["cluster"] = (
        list(map(str, np.diff(starts).tolist())),
        list(map(str, ids)),
    )
    if report.names is not None:
        columns["name"] = [name_of(i, report.names) for i in ids]
    return columns


def labels_from(path: str, log: Log) -> tuple[Array, dict[int, Name]]:
    """Each row's place among the regimes, or -1; and the regimes' names, by id."""
    try:
        segments = _read(path)
        names = _names(segments)
        places = {name: place for place, name in enumerate(names.values())}
        labels, covered = np.full(len(log), -1), _rows_of(segments, log)
        # Where two overlap, one border was moved and not the other: the later start holds.
        for i in sorted(range(len(segments)), key=lambda i: log.times[covered[i]].min()):
            labels[covered[i]] = places.get(segments[i].name or "", -1)
        if hidden := set(range(len(names))) - set(np.unique(labels).tolist()):
            raise InputError(f"later segments cover all the rows of {list(places)[hidden.pop()]!r}")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return labels, names


def _read(path: str) -> list[_Segment]:
    with open(path, "rb") as file:
        lines = "".join(decoded(Stream(file), None, Remarks())).splitlines(keepends=True)
    for delimiter in ",;\t":
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [(reader.line_num, row) for row in reader if any(map(str.strip, row))]
        except csv.Error as error:
            raise InputError(f"line {reader.line_num} is no CSV ({error})") from None
        at = 1 if rows and rows[0][1][0].startswith("sep=") else 0  # Excel's hint
        keys = list(map(name_key, rows[at][1])) if len(rows) > at else []
        if {"start", "end"} <= set(keys) and {"cluster", "name"} & set(keys):
            cells = (
                (line, [cell.strip().removeprefix("'") for cell in row])
                for line, row in rows[at + 1 :]
            )
            return [_Segment(line, dict(zip(keys, row, strict=False))) for line, row in cells]
    raise InputError(
        "it needs the columns start, end, and cluster or name, as `regimes` writes them"
    )


def _names(segments: list[_Segment]) -> dict[int, Name]:
    """A regime keeps the id that most of its lines have, unless another has taken it."""
    ids: dict[str, int] = {}
    pairs = Counter((own.name, own.id) for own in segments if own.name)
    for (name, number), _ in pairs.most_common():
        if name and name not in ids and number is not None and number not in ids.values():
            ids[name] = number
    for name, _ in pairs:
        if name and name not in ids:
            ids[name] = min(set(range(len(ids) + 1)) - set(ids.values()))
    if not ids:
        raise InputError("it names no regime")
    return {number: name for name, number in sorted(ids.items(), key=lambda pair: pair[1])}


def _rows_of(segments: list[_Segment], log: Log) -> list[Array]:
    places = _places(segments, log)
    times = (
        log.times
        if log.clock
        else np.arange(len(log)) + 1.0 - log.firsts[log.file_of(np.arange(len(log)))]
    )
    counts = as_numbers([own.cells.get("rows") or "nan" for own in segments], ".")
    if counts.sum() == len(log) and (counts >= 1).all():
        # If no border was moved, the counts are exact, also where the clock repeats itself, or
        # where a spreadsheet has dropped the seconds.
        stops = counts.astype(int).cumsum()
        ends = np.sort(times[np.column_stack([stops - counts.astype(int), stops - 1])], axis=1)
        is_cut = bool(log.clock and log.clock.is_date and np.array_equal(ends // 60 * 60, places))
        if is_cut or np.allclose(ends, places, rtol=0, atol=_SLACK):
            return np.split(np.arange(len(log)), stops[:-1])
    order = np.argsort(times, kind="stable")
    found = []
    for own, (start, stop) in zip(
        segments, np.searchsorted(times[order], places + np.array([-_SLACK, _SLACK])), strict=True
    ):
        rows = order[start:stop]
        if len(log.files) > 1 and (file := own.cells.get("file")):
            files = [i for i, name in enumerate(log.files) if name == file]
            files = files or [
                i
                for i, name in enumerate(log.files)
                if os.path.basename(name) == os.path.basename(file)
            ]
            rows = rows[np.isin(log.file_of(rows), files)]
        if not len(rows):
            raise InputError(
                f"line {own.line}, from {own.cells['start']} to {own.cells['end']}, holds no row "
                f"of the log, which runs from {log.stamp(0)} to {log.stamp(len(log) - 1)}"
            )
        found.append(rows)
    return found


def _places(segments: list[_Segment], log: Log) -> Array:
    """(segments, 2): each one's start and end, on the log's clock or in its rows."""
    texts = [own.cells.get(key, "") for own in segments for key in ("start", "end")]
    clock = Clock([0], 1) if log.clock is None else log.clock.for_stamps()
    decimal = "," if clock.scale and any("," in text for text in texts) else None
    both = replace(clock, decimal=decimal, day_first=None).read([texts])
    both = both + DAY * np.isin(both + DAY, log.midnights)
    low, high = np.nanmin(log.times), np.nanmax(log.times)
    places = both[:, ((low - 60 <= both) & (both <= high)).sum(axis=0).argmax()]
    if (is_bad := np.isnan(places)).any():
        at, kind = int(is_bad.argmax()), "time" if log.clock else "row's number"
        raise InputError(f"line {segments[at // 2].line}: {texts[at]!r} is no {kind}")
    return np.asarray(places.reshape(-1, 2))
