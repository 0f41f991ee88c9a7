"""Codes in, labels out. The rule is in docs/method.md, and its loops in `_kernels/receiver/`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .._checks import Array, real_number
from .._encode.calibration import Calibration
from .._encode.features import Features, Table, positions, rearranged, same
from .._encode.scheme import MAX_WIDTH
from .._encode.windows import Plan, overlap_of
from .._kernels import binding
from .._wire.receiver import Delivery
from .settings import HALFLIVES, Settings
from .state import State
from .symmetric import restart_symmetric
from .tracking import KINDS, Event, Track

_BLOCK_ENTRIES = 2**20
_RESTART_ROUNDS = 3
_MOST_DISCOUNT = 1e12  # the kernels' costs are floats
_SHORTEST_WAIT, _LONGEST_WAIT = 512, 4096  # rows between the paper's restarts, once it has so many


@dataclass
class Model:
    settings: Settings
    seed: int
    state: State
    features: Features = ()
    calibrations: dict[Calibration, int] = field(default_factory=dict)  # numbered as in the slots

    @cached_property
    def engine(self) -> binding.Engine:
        return binding.Engine(self.state, self.settings, self.seed)

    @cached_property
    def for_dicts(self) -> binding.DictLabeller:
        return binding.DictLabeller(binding.DictReader(self.features), self.engine)

    @cached_property
    def _views(self) -> dict[Calibration, binding.View]:
        return {}

    @property
    def plan(self) -> Plan | None:
        """That of the newest calibration. All have windows of one length, or none has any."""
        return next(reversed(self.calibrations)).plan if self.calibrations else None

    @property
    def clusters(self) -> Array:
        return self.state.clusters[: self.state.clock["n_clusters"]]

    @property
    def centres(self) -> Array:
        """(clusters, features), in the model's own units."""
        return self.state.centres[: len(self.clusters), : len(self.features)]

    @property
    def slots(self) -> Array:
        return self.state.slots[: self.state.clock["n_stored"]]

    @property
    def events(self) -> list[Event]:
        count = int(self.state.clock["n_events"])
        records = (
            np.roll(self.state.events, -count) if count > binding.MAX_EVENTS else self.state.events
        )
        return [
            Event(KINDS[kind], row, cluster, None if other < 0 else other)
            for kind, row, cluster, other in records[:count].tolist()
        ]

    def check_fit(self, calibrations: list[Calibration]) -> None:
        """Raise if this model cannot take codes from all of these calibrations."""
        new = [calibration for calibration in calibrations if calibration not in self.calibrations]
        symmetric = self.settings.symmetric
        if any(calibration.scheme.symmetric != symmetric for calibration in new):
            raise ValueError(f"its sensor has symmetric={not symmetric}, unlike this model")
        others = [c.features for c in new if not same(c.features, self.features)]
        if others and len(set(self.features).union(*others)) > MAX_WIDTH:
            raise ValueError(f"it would take the model past the limit of {MAX_WIDTH} features")

    def learn(self, calibration: Calibration, sequence: int, codes: Array, track: Track) -> Array:
        """Each row's steady id, given before that row is learned."""
        if calibration not in self.calibrations:
            self.admit(calibration)
            self.engine.rescale(self.view(calibration))
        view = self.view(calibration)
        ids = [self.engine.learn(view, track, codes, sequence)]
        while self.engine.is_due:
            self.restart_symmetric()
            sequence, codes = sequence + len(ids[-1]), codes[len(ids[-1]) :]
            ids.append(self.engine.learn(view, track, codes, sequence))
        return ids[0] if len(ids) == 1 else np.concatenate(ids)

    def restart_symmetric(self) -> None:
        """Algorithm 1 on all the stored codes, each time that the rows have doubled."""
        n_rows = self.engine.n_rows
        if self.features:
            restart_symmetric(self.state, self.calibrations, *self.stored_rows(), self.fading())
            self.engine.remeasure()
        longest = np.clip(self.settings.halflife, _SHORTEST_WAIT, _LONGEST_WAIT)
        self.state.clock["review_row"] = n_rows + int(min(n_rows, longest))

    def restart(self) -> None:
        if not self.features:
            return
        self.engine.regroup(_RESTART_ROUNDS)
        if self.settings.symmetric:  # which sets every label
            self.restart_symmetric()
        else:
            self.state.clock["revised_row"] = self.engine.n_rows

    def discount(self, factor: float) -> None:
        """All rows so far count so many times less, beside those to come."""
        self.state.clock["row_weight"] *= np.clip(factor, 1 / _MOST_DISCOUNT, _MOST_DISCOUNT)
        self.engine.regroup(0)

    def set_halflife(self, halflife: float) -> None:
        self.settings = replace(
            self.settings, halflife=real_number("halflife", halflife, *HALFLIVES)
        )
        self._drop_engine()

    def ids_of(self, tables: Iterable[Table]) -> Array:
        labels = [
            part for table in tables for part in table.mapped(self.features, self.engine.label)
        ]
        return self.clusters["id"].take(np.concatenate([np.zeros(0, np.intp), *labels]))

    def decoded(self, delivery: Delivery) -> Iterator[tuple[Array, Array]]:
        """Blocks of rows in the model's units, with NaN for what they lack, and their noise."""
        record, sequence, codes, _ = delivery
        assert record is not None
        calibration, view = record.calibration, self.view(record.calibration)
        step = max(_BLOCK_ENTRIES // max(len(self.features), 1), 1)
        for start in range(0, len(codes), step):
            block = codes[start : start + step]
            variants = (sequence + start + np.arange(len(block))) % calibration.scheme.variants
            yield self.engine.decode(view, block, variants.astype(np.uint8))

    def stored_rows(self) -> tuple[Array, Array]:
        """`decoded` for the memory, by slot. What a row lacks comes from its nearest centre."""
        slots = self.slots
        rows = np.empty((len(slots), len(self.features)), np.float32)
        noises = np.empty(len(slots), np.float32)
        for calibration, number in self.calibrations.items():
            members = np.flatnonzero(slots["calibration"] == number)
            codes, variants = self.state.codes[members], slots["variant"][members]
            own, noises[members] = self.engine.decode(self.view(calibration), codes, variants)
            if len(calibration.features) < len(self.features):
                nearest = self.centres[self.engine.label(own, is_decoded=True)]
                own = np.where(np.isnan(own), nearest, own)
            rows[members] = own
        return rows, noises

    def fading(self) -> Array:
        """What each stored row weighs by its age."""
        halflives = (self.engine.n_rows - 1 - self.slots["number"]) / self.settings.halflife
        return np.asarray(np.exp2(-np.minimum(halflives, 64)))

    def view(self, calibration: Calibration) -> binding.View:
        if view := self._views.get(calibration):
            return view
        centre, unit, steps = calibration.centres, calibration.unit, calibration.steps
        if (where := positions(self.features, calibration.features)) is not None:
            centre = rearranged(centre, where)
            unit, steps = np.append(unit, 0)[where], np.append(steps, 0)[where]
            where = where.clip(min=0).astype(np.int32)
        number = self.calibrations.get(calibration)
        deviations = 2.0**calibration.level * calibration.is_scaled
        view = binding.View(
            centre,
            unit,
            deviations,
            overlap_of(calibration.plan),
            calibration.codec,
            steps,
            where,
            number or 0,
        )
        if number is not None:
            self._views[calibration] = view
        return view

    def admit(self, calibration: Calibration) -> None:
        """Number a new calibration, and make room for its features and its codes."""
        number = (next(reversed(self.calibrations.values()), 0) + 1) % 2**31
        if not number % 16:
            used = set(np.unique(self.slots["calibration"]).tolist())
            for unused in [c for c, n in self.calibrations.items() if n not in used]:
                del self.calibrations[unused]
                self._views.pop(unused, None)
        self.make_room(calibration.features, calibration.centre, calibration.code_size)
        self.calibrations[calibration] = number

    def make_room(self, features: Features, origin: Array, code_size: int) -> None:
        """For those of the features that are new, and for codes of this size."""
        where = positions(features, self.features)
        new = [] if where is None else np.flatnonzero(where < 0).tolist()
        if new and not self.features and not self.settings.symmetric:
            self.state.events[0] = KINDS.index("appeared"), self.state.clock["n_rows"] + 1, 0, -1
            self.state.clock["n_events"] = 1
        if new:
            self.features = (
                self.features + tuple(features[j] for j in new) if self.features else features
            )
            self.state.add_features(origin[new])
            self.state.clock["coded_row"] = 0
        if is_longer := code_size > self.state.codes.shape[1]:
            self.state.lengthen_codes(code_size)
        if new or is_longer:
            self._drop_engine()

    def _drop_engine(self) -> None:
        for name in ("engine", "for_dicts", "_views"):
            vars(self).pop(name, None)
