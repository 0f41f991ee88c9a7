"""How sure a label is, and how far its row lies from every cluster."""

from __future__ import annotations

from typing import Generic, NamedTuple, TypeVar

import numpy as np

from .._checks import Array
from .._encode.features import Table
from .._wire.receiver import Delivery
from .centres import Centres

Label = TypeVar("Label", int, Array)
Number = TypeVar("Number", float, Array)


class Assessment(NamedTuple, Generic[Label, Number]):
    """Numbers for one row, arrays for many.

    `confidence` is 0 on the border with another cluster, and 1 at the row's centre or beyond it.
    `distance` is to the closest cluster, over that cluster's usual distance: about 1 for an
    ordinary row.
    """

    label: Label
    confidence: Number
    distance: Number


def assess_rows(centres: Centres, table: Table) -> Assessment[Array, Array]:
    def assess(rows: Array) -> tuple[Array, ...]:
        squares = np.empty((len(rows), len(centres.ids)), np.float32)
        return _assessed(centres, centres.for_rows.label(rows, squares), squares)

    return _joined(table.mapped(centres.space.features, assess))


def assess_deliveries(centres: Centres, deliveries: list[Delivery]) -> Assessment[Array, Array]:
    parts = []
    for record, sequence, codes, _ in deliveries:
        if record is None:
            parts.append((np.full(len(codes), -1), *np.full((2, len(codes)), np.nan)))
            continue
        squares = np.empty((len(codes), len(centres.ids)), np.float32)
        labels = centres.for_codes(record.calibration).label(codes, sequence, squares)
        parts.append(_assessed(centres, labels, squares))
    return _joined(parts)


def _assessed(centres: Centres, labels: Array, squares: Array) -> tuple[Array, ...]:
    points, squares = centres.points.astype(float), np.nan_to_num(squares, nan=1e38).astype(float)
    norms = np.vecdot(points, points)
    gaps = (norms[:, None] + norms - 2 * points @ points.T).clip(min=1e-30)
    rows = np.arange(len(labels))
    margins = (squares - squares[rows, labels][:, None]) / gaps[labels]
    margins[rows, labels] = 1
    distance = np.sqrt((squares / centres.spreads).min(axis=1).clip(min=0))
    return centres.ids[labels], margins.min(axis=1).clip(min=0), distance


def _joined(parts: list[tuple[Array, ...]]) -> Assessment[Array, Array]:
    nothing = np.zeros(0, np.int64), np.zeros(0), np.zeros(0)
    return Assessment(*map(np.concatenate, zip(nothing, *parts, strict=True)))
