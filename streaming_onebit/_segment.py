"""Cuts a finished recording into regimes, from its floats."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ._checks import Array
from ._cluster.hindsight import are_unknown, costs_of, segmented
from ._core import Core
from ._encode.features import Table, table_of


def segment_rows(core: Core, table: Table, marks_unknown: bool = False) -> Array:
    """An id for each row, or -1. With windows, a row gets that of the window best centred on it."""
    model, windower = core.model, core.windower()
    tables: Iterable[Table] = [table]
    if windower:
        windower.restart()
        is_short = table.n_rows < windower.plan.length  # then its one window is padded at the start
        tables = (table_of(*part) for part in windower.over(table, is_peeking=is_short))
    parts = [
        costs
        for part in tables
        for costs in part.mapped(model.features, lambda rows: costs_of(model, rows))
    ]
    if not table.n_rows:
        return np.zeros(0, np.int64)
    last = slice(-1 if windower and is_short else None, None)
    costs, distances = (np.concatenate(own)[last] for own in zip(*parts, strict=True))
    ids = segmented(model, costs)
    if marks_unknown:
        ids[are_unknown(model, distances)] = -1
    return windower.plan.centred(ids, table.n_rows) if windower else ids
