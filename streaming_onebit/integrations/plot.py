"""A picture of a model, drawn from the codes in its memory."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._checks import Array
from .._cluster.summary import Summary
from .._cluster.tracking import Event
from .._clusterer import OneBitClusterer, core_of
from .._encode.features import Feature
from .._extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

matplotlib = require("matplotlib", "plot")

__all__ = ["plot"]

_FEATURES_SHOWN, _NAME_LENGTH = 12, 32
_MARKERS = {
    "appeared": "^",
    "split": "D",
    "merged": "v",
    "retired": "x",
    "unknown": ">",
    "known": "<",
    "drift": "s",
    "no_data": "o",
}


def plot(model: OneBitClusterer) -> Figure:
    """Labels over time with events, the rows in the spectral plane, and the telling features.

    The rows shown are those in memory, with their labels as last revised.
    """
    core_of(model).refuse("plot")
    summary = core_of(model).summary()
    if not summary.features:
        raise ValueError("the model has learned no values, so there is nothing to draw")
    ranks = summary.ids.argsort().argsort()
    shades = matplotlib.colormaps["tab20"](np.r_[0:20:2, 1:20:2])
    colours = shades[ranks[summary.labels] % len(shades)]
    figure: Figure = require("matplotlib.figure", "plot").Figure(
        (11, 6.5), 100, layout="constrained"
    )
    axes = figure.subplot_mosaic([["time", "time"], ["plane", "features"]], height_ratios=(2, 3))
    _draw_time(axes["time"], summary.numbers, summary.ids[summary.labels], colours, model.events)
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
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=6, frameon=False, borderpad=0)


def _name(feature: Feature) -> str:
    parts = feature if isinstance(feature, tuple) else (feature,)
    return ", ".join(str(part)[:_NAME_LENGTH] for part in parts)


def _is_ordinary(summary: Summary) -> Array:
    """False for a glitch, which would set the scale of a whole panel."""
    squares = np.square(summary.rows - summary.points[summary.labels], dtype=float).sum(axis=1)
    return np.asarray(squares <= 4 * np.quantile(squares, 0.99))


def _draw_plane(axes: Axes, summary: Summary, colours: Array) -> None:
    is_ordinary = _is_ordinary(summary)
    rows = summary.rows[is_ordinary].astype(float)
    rows -= (mean := rows.mean(axis=0))
    basis = np.random.default_rng(0).normal(size=(rows.shape[1], 8))
    for _ in range(8):  # subspace iteration, which needs no square matrix
        basis = np.linalg.qr(rows.T @ (rows @ basis))[0]
    basis = (basis @ np.linalg.svd(rows @ basis, full_matrices=False)[2].T)[:, :2]
    basis = np.pad(basis, ((0, 0), (0, 2 - basis.shape[1])))
    across, up = (rows @ basis).T
    axes.scatter(across, up, c=colours[is_ordinary], s=6, alpha=0.6, linewidths=0)
    for label, (x, y) in zip(summary.ids, (summary.points - mean) @ basis, strict=True):
        axes.text(x, y, str(label), ha="center", va="center", weight="bold")
    axes.set(xticks=[], yticks=[], xlabel="first eigenvector", ylabel="second eigenvector")
    axes.set_title("Rows in the spectral plane", loc="left")


def _draw_features(axes: Axes, summary: Summary) -> None:
    rows = summary.rows[_is_ordinary(summary)].astype(float)
    mean, spread = rows.mean(axis=0), rows.std(axis=0)
    offsets = ((summary.points - mean) / np.maximum(spread, 1e-30))[summary.ids.argsort()]
    # Each cluster in turn names its most telling feature, then its next, and so on.
    turns = np.argsort(-np.abs(offsets), axis=1)[:, :_FEATURES_SHOWN].T.ravel()
    chosen = list(dict.fromkeys(turns.tolist()))[:_FEATURES_SHOWN]
    limit = max(np.abs(offsets).max(), 0.5)
    image = axes.imshow(offsets.T[chosen], "RdBu_r", aspect="auto", vmin=-limit, vmax=limit)
    names = [_name(summary.features[j]) for j in chosen]
    axes.set_yticks(range(len(chosen)), names, parse_math=False)
    axes.set_xticks(range(len(offsets)), map(str, np.sort(summary.ids)))
    axes.set_xlabel("cluster")
    axes.set_title("What sets each cluster apart", loc="left")
    axes.figure.colorbar(image, ax=axes, label="standard deviations from the mean")
