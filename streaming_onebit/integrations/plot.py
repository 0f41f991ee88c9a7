"""A picture of a model, drawn from the codes in its memory."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._checks import Array
from .._cluster.spectral import embedding
from .._cluster.summary import Summary
from .._cluster.tracking import Event
from .._clusterer import OneBitClusterer
from .._extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

matplotlib = require("matplotlib", "plot")

__all__ = ["plot"]

_FEATURES_SHOWN, _NAME_LENGTH = 12, 24
_MARKERS = {"appeared": "^", "split": "D", "merged": "v", "retired": "x"}


def plot(model: OneBitClusterer) -> Figure:
    """Labels over time with events, the rows in the spectral plane, and the telling features.

    The rows shown are those in memory, with their labels as last revised.
    """
    if not model._model.has_clusters:
        raise ValueError("the model has learned no values, so there is nothing to draw")
    summary = Summary(model._model)
    ranks = summary.ids.argsort().argsort()
    shades = matplotlib.colormaps["tab20"](np.r_[0:20:2, 1:20:2])
    colours = shades[ranks[summary.labels] % len(shades)]
    figure: Figure = require("matplotlib.figure", "plot").Figure(
        (11, 6.5), 100, layout="constrained"
    )
    axes = figure.subplot_mosaic([["time", "time"], ["plane", "features"]], height_ratios=(2, 3))
    numbers = model._model.memory.held["number"]
    _draw_time(axes["time"], numbers, summary.ids[summary.labels], colours, model.events)
    _draw_plane(axes["plane"], summary, colours)
    _draw_features(axes["features"], summary)
    return figure


def _draw_time(axes: Axes, rows: Array, ids: Array, colours: Array, events: list[Event]) -> None:
    shown = np.unique(ids)
    axes.scatter(rows, np.searchsorted(shown, ids), c=colours, marker="|", s=80, linewidths=1)
    for kind, marker in _MARKERS.items():
        if found := [event for event in events if event.kind == kind]:
            # The event of a cluster that is gone stands below the others.
            levels = [
                np.searchsorted(shown, e.cluster) if e.cluster in shown else -1 for e in found
            ]
            at = [event.row for event in found]
            axes.plot(
                at, np.array(levels), marker, color="black", fillstyle="none", ms=5, label=kind
            )
    axes.set_yticks(range(len(shown)), map(str, shown))
    axes.set(xlabel="row", ylabel="cluster", ymargin=0.15, xmargin=0.01)
    axes.set_title("Labels over time", loc="left")
    if events:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, borderpad=0)


def _draw_plane(axes: Axes, summary: Summary, colours: Array) -> None:
    start = np.r_[summary.shares > 0, np.random.default_rng(0).random((8, len(colours)))]
    points = embedding(summary.gram, summary.weights, start, dimensions=2)[::-1]
    points = np.pad(points, ((0, 2 - len(points)), (0, 0)))
    axes.scatter(points[0], points[1], c=colours, s=6, alpha=0.6, linewidths=0)
    for label, (x, y) in zip(summary.ids, summary.shares @ points.T, strict=True):
        axes.text(x, y, str(label), ha="center", va="center", weight="bold")
    axes.set(xticks=[], yticks=[], xlabel="first eigenvector", ylabel="second eigenvector")
    axes.set_title("Rows in the spectral plane", loc="left")


def _draw_features(axes: Axes, summary: Summary) -> None:
    shares = summary.weights / summary.weights.sum()
    mean = shares @ summary.gram.rows
    spread = np.sqrt(shares @ (summary.gram.rows - mean) ** 2)
    offsets = ((summary.points - mean) / np.maximum(spread, 1e-30))[summary.ids.argsort()]
    # Each cluster in turn names its most telling feature, then its next, and so on.
    turns = np.argsort(-np.abs(offsets), axis=1)[:, :_FEATURES_SHOWN].T.ravel()
    chosen = list(dict.fromkeys(turns.tolist()))[:_FEATURES_SHOWN]
    limit = max(np.abs(offsets).max(), 0.5)
    image = axes.imshow(offsets.T[chosen], "RdBu_r", aspect="auto", vmin=-limit, vmax=limit)
    names = [str(summary.space.features[j])[:_NAME_LENGTH] for j in chosen]
    axes.set_yticks(range(len(chosen)), names, parse_math=False)
    axes.set_xticks(range(len(offsets)), map(str, np.sort(summary.ids)))
    axes.set_xlabel("cluster")
    axes.set_title("What sets each cluster apart", loc="left")
    axes.figure.colorbar(image, ax=axes, label="standard deviations from the mean")
