"""Stretches of rows within which no signal steps, and the two scales on which levels are sought."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._checks import Array
from .._kernels.binding import block_moments
from .signals import Signals, ends_of

FEWEST_ROWS = 3  # in a level; fewer are a glitch

_FEWEST_BLOCKS, _LONGEST_BLOCK = 2000, 16  # rows are joined only while so many blocks are left
_MOST_BLOCKS, _LARGE_STEP = 100_000, 0.15  # to be quick, only such a step ends one beyond so many
_ROUNDING = 2.5  # resolutions, so that a last digit which turns over ends no block
# Blocks average the noise, which shows faint levels. But they end at wild rows, and with no share
# of their variance those would stand apart from the rest.
_KEPT_VARIANCE = 0.25
_FLOOR, _NEAR_FLOOR = 0.002, 0.03  # shares of the rows: below the floor, and that show its noise
_FLOOR_NOISES, _FLOOR_RESOLUTIONS = 3, 4  # heights within so many of those are all alike...
_LEAST_HEIGHT = 0.0005  # ...and those within this share of the span: 1 W beside 2 kW
_LEAST_NOISE = 0.002, 0.15  # on the two scales: of the span, and of the height


@dataclass(frozen=True)
class Blocks:
    """p signals over m blocks, in units of their spans."""

    lengths: Array  # (m,) rows
    means: Array  # (p, m) float32; NaN within a long gap
    variances: Array  # (p, m) float32
    resolution: Array  # (p,), as in `Signals`

    @classmethod
    def of(cls, signals: Signals) -> Blocks:
        longest = min(signals.n_rows // _FEWEST_BLOCKS, _LONGEST_BLOCK)
        least_steps = np.maximum(_ROUNDING * signals.resolution, _LEAST_HEIGHT / 4)
        floors = ends_of(signals.values)[0]
        edges, means, variances = block_moments(signals.values, longest, floors, least_steps)
        if len(edges) > max(_MOST_BLOCKS, 2 * signals.n_rows / _LONGEST_BLOCK):
            least_steps = np.maximum(least_steps, _LARGE_STEP)
            edges, means, variances = block_moments(signals.values, longest, floors, least_steps)
        if signals.is_absent is not None:
            means[signals.is_absent[:, edges[:-1]]] = np.nan
        return cls(np.diff(edges), means, variances, signals.resolution)


@dataclass(frozen=True)
class Scales:
    """2p series: each signal as it is, and then as the logarithm of its height over its floor.

    The second shows a signal that rests at its floor, however gently it leaves, and a small level
    that is many times the one below it.
    """

    lengths: Array  # (m,) float32
    values: Array  # (2p, m)
    variances: Array  # (2p, m)
    noises: Array  # (2p,): no level is narrower
    spans: Array  # (2p,)

    @classmethod
    def of(cls, blocks: Blocks) -> Scales:
        lowest, floor, near, top, highest = _quantiles(blocks)
        means = blocks.means.clip(np.minimum(lowest, -1), np.maximum(highest, 1))
        variances = _KEPT_VARIANCE * blocks.variances.clip(0, 1)
        resolution = blocks.resolution[:, None]
        least = np.maximum(_FLOOR_NOISES * (near - floor), _FLOOR_RESOLUTIONS * resolution)
        least = np.maximum(least, _LEAST_HEIGHT)
        heights = 1 + (means - floor).clip(min=0) / least
        return cls(
            blocks.lengths.astype(np.float32),
            np.vstack([means, np.log(heights)]),
            np.vstack([variances, np.log1p(variances / np.square(least * np.fmax(heights, 1)))]),
            np.hypot(
                np.vstack([resolution, resolution / least]).ravel(),
                np.repeat(_LEAST_NOISE, len(resolution)),
                dtype=np.float32,
            ),
            np.vstack([top - floor, np.log1p((top - floor) / least)]).ravel(),
        )


def _quantiles(blocks: Blocks) -> Array:
    """(5, p, 1): each signal's lowest, floor, near floor, top and highest, but for glitches."""
    found = []
    for means in blocks.means:
        order = means.argsort()[: np.count_nonzero(~np.isnan(means))]
        rows = blocks.lengths[order].cumsum()
        n_rows = rows[-1:].sum()
        spare, near = (max(share * n_rows, FEWEST_ROWS) for share in (_FLOOR, _NEAR_FLOOR))
        ranks = [FEWEST_ROWS, spare, near, max(n_rows + 1 - spare, spare), n_rows + 1 - FEWEST_ROWS]
        found.append(
            means[order.take(rows.searchsorted(ranks), mode="clip")] if n_rows else [0] * 5
        )
    return np.array(found, np.float32).T[..., None]
