"""The report as one page that works offline: its tables, and the signals shaded by regime.

Users' text goes only into our own HTML, escaped, and into data. Bokeh would read a title as LaTeX.
"""

from __future__ import annotations

from html import escape
from typing import Any

import numpy as np

from .._checks import Array
from .._extras import require
from .._find.visits import starts_of
from .._words import counted
from .drawing import Axis, axis_of, colour_of, limits_without_glitches, most_telling
from .report import Report
from .tables import alarm_table, day_table, keys_of, regime_table

plotting, models, embed, resources = (
    require(f"bokeh.{part}", "plot") for part in ("plotting", "models", "embed", "resources")
)

_SIGNAL_BYTES = 4_500_000  # before base64; with Bokeh and the shading, the page stays under 10 MB
_MOST_STRIPS = 20_000
_LARGEST = float(np.finfo(np.float32).max)
_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>{title}</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body {{ font: 15px system-ui, sans-serif; margin: 1.5em auto; padding: 0 1.5em; max-width: 80em }}
h1, h3, pre {{ overflow-wrap: anywhere }} pre {{ white-space: pre-wrap }}
h1 {{ margin-bottom: .2em }} h2 {{ font-size: 1.2em; margin: 1.5em 0 .4em }}
h3 {{ font-size: 1em; margin: .6em 0 0 }}
section {{ max-height: 32em; overflow: auto }} section:first-of-type {{ max-height: none }}
table {{ border-collapse: collapse; font-variant-numeric: tabular-nums }}
th, td {{ padding: .3em .8em; text-align: right; border-bottom: 1px solid #ddd }}
th {{ position: sticky; top: 0; background: white; vertical-align: bottom }}
td {{ white-space: nowrap }} tr > :first-child {{ text-align: left; padding-left: 0 }}
p, small {{ color: #555 }} details {{ margin-top: 1.5em }}
@media print {{ section {{ max-height: none }} * {{ print-color-adjust: exact }} }}
</style>{library}</head>
<body><h1>{title}</h1><p>{span}</p>
{tables}
<h2>Signals</h2><p>{legend}</p>
<p>Drag to zoom in, and double-click to see all again. {note}</p>
{panels}<p>{label}</p>
<details><summary>Notes on how the log was read and judged</summary><pre>{summary}</pre></details>
{script}</body></html>
"""


def page(report: Report, title: str, summary: list[str]) -> str:
    log, axis = report.timeline.log, axis_of(report.timeline)
    axis = axis._replace(places=axis.places * (1000 if axis.is_date else 1))
    channels = most_telling(report)
    signals, n_buckets = _signals(log.values, channels, axis)
    strips, across = _strips(report, axis), (axis.places.min(), axis.places.max() + 1e-9)
    shared = models.Range1d(*across)
    figures = [_figure(report, signals, strips, j, shared, axis.is_date) for j in channels]
    script, divs = embed.components(figures)
    notes = [f"These are the {len(channels)} most telling channels."] * (
        len(channels) < len(log.channels)
    )
    notes += [
        f"The lowest and highest reading are drawn for each of {n_buckets:,} stretches."
    ] * bool(n_buckets)
    tables = {
        "Regimes": regime_table(report),
        "Hours in each regime": day_table(report),
        "Alarms": alarm_table(report),
    }
    return _PAGE.format(
        title=escape(title),
        summary=escape("\n".join(summary)),
        span=escape(_span(report)),
        tables="\n".join(
            f"<h2>{heading}</h2><section>{table}</section>"
            for heading, table in tables.items()
            if table
        ),
        legend=" &emsp;".join(keys_of(report)),
        note=" ".join(notes),
        panels="\n".join(
            f"<h3>{escape(log.channels[j])}</h3>{div}"
            for j, div in zip(channels, divs, strict=True)
        ),
        label=escape(axis.label),
        library=resources.Resources("inline", components=["bokeh"]).render_js(),
        script=script,
    )


def _span(report: Report) -> str:
    log, timeline = report.timeline.log, report.timeline
    first, last = (log.stamp(row) for row in (0, len(log) - 1)[:: 1 - 2 * timeline.is_newest_first])
    times = f", from {first} to {last}" if log.clock and log.clock.is_date else ""
    length = f", {timeline.described(timeline.durations.sum())}" * timeline.is_timed
    return f"{counted(len(log), 'row')}{length}{times}"


def _signals(values: Array, channels: list[int], axis: Axis) -> tuple[Any, int]:
    """Every row if there is room, and else each bucket's extremes, with the number of buckets."""
    room = _SIGNAL_BYTES // (8 + 4 * len(channels))
    is_whole = len(values) <= room
    starts = np.arange(len(values)) if is_whole else axis.bucket_starts(room // 2)
    each = 1 if is_whole else 2
    after_break = each * np.flatnonzero(np.r_[False, axis.is_break][starts])
    columns = {"x": axis.places[starts].repeat(each)}
    for j in channels:
        extremes = [f.reduceat(values[:, j], starts) for f in (np.fmin, np.fmax)[:each]]
        columns[f"y{j}"] = (
            np.column_stack(extremes).ravel().clip(-_LARGEST, _LARGEST).astype(np.float32)
        )
    broken = {name: np.insert(column, after_break, np.nan) for name, column in columns.items()}
    return models.ColumnDataSource(broken), 0 if is_whole else len(starts)


def _strips(report: Report, axis: Axis) -> Any:
    starts = starts_of(report.labels)[:-1]
    if len(starts) > _MOST_STRIPS:
        starts = axis.bucket_starts(_MOST_STRIPS)
    starts = np.union1d(starts, 1 + np.flatnonzero(axis.is_break))
    lasts = np.r_[starts[1:], len(report.labels)] - 1
    stops = lasts + np.r_[~axis.is_break, False][lasts]
    regimes = report.labels[(starts + lasts) // 2].astype(np.int32)
    if (place := report.place_of_unknown) is not None:
        regimes[np.logical_or.reduceat(report.labels == place, starts)] = place
    return models.ColumnDataSource(
        {"start": axis.places[starts], "stop": axis.places[stops], "regime": regimes}
    )


def _figure(report: Report, signals: Any, strips: Any, j: int, across: Any, is_date: bool) -> Any:
    zoom, values = models.BoxZoomTool(dimensions="width"), signals.data[f"y{j}"]
    figure = plotting.figure(
        height=170,
        sizing_mode="stretch_width",
        min_border_left=80,
        x_range=across,
        x_axis_type="datetime" if is_date else "linear",
        tools=[zoom, "xpan", "reset"],
        active_drag=zoom,
    )
    figure.toolbar.logo, figure.grid.visible = None, False
    figure.js_on_event(
        "doubletap", models.CustomJS(args={"figure": figure}, code="figure.reset.emit()")
    )
    if limits := limits_without_glitches(values, values):
        figure.y_range = models.Range1d(*map(float, limits))
    palette = list(map(colour_of, report.ids))
    colours = models.LinearColorMapper(palette=palette, low=-0.5, high=len(palette) - 0.5)
    fill = {"field": "regime", "transform": colours}
    figure.vstrip("start", "stop", source=strips, fill_color=fill, line_color=None)
    # The unknown is hatched, and has an outline that shows however brief it is.
    if (place := report.place_of_unknown) is not None:
        unknown = models.CDSView(filter=models.BooleanFilter(strips.data["regime"] == place))
        marks = {"hatch_pattern": "/", "hatch_color": "white", "line_width": 2}
        figure.vstrip("start", "stop", source=strips, view=unknown, color=palette[place], **marks)
    mode = "before" if report.timeline.is_newest_first else "after"  # a value holds until the next
    figure.step("x", f"y{j}", source=signals, mode=mode, color="black", line_width=0.7)
    return figure
