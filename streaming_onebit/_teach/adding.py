"""Teaches a model again without its logs, from the samples that its baseline has kept."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._checks import Array
from .._cluster.judging import samples_of
from .._cluster.names import Name
from .._core import Core
from .._encode.encoder import Encoder
from .._encode.features import Table
from .teaching import baseline_for, check_window_fits, fit, scales_of, tidied


def teach_again(core: Core, old: Core, names: dict[int, Name]) -> None:
    """An empty model becomes the old one as it was taught, before it followed any drift."""
    assert old.model.baseline is not None
    core.model.baseline = old.model.baseline
    _fit_to_baseline(core, old, names, old.summary().sizes)


def teach_more(core: Core, old: Core, names: dict[int, Name], table: Table, labels: Array) -> None:
    """The same with more rows. `names` starts with the old ids, and `labels` are places in it."""
    before = old.model.baseline
    assert before is not None
    check_window_fits(old.plan, table)
    places = np.unique(labels[labels >= 0])
    added = baseline_for(old, table, np.where(labels < 0, -1, places.searchsorted(labels)))
    samples, sizes = dict(enumerate(before.samples)), np.zeros(len(names))
    sizes[: len(before.samples)] = old.summary().sizes
    for place, own in zip(places.tolist(), added.samples, strict=True):
        samples[place] = np.vstack([samples.get(place, own[:0]), own])
        sizes[place] = sizes[place] or np.count_nonzero(labels == place)
    kept = samples_of([samples[place] for place in range(len(names))])
    core.model.baseline = replace(
        before.widened(added, places.tolist()), ids=[*names], samples=kept
    )
    _fit_to_baseline(core, old, names, sizes)


def _fit_to_baseline(core: Core, old: Core, names: dict[int, Name], sizes: Array) -> None:
    model, state, features = core.model, old.model.state, old.features
    assert model.baseline is not None
    own = old.encoder
    core.encoder = Encoder(
        own.calibrator.copy(), old.windower(), own.sequence, own.array_width, own.absent
    )
    floors = scales_of(core.encoder, features, state.origin, np.ones(len(features), bool))[1]
    samples = list(map(tidied, model.baseline.samples))
    fit(
        core,
        features,
        samples,
        np.maximum(sizes, 1),
        (state.origin, state.unit, floors),
        names,
    )
    n_kept = min(len(old.model.slots), len(model.state.slots))
    model.calibrations = dict(old.model.calibrations)
    model.state.lengthen_codes(state.codes.shape[1])
    model.state.store(old.model.slots[:n_kept], state.codes[:n_kept])
    for name in ("n_rows", "regrouped_row", "revised_row"):
        model.state.clock[name] = model.clusters["last_row"] = old.n_rows
    model.drop_engine()
    model.engine.regroup(0)
    model.set_names(names, list(names))
