"""Codes in, labels out. The rule is in docs/rows.md, and its loops in `_kernels/receiver/`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .._checks import Array, real_number
from .._encode.calibration import Calibration
from .._encode.features import Feature, Features, Table, positions, rearranged, same
from .._encode.scheme import MAX_WIDTH
from .._encode.windows import Plan, channels_of, features_of, overlap_of
from .._kernels import binding
from .._wire.receiver import Delivery
from .baseline import Baseline
from .causes import cause_in
from .metric import Metric
from .names import Name, checked_regime_name
from .settings import HALFLIVES, Settings
from .state import State
from .symmetric import restart_symmetric
from .tracking import KINDS, Cause, Event, Kind, Place, Track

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
    metric: Metric | None = None  # if it is from labels
    names: dict[int, Name] = field(default_factory=dict)
    places: dict[int, Place] = field(default_factory=dict)  # of the events, by their number
    causes: dict[int, Cause] = field(default_factory=dict)  # the same
    baseline: Baseline | None = None  # while its regimes have names

    @cached_property
    def engine(self) -> binding.Engine:
        return binding.Engine(self.state, self.settings, self.seed, self.metric)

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
    def cells(self) -> Array:
        return self.state.cells[: self.state.clock["n_cells"]]

    @property
    def centres(self) -> Array:
        """(clusters, features), in the model's own units."""
        return self.state.centres[: len(self.clusters), : len(self.features)]

    @property
    def slots(self) -> Array:
        return self.state.slots[: self.state.clock["n_stored"]]

    def event_numbers(self, first: int) -> range:
        """From this one on, as far as they are kept."""
        return range(max(first, self.engine.n_events - binding.MAX_EVENTS), self.engine.n_events)

    def events(self, first: int = 0) -> list[Event]:
        events = []
        for number in self.event_numbers(first):
            kind, row, cluster, other = self.state.events[number % binding.MAX_EVENTS].item()
            cause = self.causes.get(number)
            if KINDS[kind] == "unknown" and 0 <= other < len(self.features):  # the kernel's culprit
                cause, other = cause_in(self.features[other], bool(self.plan), cluster), -1
            events.append(event := Event(KINDS[kind], row, cluster, None if other < 0 else other))
            for details in (self.places.get(number), cause):
                vars(event).update(details._asdict() if details else {})
        return events

    def record(
        self,
        kind: Kind,
        row: int,
        cluster: int,
        other: int | None,
        place: Place | None,
        cause: Cause | None = None,
    ) -> None:
        """An event that no kernel has recorded."""
        number = int(self.state.clock["n_events"])
        fields = KINDS.index(kind), row, cluster, -1 if other is None else other
        self.state.events[number % binding.MAX_EVENTS] = fields
        self.state.clock["n_events"] = number + 1
        if place:
            self.place(number, place)
        if cause:
            self.causes[number] = cause
        self.causes.pop(number - binding.MAX_EVENTS, None)

    def place(self, number: int, place: Place) -> None:
        self.places[number] = place
        while len(self.places) > binding.MAX_EVENTS:
            del self.places[next(iter(self.places))]

    @property
    def ids(self) -> list[int]:
        """Before any value there are no clusters to speak of."""
        return self.clusters["id"].tolist() if self.features else []

    def set_names(self, names: object, ids: list[int]) -> None:
        if not isinstance(names, Mapping):
            raise TypeError(f"names must be a dict of ids and names, got {type(names).__name__}")
        for key in names:
            if key not in ids:
                raise ValueError(f"there is no regime {key!r} to name; the ids are {sorted(ids)}")
        self.names = {int(key): checked_regime_name(names[key]) for key in sorted(names)}
        self.state.clock["is_pinned"] = bool(self.names or self.metric)

    @property
    def lone_input(self) -> Feature | None:
        """If it was taught one column, which rows and packets then need not name."""
        inputs = channels_of(self.features) if self.plan else self.features
        return inputs[0] if self.metric and len(inputs) == 1 else None

    def features_in(self, calibration: Calibration) -> Features:
        """Under this model's names."""
        features, plan = calibration.features, calibration.plan
        if (name := self.lone_input) is None or (channels_of(features) if plan else features) != (
            0,
        ):
            return features
        if not plan:
            return (name,)
        renamed = dict(zip(features_of(plan, (0,)), features_of(plan, (name,)), strict=True))
        return tuple(renamed.get(feature, feature) for feature in features)

    def unknown_among(self, features: Features) -> str:
        """For an error: the inputs among these that a model from labels does not know."""
        if not self.metric or not (unknown := set(features).difference(self.features)):
            return ""
        own = tuple(feature for feature in features if feature in unknown)
        return ", ".join(map(repr, (channels_of(own) if self.plan else own)[:10]))

    def check_fit(self, calibrations: list[Calibration]) -> None:
        """Raise if this model cannot take codes from all of these calibrations."""
        new = [calibration for calibration in calibrations if calibration not in self.calibrations]
        symmetric = self.settings.symmetric
        if any(calibration.scheme.symmetric != symmetric for calibration in new):
            raise ValueError(f"its sensor has symmetric={not symmetric}, unlike this model")
        others = [c.features for c in new if not same(c.features, self.features)]
        if others and len(set(self.features).union(*others)) > MAX_WIDTH:
            raise ValueError(f"it would take the model past the limit of {MAX_WIDTH} features")

    def learn(
        self,
        calibration: Calibration,
        sequence: int,
        codes: Array,
        track: Track,
        squares: Array | None = None,
    ) -> Array:
        """Each row's steady id, before it is learned. `squares` gets its squared distance."""
        if (view := self._views.get(calibration)) is None:
            if calibration not in self.calibrations:
                self.admit(calibration)
                self.engine.rescale(self.view(calibration))
            view = self.view(calibration)
        ids = self.engine.learn(view, track, codes, sequence, squares)
        parts, done = [ids], len(ids)
        while self.engine.is_due:
            self.restart_symmetric()
            rest = None if squares is None else squares[done:]
            parts.append(self.engine.learn(view, track, codes[done:], sequence + done, rest))
            done += len(parts[-1])
        return ids if len(parts) == 1 else np.concatenate(parts)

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
        self.drop_engine()

    def ids_of(self, tables: Iterable[Table]) -> Array:
        labels = [
            part for table in tables for part in table.mapped(self.features, self.engine.label)
        ]
        return self.clusters["id"].take(np.concatenate([np.zeros(0, np.intp), *labels]))

    def weigh(self, rows: Array, noises: Array | None = None) -> tuple[Array, Array, Array]:
        """Each row's nearest cluster, its costs in all, and its distance from the one that it fits
        best.

        `noises` comes with rows that were just decoded. A cost is a squared distance; in a model
        from labels, it is twice the log likelihood that the nearest has over that cluster.
        """
        clusters, is_decoded = self.clusters, noises is not None
        costs = np.empty((len(rows), len(clusters)), np.float32)
        if self.metric:
            labels, squares = self.engine.weigh(rows, costs, is_decoded, noises)
            return labels, costs, np.sqrt(squares, dtype=float)
        labels = self.engine.label(rows, costs, is_decoded)
        squares = np.minimum(costs, 1e37, out=costs).astype(float)
        squares -= 0 if noises is None else noises[:, None]
        # The noise is only known roughly, so a twentieth of the scatter is the least that is left.
        usual = np.maximum(
            clusters["scatter"] - clusters["noise"], clusters["scatter"] / 20 + 1e-30
        )
        return labels, costs, np.sqrt((squares / usual).min(axis=1).clip(min=0))

    def decoded(self, delivery: Delivery) -> Iterator[tuple[Array, Array]]:
        """Blocks of rows in the model's units, with NaN for what they lack, and their noise."""
        record, sequence, codes = delivery.record, delivery.sequence, delivery.row_codes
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
        if (where := positions(self.features, self.features_in(calibration))) is not None:
            centre = rearranged(centre, where)
            unit, steps = np.append(unit, 0)[where], np.append(steps, 0)[where]
            where = where.clip(min=0).astype(np.int32)
        number = self.calibrations.get(calibration)
        deviations = 2.0**calibration.level * calibration.quantization.is_scaled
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
            used = set(self.slots["calibration"].tolist())
            for unused in [c for c, n in self.calibrations.items() if n not in used]:
                del self.calibrations[unused]
                self._views.pop(unused, None)
        self.make_room(self.features_in(calibration), calibration.centre, calibration.code_size)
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
            self.drop_engine()

    def drop_engine(self) -> None:
        for name in ("engine", "for_dicts", "_views"):
            vars(self).pop(name, None)
