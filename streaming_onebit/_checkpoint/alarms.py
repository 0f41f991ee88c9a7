"""Baselines and guards in a checkpoint, both ways. NaN and infinity have meanings in them."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._checks import Array
from .._cluster.baseline import Baseline
from .._cluster.guard import DEAD, Guard
from .._kernels import binding
from . import schema
from .consistency import MOST_ROWS, within
from .container import require


def stored_baseline(own: Baseline) -> schema.Baseline:
    return schema.Baseline(own.ids, _fields(own.limits), own.rows_to_alarm, own.samples)


def baseline_of(stored: schema.Baseline, p: int) -> Baseline:
    k = len(stored.ids)
    require("baseline", k and all(0 <= own < MOST_ROWS for own in stored.ids))
    limits, samples = _records(stored.limits, binding.LIMITS), stored.samples
    require("baseline", len(limits.shape) == 2 and len(limits) == k and limits.shape[1] <= p)
    require("baseline", 0 < stored.rows_to_alarm < MOST_ROWS and len(samples) in (0, k))
    require(
        "baseline", all(own.dtype == "f8" and own.size and own.shape[1:] == (p,) for own in samples)
    )
    return Baseline(stored.ids, limits, stored.rows_to_alarm, samples)


def stored_guard(own: Guard) -> schema.Guard:
    return schema.Guard(*map(_fields, (own.verdict.reshape(1), own.averages, own.watched)))


def guard_of(stored: schema.Guard) -> Guard:
    verdict = _records(stored.verdict, binding.VERDICT)
    averages = _records(stored.averages, binding.AVERAGE)
    watched = _records(stored.watched, binding.WATCHED)
    require(
        "guard", verdict.shape == (1,) and watched.ndim == 1 and averages.shape[1:] == watched.shape
    )
    require(
        "guard", within(verdict["trouble"], DEAD + 1) and within(verdict["regime"], len(averages))
    )
    require("guard", np.array_equal(averages["has_drifted"].sum(axis=0), watched["n_drifted"]))
    return Guard(verdict.reshape(()), averages, watched)


def _fields(records: Array) -> dict[str, Array]:
    return {name: records[name] for name in records.dtype.names or ()}


def _records(fields: dict[str, Array], kind: np.dtype[Any]) -> Array:
    require("baseline", tuple(fields) == kind.names)
    records = np.zeros(next(iter(fields.values())).shape, kind)
    for name, own in fields.items():
        require("baseline", (own.dtype, own.shape) == (kind[name], records.shape))
        require("baseline", own.dtype.kind == "f" or within(own, MOST_ROWS))
        records[name] = own
    return records
