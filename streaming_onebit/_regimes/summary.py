"""The regimes in words, and what was assumed."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from .._checks import Array
from .._find.search import Finding
from .._find.visits import starts_of, usual_length
from .log import Log
from .report import Report
from .timeline import Timeline
from .traits import Trait, drifting
from .words import counted, listed, number, percent

_BLIP = 0.1  # of the visit that holds a regime's median moment


def regime_lines(report: Report) -> Iterator[str]:
    timeline, traits, firsts = report.timeline, report.traits, starts_of(report.labels)[:-1]
    visits = np.add.reduceat(timeline.durations, firsts)
    for regime, (title, own) in enumerate(zip(report.titles, traits, strict=True)):
        lengths = visits[report.labels[firsts] == regime]
        stays = counted(len(lengths), "visit") + (" of" if len(lengths) == 1 else ", usually")
        usual, share = timeline.described(_usual(lengths)), lengths.sum() / visits.sum()
        apart = ", ".join(_described(trait, timeline) for trait in own)
        apart = apart or ("only the shape of its signals sets it apart" if len(traits) > 1 else "")
        yield (
            f"{title}: {percent(share)} of the time, {stays} {usual}" + f"; {apart}" * bool(apart)
        )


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
    is_plain = found.count > 1 and found.is_by_rows and not found.n_forced
    drifters = [] if is_plain else drifting(timeline.log)
    if names := [channels[j] for j in drifters if j not in found.meters]:
        stages = ", so the regimes may be mere stages of it" * (found.count > 1)
        yield f"note: there is slow drift in {listed(names)}{stages}"
    if found.n_forced and found.count > 1:
        cuts = counted(found.n_forced, "cut")
        yield f"warning: -k made {cuts} between regimes that are barely distinct"
    if switches := [channels[j] for j in sorted(found.deciders) if _is_a_switch(timeline.log, j)]:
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


def _usual(lengths: Array) -> float:
    """The median, but for blips."""
    return float(np.median(lengths[lengths >= _BLIP * usual_length(lengths)]))


def _described(trait: Trait, timeline: Timeline) -> str:
    names = " and ".join(timeline.log.channels[j] for j in trait.channels)
    verb, written = _wording(trait, timeline)
    others = sorted(trait.elsewhere, reverse=_is_in_hertz(trait, timeline))
    ends = dict.fromkeys(map(written, others[:1] + others[-1:]))
    elsewhere = f" (elsewhere {' to '.join(ends)})" if ends else ""
    return f"{names} {verb}{written(trait.here)}{elsewhere}"


def _wording(trait: Trait, timeline: Timeline) -> tuple[str, Callable[[float], str]]:
    if _is_in_hertz(trait, timeline):
        return "oscillates at ", lambda period: f"{number(1 / period, 3)} Hz"
    if trait.kind == "period":
        return "cycles in ", timeline.described
    if trait.kind == "correlation":
        return "correlate by ", lambda correlation: f"{correlation:+.2f}"
    if trait.kind == "slope":
        unit, size = _unit_of_time(timeline)
        return "changes by ", lambda slope: f"{'+' * int(slope > 0)}{number(slope * size, 3)}{unit}"
    # Enough digits to show the difference from the farthest regime.
    gap = max(abs(trait.here - other) for other in trait.elsewhere) or 1
    size = max(map(abs, (trait.here, *trait.elsewhere))) / gap
    digits = max(3 if trait.kind == "level" else 2, math.ceil(math.log10(size or 1)) + 1)
    return "" if trait.kind == "level" else "swings by ", lambda value: number(value, digits)


def _is_in_hertz(trait: Trait, timeline: Timeline) -> bool:
    is_fast = bool(min((trait.here, *trait.elsewhere)) <= 1)
    return trait.kind == "period" and timeline.is_in_seconds and is_fast


def _unit_of_time(timeline: Timeline) -> tuple[str, float]:
    if timeline.is_in_seconds:
        return ("/h", 3600) if np.median(timeline.durations) >= 1 else ("/s", 1)
    clock = timeline.log.clock
    return (f" per {clock.name}" if clock and timeline.is_timed else " a row"), 1
