"""The River estimator: a receiver of codes, with a sensor of its own for float rows."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any, Literal, Self, TypeVar

from river import base

from ._checkpoint.container import CheckpointError
from ._checkpoint.objects import StoredClusterer, dumped_clusterer
from ._checkpoint.saving import Saveable
from ._checks import Array, seed_or_random
from ._cluster.assess import Assessment, assess_rows
from ._cluster.names import Name, Names
from ._cluster.settings import Settings
from ._cluster.tracking import Event
from ._core import Core
from ._encode.absence import Absent, checked_absent
from ._encode.block_encoder import BlockEncoder
from ._encode.features import Table, like, recording_table
from ._encode.scheme import Dither, Rotation, Scheme, check_for_blocks, is_auto
from ._encode.windows import Plan
from ._live.core import LiveCore
from ._live.hindsight import segment_packets
from ._segment import segment_rows
from ._teach.adding import teach_again, teach_more
from ._teach.labels import labels_of
from ._teach.teaching import baseline_for, teach
from ._teach.window import chosen_window
from ._wire.block_sensor import BlockSensor
from ._wire.packet import Packet, is_empty
from ._wire.receiver import Link
from ._wire.sender import Sender

_PARAMETERS = (
    *("n_clusters", "standardize", "seed", "max_clusters", "halflife", "memory"),
    *("dither", "rotation", "n_bits", "symmetric", "window", "hop", "absent"),
)


class OneBitClusterer(base.Clusterer, Saveable):
    """Clusters a stream from one bit per entry.

    Each row is reduced to dithered sign bits, here or on a remote `OneBitQuantizer`. It gets a
    label, moves its centre, and updates a small hollowed Gram matrix by a low-rank step. Every few
    dozen rows, power steps and a spectral start on that matrix revise the clusters. Ids survive
    this. No float row is ever kept.

    Parameters
    ----------
    n_clusters
        The number of clusters, or "auto" to take it from the data.
    standardize
        Whether to divide each feature by its running standard deviation.
    seed
        The same seed and rows give the same model, however they are cut into calls or packets.
    max_clusters
        The most clusters that "auto" finds.
    halflife
        How fast the past fades: a row counts half as much after this many more rows.
    memory
        How many codes are kept for `labels` and `separation`. By default 2,048, or 64 for
        each cluster if that is more.
    dither, rotation, n_bits, window, hop, absent
        As for `OneBitQuantizer`. Like `standardize`, they apply to float rows; packets bring
        their own.
    symmetric
        The paper's model: two clusters around +theta and -theta, and Algorithm 1 at each restart.

    Examples
    --------
    >>> model = OneBitClusterer(n_clusters=2, seed=0)
    >>> for i in range(200):
    ...     model.learn_one({"heat": 20 + 50 * (i % 2) + i % 7, "hum": 5 + i % 3})
    >>> model.predict_one({"heat": 21, "hum": 6}), model.predict_one({"heat": 70, "hum": 6})
    (0, 1)
    >>> [round(centre["heat"]) for centre in model.centers.values()]
    [23, 73]
    """

    def __init__(
        self,
        n_clusters: int | Literal["auto"] = 2,
        standardize: bool = False,
        seed: int | None = None,
        *,
        max_clusters: int = 16,
        halflife: float = 5000,
        memory: int | None = None,
        dither: Dither = "auto",
        rotation: Rotation = "hadamard",
        n_bits: int | None = None,
        symmetric: bool = False,
        window: int | Literal["auto"] | None = None,
        hop: int | None = None,
        absent: Absent = "auto",
    ) -> None:
        settings = Settings.checked(n_clusters, max_clusters, symmetric, halflife, memory)
        scheme = Scheme(seed_or_random(seed), standardize, dither, rotation, n_bits, symmetric)
        self.n_clusters, self.standardize, self.seed = n_clusters, standardize, seed
        self.max_clusters, self.halflife, self.memory = max_clusters, halflife, memory
        self.dither, self.rotation = dither, rotation
        self.n_bits, self.symmetric = n_bits, symmetric
        self.window, self.hop, self.absent = window, hop, absent
        # As they were given, since setting an attribute later changes nothing.
        self._parameters = {name: getattr(self, name) for name in _PARAMETERS}
        plan = None if is_auto(window) else Plan.checked(window, hop)
        self._core = LiveCore.new(settings, scheme, plan, checked_absent(absent))
        if is_auto(window):
            check_for_blocks(scheme, hop)
            self._core.own_sensor = BlockSensor(BlockEncoder(scheme.seed), Sender("", 0), absent)

    @classmethod
    def from_labels(
        cls,
        X: Any,
        y: Any,
        *,
        window: int | Literal["auto"] | None = "auto",
        seed: int | None = None,
    ) -> Self:
        """A model that knows the given regimes, and follows their drift from bits.

        No regime comes or goes. Its alarms go by what was taught, for good; see `events`.

        Parameters
        ----------
        X
            An array or a data frame with a row for each time, in any units; or one channel alone.
        y
            A name for each row, or None or -1 to leave it out. Ids are given as the names first
            come; whole numbers from 0 are their own ids.
        window
            The rows in a code; None for single rows, or "auto" for what serves the labels best.
        seed
            The same seed, rows and labels give the same model.

        Examples
        --------
        >>> import numpy as np
        >>> flow = np.random.default_rng(0).normal(np.repeat([0, 80, 0, 80], 200))
        >>> model = OneBitClusterer.from_labels(flow, np.where(flow > 40, "open", "shut"), seed=0)
        >>> model.names[model.predict_one({0: 75})]
        'open'
        """
        table = recording_table(X)
        return taught(cls, table, *labels_of(y, table.n_rows), window, seed)

    def learn_one(self, x: Mapping[Any, Any]) -> None:
        """Learn one row, given as a dict of features."""
        self._core.learn_dict(x)

    def learn_many(self, X: Any, *, n_threads: int = 1) -> None:
        """Learn the rows of an array or a data frame. Threads do not change the result."""
        self._core.learn_table(self._core.table(X), n_threads)

    def learn_packet(self, packet: Packet) -> Array:
        """Learn a packet's rows, and return the label that each had just before it was learned.

        Where a source's regimes last, its labels are steady: they change on a clear row, or on
        several doubtful ones. Rows that have come before get the nearest centre, and are not
        learned again. Rows whose calibration has not arrived get the label -1; `link` counts both.
        A bad packet raises `PacketError`. A packet of blocks has a label for each row, and one of
        no bytes has none.
        """
        return self._core.labels_of(packet)

    def predict_one(self, x: Mapping[Any, Any]) -> int:
        """The id of the nearest centre; 0 before anything has been learned.

        With windows, it is that of the window that would end at this row.
        """
        return self._core.predict_dict(x)

    def predict_many(self, X: Any) -> Any:
        """An id for each row: an array for an array, a series for a data frame."""
        return like(X, (judge := self._core.judge).predict(judge.table(X)))

    def assess_one(self, x: Mapping[Any, Any]) -> Assessment[int, float]:
        """A row's label, how sure it is, and how far the row lies from every cluster."""
        judge = self._core.judge
        found = assess_rows(judge.model, judge.as_features(judge.row(x)))
        return Assessment(int(found.label[0]), found.confidence.item(), found.distance.item())

    def assess_many(self, X: Any) -> Assessment[Array, Array]:
        """`assess_one` for an array, a data frame or a packet. Nothing is learned."""
        judge = self._core.judge
        if isinstance(X, Packet):
            return assess_rows(judge.model, []) if is_empty(X) else self._core.assess(X)
        return assess_rows(judge.model, judge.as_features(judge.table(X)))

    def segment(self, X: Any) -> Any:
        """Label a finished recording with hindsight, from the rows on both sides.

        An array or a data frame gets an id for each row, and a list of packets one for each code.
        Nothing is learned. If nothing has been, a copy of this model learns the recording first.
        """
        X = [X] if isinstance(X, Packet) else list(X) if isinstance(X, Iterator) else X
        are_packets = isinstance(X, list | tuple) and (not X or isinstance(X[0], Packet))
        core, packets = self._core, [own for own in X if not is_empty(own)] if are_packets else []
        if not core.judge.features:
            core = copy.deepcopy(self)._core
            for packet in packets:
                core.receive(packet)
            if not are_packets:
                core.learn_table(core.table(X))
            core.catch_up()
        if are_packets:
            return segment_packets(core, packets)
        return like(X, segment_rows(core.judge, core.judge.table(X)))

    def history(self, source: str = "") -> list[tuple[int, int, int]]:
        """`(start, stop, cluster)` for a source's last 4,096 visits or more, as last revised.

        It needs `window="auto"`, here or at the sensor. Rows count on through a sensor's reboots,
        and those that were lost, or whose block has not ended, are in no visit.
        """
        return self._core.history(source)

    def restart(self) -> None:
        """Try spectral starts in every cluster, now, and revise `labels` or `history`."""
        self._core.restart()

    def merge(self, other: OneBitClusterer) -> None:
        """Take in what another model has learned from other rows. This model's ids are kept."""
        if not isinstance(other, OneBitClusterer):
            raise TypeError(f"other must be a OneBitClusterer, got {type(other).__name__}")
        if other is self:
            raise ValueError("a model cannot be merged with itself")
        ours, theirs = self._core.model.settings, other._core.model.settings
        if ours != theirs:
            raise ValueError(
                "merged models must agree on n_clusters, max_clusters, halflife, memory and "
                f"symmetric, got {asdict(ours)} and {asdict(theirs)}"
            )
        self._core.merge(other._core)

    @property
    def current(self) -> int:
        """The steady label after the last row learned; 0 before any."""
        return self._core.current

    @property
    def names(self) -> dict[int, Name]:
        """`{id: name}`, which may be assigned. Several ids may share a name.

        While any regime has a name, none comes or goes, and rows that fit none are not learned.
        """
        return Names(self._core.model.names, self._core.set_names)

    @names.setter
    def names(self, names: Mapping[int, Name]) -> None:
        self._core.set_names(names)

    @property
    def centers(self) -> dict[int, dict[Any, float]]:
        """`{id: {feature: value}}`, in the input's units."""
        if self._core.finds_by_search:
            return self._core.means()
        rows, features = self._core.summary().centres.tolist(), self._core.features
        return self._by_id([dict(zip(features, row, strict=True)) for row in rows])

    @property
    def sizes(self) -> dict[int, float]:
        """`{id: rows}`, where each row counts for less as it fades."""
        if self._core.finds_by_search:
            return self._core.rows_in_histories()
        return self._by_id(self._core.summary().sizes.tolist())

    @property
    def separation(self) -> dict[int, float]:
        """`{id: gap}` to the least distinct other cluster, in standard deviations along the gap."""
        self._core.refuse("separation")
        return self._by_id(self._core.summary().separation().tolist())

    @property
    def labels(self) -> dict[int, int]:
        """`{row: id}` for the rows in memory, as last revised. The first row learned is row 0."""
        self._core.refuse("labels")
        summary = self._core.summary()
        ids = summary.ids[summary.labels]
        return dict(sorted(zip(summary.numbers.tolist(), ids.tolist(), strict=True)))

    @property
    def events(self) -> list[Event]:
        """The last 256 changes of the clusters, and starts and ends of alarms, oldest first."""
        return self._core.model.events()

    @property
    def link(self) -> Link:
        """What became of the rows sent to `learn_packet`."""
        return self._core.receiver.link

    def clone(
        self, new_params: dict[str, Any] | None = None, include_attributes: bool = False
    ) -> Self:
        """A new model with these parameters; with `include_attributes`, with this one's state."""
        twin = super().clone(new_params)
        if include_attributes:
            changed = [
                name for name in _PARAMETERS if getattr(twin, name) != self._parameters[name]
            ]
            if changed:
                raise ValueError(f"what was learned does not fit another {changed[0]}")
            twin.__setstate__(self.__getstate__())
        return twin

    def __getstate__(self) -> bytes:
        return dumped_clusterer(self._parameters, self._core)

    def __setstate__(self, checkpoint: bytes) -> None:
        stored = StoredClusterer(checkpoint)
        try:
            OneBitClusterer.__init__(self, **stored.parameters)
        except (TypeError, ValueError) as error:
            raise CheckpointError(f"the checkpoint is damaged: {error}") from None
        self._core = stored.core(self._core.model.settings)

    def _by_id(self, values: list[Any]) -> dict[int, Any]:
        return dict(sorted(zip(self._core.ids, values, strict=False)))


Clusterer = TypeVar("Clusterer", bound=OneBitClusterer)


def taught(
    kind: type[Clusterer],
    table: Table,
    labels: Array,
    names: dict[int, Name],
    window: int | Literal["auto"] | None,
    seed: int | None,
    hop: int | None = None,
) -> Clusterer:
    """`labels` holds each row's place among the `names`, or -1."""
    if is_auto(window):
        window = chosen_window(table, labels, seed_or_random(seed))
    model = kind(len(names), True, seed, window=window, hop=hop)
    teach(model._core, table, labels, names)
    model._core.model.baseline = baseline_for(model._core, table, labels)
    return model


def taught_more(
    model: OneBitClusterer, names: dict[int, Name], table: Table, labels: Array
) -> OneBitClusterer:
    """`names` starts with the model's own ids, and `labels` holds places among them, or -1."""
    old = model._core
    more = _empty_like(old.judge, len(names), model.seed)
    teach_more(more._core, old.judge, names, table, labels)
    more._core.succeed(old)
    return more


def as_taught(model: OneBitClusterer) -> Core:
    """The model that labels floats, before it followed any drift."""
    core = model._core.judge
    tracks = core.own_track, *core.tracks.values()
    if not (core.model.metric and core.model.baseline and any(t.summary["n_rows"] for t in tracks)):
        return core
    fresh = _empty_like(core, len(core.ids), model.seed)._core
    teach_again(fresh, core, {i: i for i in core.model.ids})
    return fresh


def _empty_like(core: Core, count: int, seed: int | None) -> OneBitClusterer:
    window, hop = (core.plan.length, core.plan.hop) if core.plan else (None, None)
    return OneBitClusterer(count, True, seed, window=window, hop=hop)


def set_halflife(model: OneBitClusterer, halflife: float) -> None:
    model._core.set_halflife(halflife)
    model.halflife = model._parameters["halflife"] = halflife


def core_of(model: OneBitClusterer) -> LiveCore:
    """The one way in for the command line and the adapters."""
    return model._core
