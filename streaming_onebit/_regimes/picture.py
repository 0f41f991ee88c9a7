"""A log's signals over time, shaded by regime."""

from __future__ import annotations

import itertools
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import Array
from .._extras import require
from .finding import Regimes
from .log import Log
from .traits import Trait

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

matplotlib = require("matplotlib", "plot")

_MOST_CHANNELS, _NAME_LENGTH = 8, 28
_BUCKETS = 2000  # about two to a pixel; each draws its rows' lowest and highest value
_COLOURS = matplotlib.colormaps["tab20"](np.r_[0:14:2, 16, 18, 14, 1:20:2])


def draw(log: Log, regimes: Regimes, traits: list[list[Trait]], title: str) -> Figure:
    channels = _most_telling(log, traits)
    figure: Figure = require("matplotlib.figure", "plot").Figure(
        (12, 1.4 + max(len(channels), 2.2)), 100, layout="constrained"
    )
    panels = figure.subplots(len(channels), sharex=True, squeeze=False)[:, 0]
    places, is_break, label = _axis(log, panels[-1])
    starts = _bucket_starts(places, is_break)
    shading = _shading(places, is_break, regimes.labels)
    for axes, j in zip(panels, channels, strict=True):
        _draw_signal(axes, places, log.values[:, j], starts, is_break)
        axes.imshow(
            shading,
            extent=(places.min(), places.max() + 1e-9, *axes.get_ylim()),
            aspect="auto",
            interpolation="nearest",
        )
        axes.set_title(log.channels[j][:_NAME_LENGTH], size=9, loc="left", pad=2, parse_math=False)
        axes.tick_params(labelsize=8)
    panels[-1].set_xlabel(label, parse_math=False)
    if len(channels) < len(log.channels):
        title += f": the {len(channels)} most telling of {len(log.channels):,} channels"
    figure.suptitle(title, x=0.01, ha="left", parse_math=False)
    patch = require("matplotlib.patches", "plot").Patch
    shown = range(min(len(regimes), len(_COLOURS)))
    handles = [patch(color=_COLOURS[c], alpha=0.45, label=f"regime {c}") for c in shown]
    figure.legend(handles=handles, loc="outside lower center", ncols=10, frameon=False, fontsize=9)
    return figure


def _most_telling(log: Log, traits: list[list[Trait]]) -> list[int]:
    """Each regime in turn names one."""
    turns = itertools.chain.from_iterable(itertools.zip_longest(*traits))
    named = (trait.channel for trait in turns if trait)
    others = (j for j, own in enumerate(log.values.T) if not np.isnan(own).all())
    chosen: dict[int, None] = {}
    for j in itertools.chain(named, others):
        chosen[j] = None
        if len(chosen) == _MOST_CHANNELS:
            break
    return sorted(chosen, key=log.channels.__getitem__)


def _axis(log: Log, axes: Axes) -> tuple[Array, Array, str]:
    """Each row's place, the breaks after rows, and what the places are."""
    clock, is_known = log.clock, ~np.isnan(log.times)
    if clock and is_known.sum() > 1:
        times = np.interp(np.arange(len(log)), np.flatnonzero(is_known), log.times[is_known])
        span = np.ptp(times)
        # A clock that starts again would draw one stretch over another.
        if 0 < np.abs(np.diff(times)).sum() < 1.2 * span and np.abs(times).max() < 2e11:
            is_break = np.abs(np.diff(times)) > span / 200
            if not clock.is_date:
                return (
                    times,
                    is_break & log.is_break,
                    "seconds" if clock.is_in_seconds else clock.name,
                )
            dates: Any = require("matplotlib.dates", "plot")
            axes.xaxis.set_major_locator(locator := dates.AutoDateLocator())
            axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
            return (
                dates.date2num(np.datetime64(0, "s")) + times / 86_400,
                is_break & log.is_break,
                "",
            )
    return np.arange(1.0, len(log) + 1), np.zeros(len(log) - 1, bool), "row"


def _bucket_starts(places: Array, is_break: Array) -> Array:
    buckets = ((places - places.min()) * (_BUCKETS / (np.ptp(places) or 1))).astype(int)
    return np.flatnonzero(np.r_[True, (np.diff(buckets) != 0) | is_break])


def _shading(places: Array, is_break: Array, labels: Array) -> Array:
    """(1, buckets, RGBA): the regime at the middle of each, and nothing within a break."""
    if places[0] > places[-1]:
        places, is_break, labels = places[::-1], is_break[::-1], labels[::-1]
    middles = places.min() + np.ptp(places) * (np.arange(_BUCKETS) + 0.5) / _BUCKETS
    rows = (np.searchsorted(np.maximum.accumulate(places), middles, "right") - 1).clip(min=0)
    colours = _COLOURS[labels[rows] % len(_COLOURS)]
    colours[:, 3] = 0.35 * ~np.r_[is_break, False][rows]
    return np.asarray(colours[None])


def _draw_signal(axes: Axes, places: Array, values: Array, starts: Array, is_break: Array) -> None:
    ends = np.column_stack([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)])
    after_break = 2 * np.flatnonzero(np.r_[False, is_break][starts])
    x, y = (np.insert(a.ravel(), after_break, np.nan) for a in (places[starts].repeat(2), ends))
    axes.plot(x, y, color="black", linewidth=0.5)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        low, high = np.nanquantile(ends, [0.002, 0.998])
    if high > low and np.nanmax(ends) - np.nanmin(ends) > 5 * (
        high - low
    ):  # a glitch runs off the panel
        axes.set_ylim(low - (high - low) / 4, high + (high - low) / 4)
