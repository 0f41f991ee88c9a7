"""Why an alarm was raised: its columns, and a line for people."""

from __future__ import annotations

import math

from .._encode.features import Feature, Features
from .._encode.windows import channel_of
from .._words import listed, number
from .guard import Alarm, Fault
from .tracking import Cause

_MOST_WORDED, _MOST_COLUMNS = 3, 20


def cause_of(alarm: Alarm, features: Features, are_windows: bool, regime: str) -> Cause:
    """A column speaks once, by its worst feature."""
    faults = dict[Feature, Fault]()
    for fault in alarm.faults:
        feature = features[fault.feature]
        faults.setdefault(channel_of(feature) if are_windows else feature, fault)
    columns = tuple(faults)[:_MOST_COLUMNS]
    if alarm.kind == "no_data":
        blank = [worded(column) for column, own in faults.items() if math.isnan(own.value)]
        stuck = [
            f"{worded(column)} is stuck at {number(own.value, 3)}"
            for column, own in faults.items()
            if not math.isnan(own.value)
        ]
        parts = [f"no readings of {listed(blank)}"] * bool(blank) + stuck[:_MOST_WORDED]
        return Cause(columns, "; ".join(parts))
    readings = "; ".join(
        f"{worded(features[own.feature], are_windows)} {_against_the_usual(own)}"
        for own in list(faults.values())[:_MOST_WORDED]
    )
    opening = f"{regime} has drifted:" if alarm.kind == "drift" else f"like {regime}, but"
    return Cause(columns, f"{opening} {readings}")


def cause_in(feature: Feature, is_of_window: bool, regime: int) -> Cause:
    """Without a baseline there is no usual reading to give."""
    column = channel_of(feature) if is_of_window else feature
    return Cause((column,), f"like regime {regime}, but for {worded(feature, is_of_window)}")


def worded(feature: Feature, is_of_window: bool = False) -> str:
    if is_of_window and isinstance(feature, tuple):
        return worded(channel_of(feature)) + f" ({feature[-1]})" * (feature[-1] != "mean")
    return f"column {feature}" if isinstance(feature, int) else str(feature)


def _against_the_usual(fault: Fault) -> str:
    """With enough digits to show the difference."""
    size, gap = max(abs(fault.value), abs(fault.usual)), abs(fault.value - fault.usual)
    digits = min(max(math.ceil(math.log10(size / gap)) + 1, 2), 9) if 0 < gap < math.inf else 3
    return f"{number(fault.value, digits)}, usually {number(fault.usual, digits)}"
