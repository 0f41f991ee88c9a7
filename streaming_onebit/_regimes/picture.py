"""A log's signals over time, shaded by regime."""

from __future__ import annotations

import itertools
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import Array
from .._extras import require
from .log import Log
from .timeline import Timeline
from .traits import Trait

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

matplotlib = require("matplotlib", "plot")

_MOST_CHANNELS, _NAME_LENGTH = 8, 110
_BUCKETS = 2000  # about two to a pixel; each draws its rows' lowest and highest value
_COLOURS = matplotlib.colormaps["tab20"](np.r_[0:14:2, 16, 18, 14, 1:20:2])


def draw(timeline: Timeline, labels: Array, traits: list[list[Trait]], title: str) -> Figure:
    log = timeline.log
    channels = _most_telling(log, traits)
    figure: Figure = require("matplotlib.figure", "plot").Figure(
        (12, 1.4 + max(len(channels), 2.2)), 100, layout="constrained"
    )
    panels = figure.subplots(len(channels), sharex=True, squeeze=False)[:, 0]
    places, is_break, label = _axis(timeline, panels[-1])
    starts = _bucket_starts(places, is_break)
    style = (
        "steps-pre" if timeline.is_newest_first else "steps-post"
    )  # a value holds until the next
    shading = _shading(places, is_break, labels)
    titles = _titles({j: log.channels[j] for j in channels})
    for axes, j in zip(panels, channels, strict=True):
        _draw_signal(axes, places, log.values[:, j], starts, is_break, style)
        axes.imshow(
            shading,
            extent=(places.min(), places.max() + 1e-9, *axes.get_ylim()),
            aspect="auto",
            interpolation="nearest",
        )
        axes.set_title(titles[j], size=9, loc="left", pad=2, parse_math=False)
        axes.tick_params(labelsize=8)
    panels[-1].set_xlabel(label, parse_math=False)
    if len(channels) < len(log.channels):
        title += f": the {len(channels)} most telling of {len(log.channels):,} channels"
    figure.suptitle(title, x=0.01, ha="left", parse_math=False)
    patch = require("matplotlib.patches", "plot").Patch
    shown = range(min(len(traits), len(_COLOURS)))
    handles = [patch(color=_COLOURS[c], alpha=0.45, label=f"regime {c}") for c in shown]
    figure.legend(handles=handles, loc="outside lower center", ncols=10, frameon=False, fontsize=9)
    return figure


def _most_telling(log: Log, traits: list[list[Trait]]) -> list[int]:
    """Each regime in turn names one. A constant tells nothing."""
    turns = itertools.chain.from_iterable(itertools.zip_longest(*traits))
    named = (j for trait in turns if trait for j in trait.channels)
    moves = np.fmax.reduce(log.values) > np.fmin.reduce(log.values)
    others = np.flatnonzero(moves if moves.any() else ~np.isnan(log.values).all(axis=0)).tolist()
    chosen: dict[int, None] = {}
    for j in itertools.chain(named, others):
        chosen[j] = None
        if len(chosen) == _MOST_CHANNELS:
            break
    return sorted(chosen, key=log.channels.__getitem__)


def _titles(names: dict[int, str]) -> dict[int, str]:
    """A long name keeps both its ends, and is numbered if that is not enough."""
    half = _NAME_LENGTH // 2
    cut = {
        j: name if len(name) <= _NAME_LENGTH else f"{name[:half]}\u2026{name[-half:]}"
        for j, name in names.items()
    }
    titles = list(cut.values())
    return {
        j: f"{own} ({i})" if titles.count(own) > 1 else own
        for i, (j, own) in enumerate(cut.items(), 1)
    }


def _axis(timeline: Timeline, axes: Axes) -> tuple[Array, Array, str]:
    """Each row's place, the breaks after rows, and what the places are."""
    log = timeline.log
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
                    is_break & timeline.is_break,
                    "seconds" if clock.is_in_seconds else clock.name,
                )
            dates: Any = require("matplotlib.dates", "plot")
            axes.xaxis.set_major_locator(locator := dates.AutoDateLocator())
            axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
            return (
                dates.date2num(np.datetime64(0, "s")) + times / 86_400,
                is_break & timeline.is_break,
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


def _draw_signal(
    axes: Axes, places: Array, values: Array, starts: Array, is_break: Array, style: str
) -> None:
    low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    ends = np.column_stack([values[starts], low, high, values[np.r_[starts[1:], len(values)] - 1]])
    after_break = 4 * np.flatnonzero(np.r_[False, is_break][starts])
    x, y = (np.insert(a.ravel(), after_break, np.nan) for a in (places[starts].repeat(4), ends))
    axes.plot(x, y, color="black", linewidth=0.5, drawstyle=style)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        bottom, top = np.nanquantile([low, high], [0.002, 0.998])
    if 0 < 5 * (span := top - bottom) < np.nanmax(high) - np.nanmin(low):  # a glitch runs off
        axes.set_ylim(bottom - span / 4, top + span / 4)
