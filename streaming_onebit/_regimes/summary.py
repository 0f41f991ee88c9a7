"""The regimes in words, and what was assumed."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._cluster.names import NO_DATA, name_of
from .._find.search import Finding
from .._words import counted, listed, percent
from .log import Log
from .report import Report
from .timeline import Timeline
from .traits import Trait, drifting
from .wording import Wording

_COMING_BACK = 4  # visits a regime; levels with so many are no stages of a drift
_MOST_ALARMS = 10
_FAR_LONGER = 5  # times the median visit: then the longest is given too


def regime_lines(report: Report) -> Iterator[str]:
    described = report.timeline.described
    for regime, (title, lengths) in enumerate(zip(report.titles, report.visits, strict=True)):
        stays = counted(len(lengths), "visit") + (" of" if len(lengths) == 1 else ", usually")
        stays += f" {described(usual := float(np.median(lengths)))}"
        if lengths.max() > _FAR_LONGER * usual:
            stays += f", at most {described(lengths.max())}"
        if len(set(report.ids) - {NO_DATA}) > 1 and report.ids[regime] != NO_DATA:
            stays += f"; {reasons(report, regime) or 'only the shape of its signals sets it apart'}"
        yield f"{title}: {percent(report.shares[regime])} of the time, {stays}"


def reasons(report: Report, regime: int) -> str:
    """What sets apart the one in this place."""
    return ", ".join(_reason(report, trait) for trait in report.traits[regime])


def news_of(report: Report, regime: int) -> str:
    """What follows the title of a regime that has just been found."""
    why = reasons(report, report.ids.index(regime)) if regime in report.ids else ""
    return ", new" + f": {why}" * bool(why)


def alarm_lines(report: Report) -> Iterator[str]:
    for alarm in report.alarms[:_MOST_ALARMS]:
        start, length = report.span_of(alarm)[::2]
        yield f"alarm at {start}, for {length}: {alarm.reason}"
    if (n_more := len(report.alarms) - _MOST_ALARMS) > 0:
        yield f"and {counted(n_more, 'more alarm')}; --plot REPORT.html lists them"


def scale_lines(timeline: Timeline, found: Finding) -> Iterator[str]:
    def sized(what: str, sizes: set[int]) -> str:
        low, high, step = min(sizes), max(sizes), np.median(timeline.durations)
        rows = counted(high, "row") if low == high else f"{low:,} to {high:,} rows"
        time = " to ".join(timeline.described(size * step) for size in sorted({low, high}))
        return f"{what} of {rows}" + f" ({time})" * timeline.is_timed

    scales = ["single rows"] * found.is_by_rows
    scales += [sized("windows", found.windows)] if found.windows else []
    if scales and found.count > 1:
        yield f"scale: {', and '.join(scales)}"


def silence_lines(timeline: Timeline) -> Iterator[str]:
    if count := len(timeline.log.midnights):
        yield f"note: 00:00 is taken to end the day that it is dated to, {count:,} time(s)"
    for is_own, meaning in (
        (timeline.is_held, "the last value is taken to hold, as if only changes were reported"),
        (timeline.is_break & (timeline.steps > 0), "taken as a break in the log, and not counted"),
    ):
        if is_own.any():
            total = timeline.described(timeline.steps[is_own].sum())
            yield f"note: {counted(is_own.sum(), 'long silence')}, {total} in all: {meaning}"


def note_lines(timeline: Timeline, found: Finding, asked: int | str) -> Iterator[str]:
    channels = timeline.log.channels
    if found.meters:
        yield f"note: judged by its rate, as a meter: {listed([channels[j] for j in found.meters])}"
    if isinstance(asked, int) and found.count < asked:
        yield f"note: only {found.count} of the {asked} regimes hold any rows"
    if found.count == 1 and asked == "auto":
        yield "note: no distinct regimes were found; -k 2 cuts the log in two all the same"
    drifters = [j for j in drifting(timeline.log) if j not in found.meters]
    comes_back = np.count_nonzero(np.diff(found.labels)) > _COMING_BACK * found.count
    is_plain = not found.n_forced and any(
        comes_back or j not in drifters for j, _ in found.leaders[:1]
    )
    if (names := [channels[j] for j in drifters]) and not is_plain:
        stages = ", so the regimes may be mere stages of it" * (found.count > 1)
        yield f"note: there is slow drift in {listed(names)}{stages}"
    if found.n_forced and found.count > 1:
        cuts = counted(found.n_forced, "cut")
        yield f"warning: -k made {cuts} between regimes that are barely distinct"
    deciders = sorted({j for j, part in found.leaders if part > 1 / 2})
    if switches := [channels[j] for j in deciders if _is_a_switch(timeline.log, j)]:
        yield (
            f"note: regimes rest on the 0/1 column {listed(switches)} alone; if that is a label, "
            "--truth scores against it, and --ignore leaves it out"
        )
    if found.finer is not None:
        yield f"note: -k {found.count + 1} goes finer, by {channels[found.finer]}"
    if found.rival:
        yield f"note: -k {found.rival} reads the log about as well"


def _is_a_switch(log: Log, column: int) -> bool:
    """Among other columns. A log of one has nothing else to rest on."""
    values = log.values[:, column]
    return len(log.channels) > 1 and bool(((values == 0) | (values == 1) | np.isnan(values)).all())


def _reason(report: Report, trait: Trait) -> str:
    wording = Wording.of(trait, report.timeline)
    here, there = (wording.values[own] for own in (trait.regime, trait.other))
    other = name_of(report.ids[trait.other], report.names or {})
    against = (
        f"elsewhere {there}" if len(set(report.ids) - {NO_DATA}) == 2 else f"{there} in {other}"
    )
    return f"{wording.subject} {wording.verb}{here} ({against})"
