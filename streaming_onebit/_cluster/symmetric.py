"""The paper's model: two clusters of rows around +theta and -theta."""

from __future__ import annotations

import math

import numpy as np

from .._checks import Array
from .gram import DecodedGram, Hollowed, HollowGram
from .memory import Memory
from .spectral import leading_eigenvector


def lloyd_signs(gram: Hollowed, n_iter: int | None = None) -> Array:
    """The paper's Algorithm 1. The sign of zero is +1."""
    labels = np.where(leading_eigenvector(gram) >= 0, 1, -1)
    before = labels
    for left in reversed(
        range(math.ceil(3 * math.log(len(gram), 4)) if n_iter is None else n_iter)
    ):
        after = np.where(gram @ labels >= 0, 1, -1)
        if np.array_equal(after, before):  # at rest or in a cycle of two, so the end is known
            return labels if left % 2 else after
        before, labels = labels, after
    return labels


def symmetric_labels(memory: Memory, decoded: DecodedGram) -> Array:
    """0 or 1 for each row in memory, named to agree with the labels that the rows had."""
    held = memory.held
    used = [memory.calibrations[i] for i in np.unique(held["calibration"])]
    if len({(calibration.scheme, calibration.features) for calibration in used}) == 1:
        order = held["number"].argsort()
        gram = HollowGram(used[0].n_bits, len(held))
        gram._add_packed(memory.codes[order, : used[0].code_size])
        labels = (lloyd_signs(gram) < 0)[order.argsort()]
    else:  # bits from different rotations can only be compared once decoded
        labels = lloyd_signs(decoded) < 0
    agrees = memory.weights @ np.where(labels == held["cluster"], 1, -1) >= 0
    return np.asarray(labels == agrees, np.intp)


def opposite_centres(gram: DecodedGram, weights: Array, labels: Array) -> Array:
    theta = ((1 - 2 * labels) * weights / weights.sum()).astype(np.float32) @ gram.rows
    return np.array([theta, -theta])
