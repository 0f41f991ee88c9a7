"""The paper's model: two clusters of rows around +theta and -theta."""

from __future__ import annotations

import math

import numpy as np

from .._checks import Array
from .._encode.calibration import Calibration
from .gram import HollowGram
from .state import State

_DENSE_ROWS = 256


def lloyd_signs(gram: HollowGram, n_iter: int | None = None) -> Array:
    """The paper's Algorithm 1. The sign of zero is +1."""
    labels = np.where(_leading_eigenvector(gram) >= 0, 1, -1)
    before = labels
    for left in reversed(
        range(math.ceil(3 * math.log(len(gram), 4)) if n_iter is None else n_iter)
    ):
        after = np.where(gram @ labels >= 0, 1, -1)
        if np.array_equal(after, before):  # at rest or in a cycle of two, so the end is known
            return labels if left % 2 else after
        before, labels = labels, after
    return labels


def restart_symmetric(
    state: State, calibrations: dict[Calibration, int], rows: Array, noises: Array, weights: Array
) -> None:
    """Label the stored rows by Algorithm 1, and make the two cells from them."""
    slots = state.slots[: len(rows)]
    order, numbers = slots["number"].argsort(), set(slots["calibration"].tolist())
    used = [calibration for calibration, number in calibrations.items() if number in numbers]
    if len({(calibration.scheme, calibration.features) for calibration in used}) == 1:
        n_bits, bits = used[0].n_bits, state.codes[order, : used[0].code_size]
    else:  # bits from different rotations can only be compared once decoded
        n_bits, bits = rows.shape[1], np.packbits(rows[order] >= 0, axis=1, bitorder="little")
    gram = HollowGram(n_bits, len(rows))
    gram._add_packed(bits)
    signs = lloyd_signs(gram)[order.argsort()]
    agrees = (signs * weights) @ (1 - 2 * slots["cluster"]) >= 0
    slots["cluster"] = (signs < 0) == agrees
    weights = weights * (state.cells["mass"][:2].sum() / weights.sum())
    for side in (0, 1):
        members = slots["cluster"] == side
        state.set_cell(side, side, rows, np.where(members, weights, 1e-40), noises)


def _leading_eigenvector(gram: HollowGram) -> Array:
    """Largest algebraically: hollowing adds negative eigenvalues that can be larger in size."""
    from scipy.linalg import eigh  # SciPy is slow to import, and the default model needs none of it
    from scipy.sparse.linalg import eigsh

    n = len(gram)
    if n <= _DENSE_ROWS:
        vector = eigh(gram.toarray().astype(float), subset_by_index=(n - 1, n - 1))[1][:, 0]
    else:
        start = np.random.default_rng(0).normal(size=n)
        if not (gram @ start).any():  # ARPACK refuses the zero matrix
            return np.ones(n)
        vector = eigsh(gram.as_operator(), k=1, which="LA", v0=start, tol=1e-10)[1][:, 0]
    return np.asarray(vector if vector[np.abs(vector).argmax()] > 0 else -vector)
