"""How sure a label is, and how far its row lies from every cluster."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from .._checks import Array
from .._encode.features import Table
from .._wire.receiver import Delivery
from .model import Model

Label = TypeVar("Label", int, Array)
Number = TypeVar("Number", float, Array)


class Assessment(NamedTuple, Generic[Label, Number]):
    """Numbers for one row, arrays for many.

    `confidence` is 0 on the border with another cluster, and 1 at the row's centre or beyond it.
    `distance` is to the closest cluster, over that cluster's usual distance: about 1 for an
    ordinary row. A row with no known feature has a confidence of 0.
    """

    label: Label
    confidence: Number
    distance: Number


def assess_rows(model: Model, tables: Iterable[Table]) -> Assessment[Array, Array]:
    assess = functools.partial(_assessed, model)
    return _joined([part for table in tables for part in table.mapped(model.features, assess)])


def assess_deliveries(model: Model, deliveries: list[Delivery]) -> Assessment[Array, Array]:
    parts = []
    for delivery in deliveries:
        if delivery.record:
            parts += [_assessed(model, *block) for block in model.decoded(delivery)]
        else:
            n_rows = len(delivery.codes)
            parts.append((np.full(n_rows, -1), *np.full((2, n_rows), np.nan)))
    return _joined(parts)


def _assessed(model: Model, rows: Array, noises: Array | None = None) -> tuple[Array, ...]:
    labels, costs, distances = model.weigh(rows, noises)
    each = np.arange(len(labels))
    margins = costs.astype(float) - costs[each, labels][:, None]
    if model.metric:  # the lead in probability
        margins = np.tanh(margins / 4)
    else:
        points = model.centres.astype(float)
        norms = np.vecdot(points, points)
        margins /= (norms[:, None] + norms - 2 * points @ points.T).clip(min=1e-30)[labels]
    margins[each, labels] = 1
    is_blank = np.isnan(rows).all(axis=1)
    return model.clusters["id"][labels], margins.min(axis=1).clip(min=0) * ~is_blank, distances


def _joined(parts: list[tuple[Array, ...]]) -> Assessment[Array, Array]:
    nothing = np.zeros(0, np.int64), np.zeros(0), np.zeros(0)
    return Assessment(*map(np.concatenate, zip(nothing, *parts, strict=True)))
