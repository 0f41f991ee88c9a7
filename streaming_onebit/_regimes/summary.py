"""The regimes in words, and what to try next."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .finding import Regimes, find_regimes
from .log import Log
from .oscillation import find_oscillation
from .traits import Trait

_MOST_TRIALS = 5
_UNITS = (("days", 2 * 86_400, 86_400), ("h", 7200, 3600), ("min", 120, 60), ("s", 1, 1))


def regime_lines(log: Log, regimes: Regimes, traits: list[list[Trait]]) -> Iterator[str]:
    is_timed = log.clock is not None and bool(log.durations.any())
    durations = log.durations if is_timed else np.ones(len(log))
    visits = np.add.reduceat(durations, regimes.starts[:-1])
    for regime, own in enumerate(traits):
        lengths = visits[regimes.visited == regime]
        usual = _duration(float(np.median(lengths)), log, is_timed)
        stays = (
            f"1 visit of {usual}"
            if len(lengths) == 1
            else f"{len(lengths):,} visits, usually {usual}"
        )
        apart = ", ".join(_described(trait, log) for trait in own)
        apart = apart or ("no single channel sets it apart" if len(regimes) > 1 else "")
        share = _percent(lengths.sum() / visits.sum())
        yield f"regime {regime}: {share} of the time, {stays}" + (f"; {apart}" if apart else "")


def advice_lines(log: Log, regimes: Regimes, parameters: dict[str, Any]) -> Iterator[str]:
    asked, oscillation = parameters["n_clusters"], None if regimes.window else find_oscillation(log)
    if oscillation and regimes.are_steady and regimes.usual_rows <= oscillation.window:
        oscillation = None  # the cycle is that of the regimes themselves
    if oscillation:
        names = ", ".join(sorted(log.channels[j] for j in oscillation.channels)[:3])
        more = " and others" * (len(oscillation.channels) > 3)
        yield (
            f"hint: the channels oscillate ({names}{more}), so one row says little; "
            f"try --window {oscillation.window}"
        )
    if weak := regimes.doubtful:
        which = (
            "the regimes are"
            if len(weak) == len(regimes)
            else f"regime(s) {', '.join(map(str, weak))} are"
        )
        fewer = "; a smaller -k may suit" * (asked != "auto" and len(regimes) > 2)
        yield (
            f"warning: {which} barely distinct: {regimes.separations.min():.1f} standard "
            f"deviations from a neighbour, about as plain noise would be{fewer}"
        )
    if asked != "auto":
        if len(regimes) < asked:
            yield f"note: with hindsight, only {len(regimes)} of the {asked} regimes hold any rows"
    elif more_regimes := not oscillation and _worthwhile_count(log, regimes, parameters):
        yield f"hint: -k {more_regimes} also gives regimes that are distinct and last; try it"
    elif len(regimes) == 1 and not oscillation:
        yield "hint: no distinct regimes were found; -k 2 cuts the log in two all the same"


def _worthwhile_count(log: Log, regimes: Regimes, parameters: dict[str, Any]) -> int | None:
    """The default keeps a regime only on firm evidence, which a few long visits do not give."""
    best = None
    for count in range(len(regimes) + 1, len(regimes) + 1 + _MOST_TRIALS):
        finer = find_regimes(log, **parameters | {"n_clusters": count})
        if len(finer) < count or not finer.are_clear:
            break
        best = count
    return best


def _described(trait: Trait, log: Log) -> str:
    name = log.channels[trait.channel]
    # Enough digits to show the difference, and three at least.
    size = max(abs(trait.here), abs(trait.elsewhere)) / (abs(trait.here - trait.elsewhere) or 1)
    digits = max(3 if trait.kind == "level" else 2, math.ceil(math.log10(size or 1)) + 1)
    here, elsewhere = (_number(value, digits) for value in (trait.here, trait.elsewhere))
    if trait.kind == "level":
        return f"{name} {here} (elsewhere {elsewhere})"
    if trait.kind == "swing":
        return f"{name} swings by {here} (elsewhere {elsewhere})"
    return f"{name} cycles in {here} rows (elsewhere {elsewhere})"


def _number(value: float, digits: int) -> str:
    return f"{value:,.0f}" if 10**digits <= abs(value) + 0.5 < 1e12 else f"{value:.{digits}g}"


def _percent(share: float) -> str:
    return f"{share:.0%}" if 0.01 <= share <= 0.99 or share == 1 else f"{share:.2%}"


def _duration(length: float, log: Log, is_timed: bool) -> str:
    if not (is_timed and log.clock):
        return f"{length:,.0f} row{'s' * (round(length) != 1)}"
    if not log.clock.is_in_seconds:
        return f"{_number(length, 3)} in {log.clock.name}"
    unit, seconds = next(((u, s) for u, least, s in _UNITS if length >= least), ("ms", 1e-3))
    return f"{_number(length / seconds, 2)} {unit}"
