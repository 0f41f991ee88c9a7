"""How far each signal stirs and strays beyond the usual. Its levels are bursts and long falls."""

from __future__ import annotations

import numpy as np

from .._checks import Array
from .blocks import Blocks
from .signals import Signals, sampled

_ROWS = 16  # that it takes to see either
SHORTEST_UNREST = 2 * _ROWS  # so that no lone spike is a visit
_STILL = 0.01  # of the span; moves below it count as stillness
_FLAT = 1e-6  # of the span: a signal with less spread has no usual range to leave
# Unrest goes from 0 to 1 between these: octaves of strength, and robust deviations of the level.
_STIRRING, _STRAYING = (1.25, 2), (3.5, 4.5)
_RESOLUTION = 0.1  # so that only unrest near 1 stands apart from none


def unrest_of(signals: Signals) -> Blocks:
    """How each signal stirs, and then how each strays; negative if it is calm, or low."""
    firsts = np.arange(max(signals.n_rows // _ROWS, 1)) * _ROWS
    lengths = np.diff(firsts, append=signals.n_rows)
    deviations = np.maximum(
        1.48 * np.median(np.abs(sampled(signals.values)), 1), 2 * signals.resolution
    )
    stirs, strays = [], []
    for values, resolution, deviation in zip(
        signals.values, signals.resolution, deviations, strict=True
    ):
        octaves = np.log2(np.add.reduceat(_moves(values), firsts) / lengths + _STILL + resolution)
        stirs.append(_beyond(octaves - np.median(octaves), *_STIRRING))
        away = _beyond(values / (deviation if deviation > _FLAT else np.inf), *_STRAYING)
        strays.append(np.add.reduceat(away, firsts) / lengths)
    means = np.array([*stirs, *strays], np.float32)
    if signals.is_absent is not None:
        means[np.tile(signals.is_absent[:, firsts], (2, 1))] = np.nan
    return Blocks(
        lengths, means, np.zeros_like(means), np.full(len(means), _RESOLUTION, np.float32)
    )


def _beyond(values: Array, usual: float, far: float) -> Array:
    return np.asarray((values.clip(-far, far) - values.clip(-usual, usual)) / (far - usual))


def _moves(values: Array) -> Array:
    """The median of three around each row, so that a lone step or spike has no strength."""
    moves = np.pad(np.abs(np.diff(values)), (3, 2), "edge")
    a, b, c = moves[:-4], moves[2:-2], moves[4:]
    return np.asarray(np.maximum(np.minimum(np.maximum(a, b), c), np.minimum(a, b)))
