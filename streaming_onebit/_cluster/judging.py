"""A model's baseline and a source's guard, put to use: rows in, events out."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from .._checks import Array
from .._encode.windows import places_of_means
from .._wire.receiver import Delivery
from .baseline import Baseline
from .causes import cause_of
from .guard import Alarm, Guard
from .model import Model
from .names import Name, name_of
from .summary import Summary
from .tracking import Cause

_SAMPLED_ROWS, _SAMPLED_ENTRIES = 256, 2**16  # that a baseline keeps: of a regime, and of all
_NOISE_DEVIATIONS = 3  # of a row's code, which its features are given the benefit of


def baseline_of(model: Model, rows: Array, labels: Array, has_windows: bool) -> Baseline:
    """From its features in the input's units, and their places among its clusters."""
    p, regimes = len(model.features), range(labels.max() + 1)
    are_bands = (
        places_of_means(model.features) != np.arange(p) if has_windows else np.zeros(p, bool)
    )
    baseline = Baseline.of(rows.astype(float), labels, are_bands, model.engine.rows_to_alarm)
    samples = samples_of([rows[labels == regime] for regime in regimes])
    return replace(baseline, ids=model.ids[: len(samples)], samples=samples)


def samples_of(regimes: list[Array]) -> list[Array]:
    most = min(_SAMPLED_ROWS, max(_SAMPLED_ENTRIES // len(regimes) // regimes[0].shape[1], 16))
    places = (np.linspace(0, len(own) - 1, min(len(own), most)).astype(int) for own in regimes)
    return [own[at].astype(float) for own, at in zip(regimes, places, strict=True)]


def baseline_in_memory(model: Model) -> Baseline:
    """For a model that got its names later, or from an earlier release: from its stored codes."""
    summary, order = Summary(model), np.argsort(model.slots["number"])
    rows = model.state.origin + model.state.unit * np.vstack([summary.rows[order], summary.points])
    labels = np.r_[summary.labels[order], np.arange(len(summary.ids))]
    return baseline_of(model, rows, labels, bool(model.plan)).without_patience()


def alarms_in_codes(model: Model, guard: Guard, delivery: Delivery) -> Iterator[Alarm]:
    assert model.baseline is not None and delivery.record is not None
    calibration, state, done = delivery.record.calibration, model.state, 0
    for decoded, squares in model.decoded(delivery):
        noises = _NOISE_DEVIATIONS * np.sqrt(squares / len(calibration.features), dtype=float)
        features = state.origin + state.unit * decoded
        yield from guard.take(model.baseline, features, done, noises, state.unit)[0]
        done += len(decoded)


def explained(
    alarm: Alarm, judge: Model, has_windows: bool, names: Mapping[int, Name]
) -> tuple[int, Cause | None]:
    """The id of its regime, and its cause."""
    regime = (judge.baseline.ids if judge.baseline else judge.ids)[alarm.regime]
    if alarm.kind == "known":
        return regime, None
    return regime, cause_of(alarm, judge.features, has_windows, name_of(regime, names))
