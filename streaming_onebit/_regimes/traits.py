"""What sets each regime apart from the rest of the log, in the channels' own units."""

from __future__ import annotations

import warnings
from typing import Literal, NamedTuple

import numpy as np

from .._checks import Array
from .finding import Regimes
from .log import Log

Kind = Literal["level", "swing", "period"]

_KINDS: tuple[Kind, ...] = "level", "swing", "period"
_MOST_ROWS, _MOST_ENTRIES = 5000, 2**20  # sampled on each side of a comparison
_WEAKEST = 0.5  # of a trait worth naming, in standard deviations
_MOST_TRAITS = 3


class Trait(NamedTuple):
    channel: int
    kind: Kind  # the mean; the standard deviation about it; or the rows in a cycle
    here: float
    elsewhere: float
    strength: float  # in standard deviations, or as telling as so many


def traits_of(log: Log, regimes: Regimes) -> list[list[Trait]]:
    """For each regime, the strongest first. Only windows can tell regimes by how they move."""
    if len(regimes) < 2:
        return [[]]
    rng = np.random.default_rng(0)  # an even stride could beat with a cycle
    most = min(_MOST_ROWS, max(_MOST_ENTRIES // len(log.channels), 16))
    measures = []
    for regime in range(len(regimes)):
        rows = np.flatnonzero(regimes.labels == regime)
        measures.append(_measured(log, np.sort(rng.choice(rows, min(most, len(rows)), False))))
    own, sizes = np.array(measures), np.bincount(regimes.labels)  # (regimes, 3, p)
    found = []
    for regime, here in enumerate(own):
        others = np.delete(own, regime, axis=0)
        weights = np.delete(sizes, regime)[:, None, None] * ~np.isnan(others)
        with np.errstate(all="ignore"):
            elsewhere = np.nansum(others * weights, axis=0) / weights.sum(axis=0)
            between = np.nansum((others - elsewhere) ** 2 * weights, axis=0) / weights.sum(axis=0)
            spread = np.sqrt((here[1] ** 2 + elsewhere[1] ** 2 + between[0]) / 2)
            ratios = np.abs(np.log(here / elsewhere)).clip(max=3)
            strengths = np.array([np.abs(here[0] - elsewhere[0]) / spread, ratios[1], ratios[2]])
        strengths = np.nan_to_num(strengths[: 3 if regimes.window else 1], posinf=100)
        kinds, best = strengths.argmax(axis=0), strengths.max(axis=0)
        channels = np.argsort(-best, kind="stable")[:_MOST_TRAITS].tolist()
        found.append([
            Trait(j, _KINDS[kinds[j]], here[kinds[j], j], elsewhere[kinds[j], j], best[j])
            for j in channels
            if best[j] >= max(_WEAKEST, min(best.max() / 3, 2))
        ])  # fmt: skip
    return found


def _measured(log: Log, rows: Array) -> Array:
    """(3, p): each kind of trait. Glitches are clipped first."""
    values, following = log.values[rows], log.values[np.minimum(rows + 1, len(log) - 1)]
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of empty channels
        low, high = np.nanquantile(values, [0.005, 0.995], axis=0, method="nearest")
        values, following = values.clip(low, high), following.clip(low, high)
        swing = np.nanstd(values, axis=0)
        # A sine's steps have a deviation of 2 sin(pi / period) times its own.
        roughness = np.nanstd(following - values, axis=0) / swing
        period = np.pi / np.arcsin((roughness / 2).clip(max=1))
        is_cyclic = period < len(rows) / 4
        return np.array([np.nanmean(values, axis=0), swing, np.where(is_cyclic, period, np.nan)])
