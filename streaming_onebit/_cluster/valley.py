"""Whether rows thin out between two groups, which no density with a single mode does."""

from __future__ import annotations

import numpy as np

from .._checks import Array

_STEPS, _WINDOW, _MARGIN = 12, 4, 2  # the gap between the means is cut into steps


def valley(places: Array, weights: Array, is_second: Array) -> tuple[float, float]:
    """How far the emptiest window between the groups' means lies below the lower peak beside it.

    Returns that as a share of the peak, and in standard errors.
    """
    masses = np.bincount(is_second, weights, 2)
    if not masses.all():
        return 0, 0
    first, second = np.bincount(is_second, weights * places, 2) / masses
    if first >= second:
        return 0, 0
    # Windows run from one gap before the first mean to one gap after the second.
    n_bins = 3 * _STEPS + _WINDOW
    steps = _STEPS * (places - first) / (second - first) + _STEPS + _WINDOW / 2
    bins = (steps + 1).clip(0, n_bins + 1).astype(np.intp)
    mass, variance = (
        np.convolve(np.bincount(bins, values, n_bins + 2)[1:-1], np.ones(_WINDOW), "valid")
        for values in (weights, weights**2)
    )
    start = _STEPS + _MARGIN
    low = start + mass[start : 2 * _STEPS - _MARGIN + 1].argmin()
    peak = min(mass[:low].argmax(), low + mass[low:].argmax(), key=lambda i: mass[i])
    if (drop := mass[peak] - mass[low]) <= 0:
        return 0, 0
    return drop / mass[peak], drop / np.sqrt(variance[peak] + variance[low] + 1e-300)
