"""A report's segments as a table, and that table back to labels after a spreadsheet."""

from __future__ import annotations

import os
import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._cluster.names import NO_DATA, UNKNOWN, Name, folded, name_of
from .._find.visits import starts_of
from .._read.formats.headed import read_headed
from .._read.numbers import as_numbers
from .._read.source import InputError, Remarks
from .._read.table.clock import DAY, Clock, serial_seconds
from .log import Log
from .report import Report

_SLACK = 1e-6  # seconds, or rows
_SERIAL_DAYS = 25_569, 80_000  # 1970 to 2119, as spreadsheets count


class _Segment(NamedTuple):
    line: int
    cells: dict[str, str]  # by their columns' keys
    spelling: str | None = None  # of its name, on all lines

    @property
    def id(self) -> int | None:
        found = re.fullmatch(r"([0-9]{1,9})([.,]0*)?", self.cells.get("cluster", ""))
        return int(found[1]) if found else None

    @property
    def name(self) -> str | None:
        """None if its rows are to be left out. One that is typed over the id is the newer."""
        cluster, name = (self.cells.get(key, "") for key in ("cluster", "name"))
        if self.id is not None:
            name = name or name_of(self.id, {})
        elif not re.fullmatch(r"([-\u2212]1([.,]0*)?)?", cluster):
            name = cluster
        is_none = folded(name) in ("", "-1", name_of(UNKNOWN, {}), name_of(NO_DATA, {}))
        return None if is_none else self.spelling or name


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
    columns["rows"] = list(map(str, np.diff(starts).tolist()))
    columns["cluster"] = [str(max(i, UNKNOWN)) for i in ids]
    if report.names is not None:
        columns["name"] = [name_of(i, report.names) for i in ids]
    return columns


def labels_from(path: str, log: Log, remarks: Remarks) -> tuple[Array, dict[int, Name]]:
    """Each row's place among the regimes, or -1; and the regimes' names, by id."""
    try:
        segments = _read(path, remarks)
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


def _read(path: str, remarks: Remarks) -> list[_Segment]:
    def is_header(keys: list[str]) -> bool:
        return {"start", "end"} <= set(keys) and not {"cluster", "name"}.isdisjoint(keys)

    if not (table := read_headed(path, is_header, remarks)):
        raise InputError(
            "it needs the columns start, end, and cluster or name, as `regimes` writes them"
        )
    keys, records = table
    cells = ((line, (cell.strip().removeprefix("'") for cell in row)) for line, row in records)
    segments = [_Segment(line, dict(zip(keys, row, strict=False))) for line, row in cells]
    spellings = dict[str, str]()  # IDLE is idle, as most lines spell it
    for name, _ in Counter(own.name for own in segments if own.name).most_common():
        spellings.setdefault(folded(name), name)
    return [own._replace(spelling=spellings.get(folded(own.name or ""))) for own in segments]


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


def _digits_of(log: Log) -> int:
    """A serial date has few digits of a second, so it is rounded as the log's times are."""
    return 3 if (log.times % 1 > 0).any() else 0


def _places(segments: list[_Segment], log: Log) -> Array:
    """(segments, 2): each one's start and end, on the log's clock or in its rows."""
    texts = [own.cells.get(key, "") for own in segments for key in ("start", "end")]
    clock = Clock([0], 1) if log.clock is None else log.clock.for_stamps()
    decimal = "," if clock.scale and any("," in text for text in texts) else None
    both = replace(clock, decimal=decimal, day_first=None).read([texts])
    if clock.is_date and not clock.is_serial:  # a spreadsheet may have made numbers of the dates
        days = as_numbers(texts, "," if any("," in text for text in texts) else ".")
        is_serial = (days > _SERIAL_DAYS[0]) & (days < _SERIAL_DAYS[1])
        both = np.where(
            is_serial[:, None], serial_seconds(days).round(_digits_of(log))[:, None], both
        )
    both = both + DAY * np.isin(both + DAY, log.midnights)
    low, high = np.nanmin(log.times), np.nanmax(log.times)
    places = both[:, ((low - 60 <= both) & (both <= high)).sum(axis=0).argmax()]
    if (is_bad := np.isnan(places)).any():
        at, kind = int(is_bad.argmax()), "time" if log.clock else "row's number"
        raise InputError(f"line {segments[at // 2].line}: {texts[at]!r} is no {kind}")
    return np.asarray(places.reshape(-1, 2))
