"""The paper's formulas. Where `noise` is asked for, pass sigma for floats or lambda for one bit."""

from __future__ import annotations

import math
from typing import Literal

import numpy as np
import numpy.typing as npt

from .._checks import positive_number, real_number, whole_number


def snr(n: int, p: int, separation: float, noise: float = 1.0) -> float:
    """The signal-to-noise ratio r. `noise` is sigma for floats, and lambda for one bit."""
    check_shape(n, p)
    ratio = (real_number("separation", separation, 0) / positive_number("noise", noise)) ** 2
    return ratio / math.sqrt(ratio + p / n)


def misclassification_bound(n: int, p: int, separation: float, noise: float = 1.0) -> float:
    """exp(-r^2 / 2), with `noise` as in `snr`.

    Asymptotic: the exponent lacks a factor 1 - o(1). For one bit it also needs a dither as large
    as the theorems ask, and holds only with high probability.
    """
    return math.exp(-(snr(n, p, separation, noise) ** 2) / 2)


def lower_bound(p: int, separation: float, dither: float) -> float:
    """The minimax lower bound from one bit: exp(-separation^2 / 2 lambda^2) / sqrt(2p).

    Asymptotic: the exponent lacks a factor 1 + o(1). It needs Gaussian noise, a dither well above
    sigma + separation / sqrt(p), and log(2 lambda sqrt(p) / separation) <= lambda^2 / 8 sigma^2.
    """
    check_shape(2, p)
    ratio = real_number("separation", separation, 0) / positive_number("dither", dither)
    return math.exp(-(ratio**2) / 2) / math.sqrt(2 * p)


def spikiness(theta: npt.ArrayLike) -> float:
    """The largest entry of theta over its length: from 1 / sqrt(p) if flat, to 1."""
    sizes = np.abs(np.asarray(theta, float))
    if sizes.ndim != 1 or not np.isfinite(sizes).all() or not sizes.any():
        raise ValueError("theta must be a vector of finite numbers that are not all zero")
    return float(1 / np.linalg.norm(sizes / sizes.max()))


def spikiness_limit(n: int, p: int, recovery: Literal["partial", "exact"]) -> float:
    """The most spikiness that the guarantees allow without a rotation.

    The limit for partial recovery leaves out an unknown constant factor.
    """
    check_shape(n, p)
    if recovery == "partial":
        return float(1 / (1 + (p / n) ** 0.25))
    if recovery == "exact":
        return math.sqrt(0.99) / exact_recovery_separation(n, p)
    raise ValueError(f"recovery must be 'partial' or 'exact', got {recovery!r}")


def dither_level(
    n: int,
    p: int,
    rule: Literal["unrotated", "haar", "recipe"],
    *,
    theta: npt.ArrayLike | None = None,
    sigma: float = 1.0,
    nu: float = 0.0,
) -> float:
    """The least lambda of the theorem without or with a Haar rotation, or the shrunken recipe.

    The theorems need `theta`, and hold for any small `nu` above zero. The recipe,
    0.3 sigma sqrt(2 log np), is what the paper runs with; no theorem covers it.
    """
    check_shape(n, p)
    level = positive_number("sigma", sigma) * math.sqrt(2 * math.log(n * p))
    if rule == "recipe":
        return 0.3 * level
    if rule not in ("unrotated", "haar"):
        raise ValueError(f"rule must be 'unrotated', 'haar' or 'recipe', got {rule!r}")
    theta = np.asarray(theta, float)
    if theta.shape != (p,) or not np.isfinite(theta).all():
        raise ValueError(f"rule={rule!r} needs theta, a vector of {p} finite numbers")
    peak = np.abs(theta).max()
    if rule == "haar":
        peak = math.sqrt(3 * math.log(p) / p) * np.linalg.norm(theta)
    return float(peak + level * math.sqrt(1 + real_number("nu", nu, 0)))


def exact_recovery_separation(n: int, p: int, noise: float = 1.0) -> float:
    """The separation above which every label is right, with `noise` as in `snr`.

    Asymptotic: it lacks a factor 1 + o(1), and holds with a probability that tends to one.
    """
    check_shape(n, p)
    log_n = math.log(n)
    return positive_number("noise", noise) * math.sqrt(
        (1 + math.sqrt(1 + 2 * p / (n * log_n))) * log_n
    )


def haar_recovery_separation(n: int, p: int, sigma: float = 1.0, nu: float = 0.0) -> float:
    """The explicit separation for exact recovery from one bit, after a Haar rotation.

    It needs n, p and r to pass unknown constants, and p to pass a multiple of log n log log n.
    """
    floats = exact_recovery_separation(n, p, positive_number("sigma", sigma))
    return floats * math.sqrt(2 * (1 + 2 * real_number("nu", nu, 0)) * math.log(n * p))


def misclassification(labels: npt.ArrayLike, truth: npt.ArrayLike) -> float:
    """The share of +-1 labels that are wrong, up to a flip of them all."""
    labels, truth = np.asarray(labels), np.asarray(truth)
    if labels.ndim != 1 or labels.shape != truth.shape or not labels.size:
        raise ValueError(
            f"labels and truth must be vectors of one length, got {labels.shape} and {truth.shape}"
        )
    if not np.isin([labels, truth], (-1, 1)).all():
        raise ValueError("labels and truth must hold only +1 and -1")
    wrong = int(np.count_nonzero(labels != truth))
    return min(wrong, len(labels) - wrong) / len(labels)


def check_shape(n: int, p: int) -> None:
    whole_number("n", n, 2, 2**62)
    whole_number("p", p, 1, 2**62)
