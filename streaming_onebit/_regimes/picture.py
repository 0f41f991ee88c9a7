"""A log's signals over time, shaded by regime."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._checks import Array
from .._extras import require
from .drawing import Axis, axis_of, colour_of, limits_without_glitches, most_telling
from .report import Report

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

colors, dates = require("matplotlib.colors", "plot"), require("matplotlib.dates", "plot")

_NAME_LENGTH, _MOST_IN_LEGEND = 110, 18
_BUCKETS = 2000  # about two to a pixel; each draws its rows' lowest and highest value


def draw(report: Report, title: str) -> Figure:
    timeline, log = report.timeline, report.timeline.log
    channels, axis = most_telling(report), axis_of(timeline)
    figure: Figure = require("matplotlib.figure", "plot").Figure(
        (12, 1.4 + max(len(channels), 2.2)), 100, layout="constrained"
    )
    panels = figure.subplots(len(channels), sharex=True, squeeze=False)[:, 0]
    if axis.is_date:
        axis = axis._replace(places=dates.date2num(np.datetime64(0, "s")) + axis.places / 86_400)
        panels[-1].xaxis.set_major_locator(locator := dates.AutoDateLocator())
        panels[-1].xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    places, starts = axis.places, axis.bucket_starts(_BUCKETS)
    # A value holds until the next.
    style = "steps-pre" if timeline.is_newest_first else "steps-post"
    colours = colors.to_rgba_array(list(map(colour_of, report.ids)))
    shading = _shading(places, axis.is_break, report, colours)
    titles = _titles({j: log.channels[j] for j in channels})
    for axes, j in zip(panels, channels, strict=True):
        _draw_signal(axes, axis, log.values[:, j], starts, style)
        axes.imshow(
            shading,
            extent=(places.min(), places.max() + 1e-9, *axes.get_ylim()),
            aspect="auto",
            interpolation="nearest",
        )
        axes.set_title(titles[j], size=9, loc="left", pad=2, parse_math=False)
        axes.tick_params(labelsize=8)
    panels[-1].set_xlabel(axis.label, parse_math=False)
    if len(channels) < len(log.channels):
        title += f": the {len(channels)} most telling of {len(log.channels):,} channels"
    figure.suptitle(title, x=0.01, ha="left", parse_math=False)
    patch = require("matplotlib.patches", "plot").Patch
    shown = list(zip(colours, report.titles, strict=True))[:_MOST_IN_LEGEND]
    handles = [patch(color=colour, label=own[: _NAME_LENGTH // 3]) for colour, own in shown]
    n_columns = 5 if report.names else 9
    legend = figure.legend(
        handles=handles, loc="outside lower center", ncols=n_columns, frameon=False, fontsize=9
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure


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


def _shading(places: Array, is_break: Array, report: Report, palette: Array) -> Array:
    """(1, buckets, RGBA): the regime at the middle of each, and nothing within a break."""
    labels = report.labels
    if places[0] > places[-1]:
        places, is_break, labels = places[::-1], is_break[::-1], labels[::-1]
    middles = places.min() + np.ptp(places) * (np.arange(_BUCKETS) + 0.5) / _BUCKETS
    rows = (np.searchsorted(np.maximum.accumulate(places), middles, "right") - 1).clip(min=0)
    colours = palette[labels[rows]]
    colours[:, 3] = ~np.r_[is_break, False][rows]
    if (place := report.place_of_unknown) is not None:  # however brief, it gets a pixel
        unknown = np.unique(np.searchsorted(middles, places[labels == place]))
        colours[(unknown[:, None] + np.arange(-2, 1)).clip(0, _BUCKETS - 1)] = palette[place]
    return np.asarray(colours[None])


def _draw_signal(axes: Axes, axis: Axis, values: Array, starts: Array, style: str) -> None:
    low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    ends = np.column_stack([values[starts], low, high, values[np.r_[starts[1:], len(values)] - 1]])
    after_break = 4 * np.flatnonzero(np.r_[False, axis.is_break][starts])
    x, y = (
        np.insert(a.ravel(), after_break, np.nan) for a in (axis.places[starts].repeat(4), ends)
    )
    axes.plot(x, y, color="black", linewidth=0.5, drawstyle=style)
    if limits := limits_without_glitches(low, high):
        axes.set_ylim(*limits)
