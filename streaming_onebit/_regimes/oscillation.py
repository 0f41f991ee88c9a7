"""Whether the channels swing too fast for one row to show a regime, and over how many rows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._checks import Array
from .log import Log

_STRETCH, _MOST_STRETCHES, _MOST_CHANNELS = 1024, 24, 32
_FEWEST_CYCLES = 4  # in a stretch
_FEWEST_WINDOWS = 16  # end to end in a log, for windows to be of use
_BLOCKS = 32, 128  # rows, over which noise shows its strength


class Oscillation(NamedTuple):
    channels: list[int]
    window: int


def find_oscillation(log: Log) -> Oscillation | None:
    """Most channels must swing, and in a third of the log."""
    length = min(_STRETCH, len(log) // 4)
    if length < 2 * _BLOCKS[0]:
        return None
    starts = np.linspace(0, len(log) - length, min(len(log) // length, _MOST_STRETCHES)).astype(int)
    stretches = log.values[starts[:, None] + np.arange(length), :_MOST_CHANNELS]
    windows: dict[int, float] = {}
    n_moving = 0
    for j, own in enumerate(np.moveaxis(stretches, 2, 0)):
        if len(own := _centred(own)):
            n_moving += 1
            periods = [period for stretch in own if (period := _period(stretch))]
            if 3 * len(periods) >= len(own):
                windows[j] = 1.5 * np.median(periods)
            elif blocks := [n for n in _BLOCKS if 2 * n <= length and _comes_in_bursts(own, n)]:
                windows[j] = 4 * blocks[0]
    if 2 * len(windows) < max(n_moving, 1):
        return None
    # Fast cycles need more than two, for their bands to be steady.
    wanted = max(np.median(list(windows.values())), min(np.sqrt(len(log)), 512))
    window = 2 ** int(np.log2(min(1.4 * wanted, len(log) / _FEWEST_WINDOWS)))
    return Oscillation(list(windows), window) if 4 * window > wanted else None


def _centred(stretches: Array) -> Array:
    """Those that have values and move, about their means and in units of the largest swing."""
    stretches = stretches[np.isnan(stretches).mean(axis=1) < 0.2]
    stretches = np.nan_to_num(stretches - np.nanmean(stretches, axis=1, keepdims=True))
    stretches = stretches[np.ptp(stretches, axis=1) > 0]
    return np.asarray(stretches / np.abs(stretches).max(initial=0))


def _period(stretch: Array) -> int | None:
    """The lag at which its autocorrelation comes back from below zero."""
    n, stretch = len(stretch), stretch / np.abs(stretch).max()
    products = np.fft.irfft(np.abs(np.fft.rfft(stretch, 2 * n)) ** 2)[: n // _FEWEST_CYCLES]
    correlation, doubt = products / products[0], max(3.5 / np.sqrt(n), 0.15)
    if not (below := np.flatnonzero(correlation < -doubt)).size:
        return None
    later = correlation[below[0] :]
    if later.max() < max(doubt, 0.2):
        return None
    period = int(below[0] + np.argmax(later >= 0.9 * later.max()))
    # Levels that take turns hold still in between, and one row shows which it is.
    moves = [np.median(np.abs(stretch[lag:] - stretch[:-lag])) for lag in (1, max(period // 12, 1))]
    holds_still = period >= 24 and moves[1] < 1.3 * moves[0] + 1e-9 and moves[0] < stretch.std() / 2
    return None if holds_still else period


def _comes_in_bursts(stretches: Array, size: int) -> bool:
    """Noise about one level, as from a muscle or a bearing, whose strength changes and lasts."""
    blocks = stretches[:, : stretches.shape[1] // size * size].reshape(-1, size)
    swings = blocks.std(axis=1)
    strength = np.log(swings + swings.mean() / 20)
    strength -= strength.mean()
    is_lasting = strength[1:] @ strength[:-1] > strength @ strength / 2
    return bool(blocks.mean(axis=1).std() < swings.mean() and strength.std() > 0.3 and is_lasting)
