"""The error to expect at a finite size, where the paper's bounds are too loose to plan with.

A row is labelled by the sign of its product with a mean of the other rows, under their labels. If
a share e of those is wrong, the mean is (1 - 2e) times the true one, plus noise. That gives the
row's own chance of a wrong label, and the estimate is the fixed point of this map.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from .._checks import Array, positive_number, real_number
from .._encode.scheme import ROTATED_DITHER
from ._formulas import check_shape, dither_level

_DIRECTIONS, _ENTRIES = 256, 256  # of theta, to average over
_TRIALS = 8192
_EXACT_BITS = 8  # the weightiest bits are enumerated; the sum of the others is near Gaussian
_STEPS = 8


class Plan(NamedTuple):
    """The share of wrong labels to expect."""

    floats: float
    recipe: float
    defaults: float


def plan(n: int, p: int, separation: float, sigma: float = 1.0) -> Plan:
    """Will one bit be enough? The error of Algorithm 1 on n rows of p entries with Gaussian noise.

    `separation` is half the distance between the two centres, in any direction. `defaults` is for
    `one_bit_lloyd(quantize(X))`, and `recipe` for the paper's shrunken dither.

    Examples
    --------
    >>> [f"{error:.1%}" for error in plan(n=100, p=300, separation=3.5)]
    ['0.1%', '5.9%', '1.0%']
    """
    check_shape(n, p)
    size = min(real_number("separation", separation, 0) / positive_number("sigma", sigma), 1e6)

    def float_error(overlap: float) -> float:
        return float(ndtr(-overlap * size**2 / math.sqrt((overlap * size) ** 2 + p / n)))

    # A lone entry is its row's RMS, so a fraction of that never changes its sign.
    auto = ROTATED_DITHER * math.sqrt(1 + size**2 / p) if p > 1 else 1e-3
    one_bit = _few_bits_error if p < _EXACT_BITS else _many_bits_error
    recipe = one_bit(n, p, size, dither_level(n, p, "recipe"))
    return Plan(_fixed_point(float_error), recipe, one_bit(n, p, size, auto))


def _fixed_point(error_at: Callable[[float], float]) -> float:
    error = 0.0
    for _ in range(_STEPS):
        error = min(error_at(1 - 2 * error), 0.5)
    return error


def _many_bits_error(n: int, p: int, separation: float, dither: float) -> float:
    rng = np.random.default_rng(0)
    means = _bit_means(rng, _DIRECTIONS, p, separation, dither)
    copies = p / means.shape[1]  # how many entries each drawn one stands for
    exact = _EXACT_BITS if copies == 1 else 0
    patterns, chances = _patterns(means[:, :exact])
    variances = 1 - means**2
    shaken = rng.normal(size=(_DIRECTIONS, exact)) * np.sqrt(variances[:, :exact] / n)

    def error_at(overlap: float) -> float:
        weights = overlap * means
        rest_mean = (weights * means)[:, exact:].sum(axis=1) * copies
        rest_variance = ((weights**2 + variances / n) * variances)[:, exact:].sum(axis=1) * copies
        totals = (weights[:, :exact] + shaken) @ patterns.T + rest_mean[:, None]
        wrong = ndtr(-totals / np.sqrt(rest_variance + 1e-30)[:, None])
        return float((chances * wrong).sum(axis=1).mean())

    return _fixed_point(error_at)


def _few_bits_error(n: int, p: int, separation: float, dither: float) -> float:
    """With few bits, the start can lock on to one that is noise. The map misses that, so this
    runs the algorithm on counts of the few patterns, with each row flipped to the label +1.
    """
    rng = np.random.default_rng(0)
    patterns, chances = _patterns(_bit_means(rng, _TRIALS, p, separation, dither))
    counts = rng.multinomial(n, chances / chances.sum(axis=1, keepdims=True)).astype(float)
    products = np.tensordot(counts, patterns[:, :, None] * patterns[:, None, :], 1)
    leading = np.linalg.eigh(products)[1][:, :, -1]
    ties = 1e-9 * rng.normal(size=counts.shape)  # must not all fall to +1, the true label
    labels = np.sign(leading @ patterns.T + ties)
    for _ in range(_STEPS):
        labels = np.sign((counts * labels) @ patterns @ patterns.T - p * labels + ties)
    wrong = (counts * (labels < 0)).sum(axis=1) / n
    return float(np.minimum(wrong, 1 - wrong).mean())


def _bit_means(
    rng: np.random.Generator, count: int, p: int, separation: float, dither: float
) -> Array:
    """The sizes of the bits' means, largest first, for random directions of theta."""
    theta = rng.normal(size=(count, min(p, _ENTRIES)))
    theta *= separation / np.sqrt(p * (theta**2).mean(axis=1, keepdims=True))
    means = (_ramp(theta + dither) - _ramp(theta - dither)) / dither - 1
    return np.asarray(-np.sort(-np.abs(means).clip(max=1)))


def _patterns(means: Array) -> tuple[Array, Array]:
    """Every pattern of signs, and its chance under each row of means."""
    patterns = np.array(list(itertools.product((-1.0, 1.0), repeat=means.shape[1])))
    return patterns, ((1 + means[:, None, :] * patterns) / 2).prod(axis=2)


def _ramp(x: Array) -> Array:
    """E max(x + noise, 0) for standard Gaussian noise."""
    return np.asarray(x * ndtr(x) + np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi))
