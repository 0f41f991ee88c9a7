"""A report's tables as HTML. They need no library, so a notebook can show them too."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape
from typing import TypeVar

import numpy as np

from .._checks import Array
from .._cluster.names import UNKNOWN, name_of
from .._words import percent
from .days import Days
from .drawing import colour_of
from .report import Report
from .wording import Wording

_MOST_TRAITS = 6
_MOST_LINES = 1000  # of days or of alarms, so that the page stays small
_BAR_WIDTH = 24  # ems for a whole day

T = TypeVar("T")


def keys_of(report: Report) -> list[str]:
    """Each regime's colour and name."""
    return [f"{_box(i, 1)} {escape(name_of(i, report.names or {}))}" for i in report.ids]


def regime_table(report: Report) -> str:
    timeline = report.timeline
    wordings = [Wording.of(trait, timeline) for trait in report.telling[:_MOST_TRAITS]]
    head = ["Regime", "Share", "Visits", "Usual length"]
    head += [f"{escape(own.subject)} <small>{own.verb}</small>" for own in wordings]
    rows = [
        [
            key,
            percent(report.shares[regime]),
            f"{len(lengths):,}",
            escape(timeline.described(float(np.median(lengths)))),
            *(escape(own.values[regime]) for own in wordings),
        ]
        for regime, (key, lengths) in enumerate(zip(keys_of(report), report.visits, strict=True))
    ]
    rows = _unknown_last(report, rows)
    return _table(head, rows)


def day_table(report: Report) -> str:
    """Empty if the log has no dates, or lasts less than an hour."""
    if not (days := Days.of(report)) or days.hours.sum() < 1:
        return ""
    rows = [
        [date, *_unknown_last(report, [f"{own:.1f}" for own in hours]), _bar(report, hours)]
        for date, hours in zip(days.dates[-_MOST_LINES:], days.hours[-_MOST_LINES:], strict=True)
    ]
    head = ["Day", *_unknown_last(report, keys_of(report)), ""]
    return _table(head, rows) + _left_out(len(days.dates), "days; --daily writes all")


def alarm_table(report: Report) -> str:
    """Empty if there is no model."""
    if report.names is None:
        return ""
    if not report.alarms:
        return "<p>None.</p>"
    alarms = report.alarms[:: -1 if report.timeline.is_newest_first else 1]
    rows = [map(escape, (*report.span_of(own), own.reason)) for own in alarms[-_MOST_LINES:]]
    return _table(["From", "To", "Length", "Why"], rows) + _left_out(len(alarms), "alarms")


def _unknown_last(report: Report, items: list[T]) -> list[T]:
    count = sum(i < 0 for i in report.ids)
    return [*items[count:], *items[:count][::-1]]


def _bar(report: Report, hours: Array) -> str:
    widths = hours * _BAR_WIDTH / 24
    boxes = [_box(i, own) if own else "" for i, own in zip(report.ids, widths, strict=True)]
    return f'<div style="text-align: left">{"".join(_unknown_last(report, boxes))}</div>'


def _box(regime: int, width: float) -> str:
    fill = colour_of(regime)
    if regime == UNKNOWN:
        fill += " repeating-linear-gradient(135deg, transparent 0 5px, white 5px 6px)"
    size = f"width: {width:.2f}em; min-width: 2px; height: 1em; vertical-align: -.15em"
    return f'<span style="display: inline-block; {size}; background: {fill}"></span>'


def _left_out(count: int, what: str) -> str:
    return f"<p>These are the last {_MOST_LINES:,} of {count:,} {what}.</p>" * (count > _MOST_LINES)


def _table(head: list[str], rows: Iterable[Iterable[str]]) -> str:
    """The classes keep notebooks from reading dollar signs as mathematics."""
    lines = [_line("th", head), *(_line("td", row) for row in rows)]
    return '<table class="tex2jax_ignore mathjax_ignore">{}</table>'.format("\n".join(lines))


def _line(tag: str, cells: Iterable[str]) -> str:
    return "<tr>{}</tr>".format("".join(f"<{tag}>{cell}</{tag}>" for cell in cells))
