"""Whether one series steps between two sides of a threshold.

Its *sharpness* is the jump at a crossing, over the usual move on the noisier side. Noise, a tone
and a drift all cross a threshold by moves like any other, so theirs is about 1 or 2.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .signals import sampled
from .visits import held, starts_of

SHARP = 6  # normal noise jumps this far once in 50,000 moves, and never at every crossing
_SHARP_UNSEEN = 10  # sides that never meet have no jump, so their whole spread must be this small
_EVIDENCE = 5  # values and adjacent pairs of them, on each side: five blips, or three in a row
_SPIKES = 0.01  # of the values at each end, which must not pull the threshold
_VALLEY, _IN_VALLEY = (
    1.5,
    0.5,
)  # within so many moves of the threshold, this share of the rarer side
_IN_TRANSIT = 3  # values at the end of a stretch, which may be on their way to another regime
_VISIBLE, _RECURRING = 0.1, 5  # a jump under this share of the span must come so often
_NEAR, _NEAREST = 64, 4  # moves on each side that give its noise: in all, and at each crossing
_HELD = 0.75  # a series that moves less often than this is held
_GLITCH = 2  # values in a visit that can be a glitch


class Step(NamedTuple):
    is_upper: Array
    threshold: float
    jump: float
    sharpness: float


class Rules(NamedTuple):
    """What is known of a series beforehand."""

    is_seam: Array  # (n + 1,): rows of other regimes were left out before this value
    least_noise: float
    span: float  # against which a jump is visible; 0 if any is
    is_setting: bool  # then a move within a side is another step, and no noise
    may_be_unseen: bool  # whether its sides may meet only at seams


def screened(series: Array, least_noise: Array) -> tuple[Array, Array]:
    """For each of (p, n) series, a bound below its noise and one above its sharpness.

    They are cheap, and rule out most.
    """
    moves = np.abs(series[:, 2:] - series[:, :-2])
    sample = np.sort(sampled(moves, 1024), axis=1)  # gaps come last
    calmest = np.count_nonzero(sample >= 0, axis=1) // 5
    noise = sample[np.arange(len(sample)), calmest] / 0.45  # the first quintile, and a margin
    noise = np.fmax(noise, least_noise)
    return noise, np.fmax.reduce(moves, axis=1) / (noise + 1e-12)


def find_step(series: Array, rules: Rules) -> Step | None:
    """In a gap of NaN, the series stays on the side where it was."""
    if (is_known := ~np.isnan(series)).all():
        steps = (_judged(series, threshold, rules) for threshold in _thresholds(series))
        return next(filter(None, steps), None)
    if np.count_nonzero(is_known) < 2 * _EVIDENCE:
        return None
    is_seam = np.r_[(rules.is_seam[:-1] | np.r_[False, ~is_known[:-1]])[is_known], False]
    step = find_step(series[is_known], rules._replace(is_seam=is_seam))
    return step and step._replace(is_upper=step.is_upper[(is_known.cumsum() - 1).clip(min=0)])


def _thresholds(series: Array) -> Iterator[float]:
    """Otsu's, which parts the bulk; and the widest gap, which parts a few from the rest."""
    ordered = np.sort(series)
    bulk = sampled(ordered).astype(float)
    spare = max(int(_SPIKES * len(bulk)), 2)
    bulk = bulk.clip(bulk[spare], bulk[-1 - spare])
    below = np.arange(1, len(bulk))
    split = 1 + np.argmax((bulk - bulk.mean()).cumsum()[:-1] ** 2 / (below * below[::-1]))
    yield (otsu := (bulk[:split].mean() + bulk[split:].mean()) / 2)
    gap = 2 + np.diff(ordered[2:-2]).argmax()
    if not ordered[gap] <= otsu < ordered[gap + 1]:
        yield (float(ordered[gap]) + float(ordered[gap + 1])) / 2


def _judged(series: Array, threshold: float, rules: Rules) -> Step | None:
    is_upper = series > threshold
    starts = starts_of(is_upper)
    lengths, sides, crossings = np.diff(starts), is_upper[starts[:-1]], starts[1:-1]
    is_in_transit = (lengths <= _IN_TRANSIT) & (
        rules.is_seam[starts[:-1]] | rules.is_seam[starts[1:]]
    )
    if np.bincount(sides, (2 * lengths - 1) * ~is_in_transit, 2).min() < _EVIDENCE:
        return None
    seen = crossings[~rules.is_seam[crossings]]
    jump = _jump(series, seen if len(seen) else crossings)
    if jump < SHARP * rules.least_noise or not (len(seen) or rules.may_be_unseen):
        return None
    if jump < _VISIBLE * rules.span and len(crossings) < _RECURRING:
        return None
    noise = max(rules.least_noise, _noise(series, starts, sides, jump))
    if jump < SHARP * noise:
        return None
    both = series[is_upper], series[~is_upper]
    if not rules.is_setting:
        noise = max(noise, *map(_update, both))
    if not len(seen):
        noise = max(noise, *(side.std() * _SHARP_UNSEEN / SHARP for side in both))
    is_in_valley = np.abs(series - threshold) < _VALLEY * noise
    if jump < SHARP * noise or np.count_nonzero(is_in_valley) > _IN_VALLEY * min(map(len, both)):
        return None
    is_upper = _without_glitches(series, is_upper, is_in_valley, jump)
    return Step(is_upper, threshold, jump, jump / max(noise, 1e-3 * jump))


def _jump(series: Array, crossings: Array) -> float:
    """That three crossings in four reach. One value may lie halfway."""
    around = series.take(sampled(crossings)[:, None] + np.arange(-2, 2), mode="clip")
    jumps = np.abs(around[:, [2, 3, 2]] - around[:, [1, 1, 0]]).max(axis=1)
    return float(np.sort(jumps)[(len(jumps) - 1) // 4])


def _noise(series: Array, starts: Array, sides: Array, jump: float) -> float:
    """The standard deviation on the noisier side, from its moves near the crossings.

    Farther in, a side may step between levels of its own, or be calm between bursts. The values
    next to a crossing may lie halfway. Visits too brief for moves give their values' spread.
    """
    crossings = sampled(starts[1:-1], _NEAR)
    reach = max(_NEAR // len(crossings), _NEAREST)
    near = np.unique(
        (crossings[:, None] + np.arange(-reach - 3, reach + 1)).clip(0, len(series) - 3)
    )
    visits = np.searchsorted(starts, near, "right") - 1
    is_inside = (starts[visits] < near) & (near + 3 < starts[visits + 1])
    moves = np.minimum(np.abs(series[near + 2] - series[near]), jump)
    variances = []
    for side in (False, True):
        if len(own := moves[is_inside & (sides[visits] == side)]) >= max(2, len(crossings) / 2):
            variances.append(own @ own / len(own) / 2)
        else:
            variances.append(sampled(series[np.repeat(sides == side, np.diff(starts))]).var(ddof=1))
    return float(np.sqrt(max(variances)))


def _update(side: Array) -> float:
    """A reading that is held between updates seldom moves, but then by its whole noise."""
    moves = np.abs(sampled(np.diff(side)))
    updates = moves[moves > 1e-6]
    return float(np.median(updates)) if 0 < len(updates) < _HELD * len(moves) else 0


def _without_glitches(series: Array, is_upper: Array, is_in_valley: Array, jump: float) -> Array:
    """A blip is no visit to a side if it barely gets there, or goes far beyond its other values."""
    lengths = np.diff(starts_of(is_upper))
    is_blip = np.repeat(lengths <= _GLITCH, lengths)
    if not is_blip.any() or is_blip.all():
        return is_upper
    is_glitch = is_blip & is_in_valley
    for is_own in (is_upper, ~is_upper):
        if (lasting := series[is_own & ~is_blip]).size > np.count_nonzero(is_own & is_blip):
            low, high = lasting.min() - jump / 2, lasting.max() + jump / 2
            is_glitch |= is_own & is_blip & ((series < low) | (series > high))
    return np.asarray(is_upper[held(~is_glitch)])
