"""Cuts a finished recording into regimes, from its floats, and finds its alarms."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ._checks import Array
from ._cluster.guard import DEAD, OUT_OF_RANGE, Alarm, Guard
from ._cluster.hindsight import costs_of, segmented
from ._cluster.judging import baseline_in_memory, explained
from ._cluster.names import NO_DATA, UNKNOWN, Name
from ._core import Core
from ._encode.features import Table, table_of
from ._kernels import binding

_FEWEST_BLANK = 9  # rows, as for an alarm; fewer belong to the regime around them


class Episode(NamedTuple):
    """An alarm in hindsight."""

    start: int
    stop: int
    reason: str


def segment_rows(core: Core, table: Table) -> Array:
    """An id for each row. With windows, a row gets that of the window best centred on it."""
    if not table.n_rows:
        return np.zeros(0, np.int64)
    costs = np.concatenate([costs_of(core.model, rows)[0] for rows in _features(core, table)])
    return _of_rows(core, segmented(core.model, costs), table.n_rows)


def judged_rows(core: Core, table: Table, names: Mapping[int, Name]) -> tuple[Array, list[Episode]]:
    """The same, with UNKNOWN and NO_DATA for rows that the model's baseline does not pass."""
    baseline = core.model.baseline or baseline_in_memory(core.model)
    guard, alarms, parts, costs, n_codes = Guard.of(baseline), list[Alarm](), [], [], 0
    for rows in _features(core, table):
        own, found = guard.take(baseline, rows, n_codes)
        alarms += own
        parts.append(found[:, 1])
        costs.append(costs_of(core.model, rows)[0])
        n_codes += len(rows)
    marks = np.concatenate(parts)
    sides = np.column_stack([marks == OUT_OF_RANGE, marks != OUT_OF_RANGE]).astype(np.float32)
    verdicts = UNKNOWN * binding.best_path(sides, (baseline.rows_to_alarm - 0.5) / 2)
    verdicts[marks == DEAD] = NO_DATA
    edges, episodes = _edges(alarms, n_codes), []
    rows = _of_rows(core, np.arange(n_codes), table.n_rows).searchsorted(edges).tolist()
    for i, alarm in enumerate(alarms):
        if alarm.kind == "no_data":
            verdicts[edges[i] : alarm.row] = NO_DATA
        if cause := explained(alarm, core.model, bool(core.plan), names)[1]:
            start = min(rows[i], table.n_rows - 1)
            episodes.append(Episode(start, max(rows[i + 1], start + 1), cause.reason))
    ids = np.where(verdicts < 0, verdicts, segmented(core.model, np.concatenate(costs)))
    return _of_rows(core, ids, table.n_rows), episodes


def with_no_data(ids: Array, rows: Array) -> Array:
    """NO_DATA for each stretch of rows without any reading."""
    is_blank, ids = np.isnan(np.fmax.reduce(rows, axis=1)), ids.copy()
    for start, stop in np.flatnonzero(np.diff(is_blank, prepend=False, append=False)).reshape(
        -1, 2
    ):
        if stop - start >= _FEWEST_BLANK:
            ids[start:stop] = NO_DATA
    return ids


def _edges(alarms: list[Alarm], n_codes: int) -> list[int]:
    """Where each really began, and then the end. Only readings that come back show at once."""
    edges = [0]
    for before, alarm in zip([None, *alarms], alarms, strict=False):
        is_prompt = alarm.kind == "known" and before and before.kind != "unknown"
        edges.append(max(alarm.row - (0 if is_prompt else alarm.n_rows - 1), edges[-1]))
    return [*edges[1:], n_codes]


def _features(core: Core, table: Table) -> Iterator[Array]:
    table.check_sizes()
    if not (windower := core.windower()):
        yield from table.mapped(core.features, np.asarray)
        return
    windower.restart()
    is_short = table.n_rows < windower.plan.length  # then its one window is padded at the start
    parts = windower.over(table, is_peeking=is_short)
    for rows, features in [*parts][-1:] if is_short else parts:
        yield from table_of(rows[-1:] if is_short else rows, features).mapped(
            core.features, np.asarray
        )


def _of_rows(core: Core, values: Array, n_rows: int) -> Array:
    return core.plan.centred(values, n_rows) if core.plan else values
