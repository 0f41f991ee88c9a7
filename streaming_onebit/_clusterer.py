"""The River estimator: a receiver of codes, with a sensor of its own for float rows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np
from river import base

from ._checkpoint import consistency, container
from ._checkpoint.saving import Saveable
from ._checks import Array, seed_or_random
from ._cluster.assess import Assessment, assess_deliveries, assess_rows
from ._cluster.merging import merge_into
from ._cluster.model import Model
from ._cluster.settings import Settings
from ._cluster.summary import Summary
from ._cluster.tracking import Event
from ._encode.calibrator import Calibrator
from ._encode.encoder import Encoder, Run
from ._encode.features import Table, batch_table, columns_of, dict_table, like
from ._encode.scheme import Dither, Rotation, Scheme
from ._kernels import binding
from ._wire.packet import PacketError, Section, unpack
from ._wire.receiver import Delivery, Link, Receiver

Packet = bytes | bytearray | memoryview
_PARAMETERS = (
    *("n_clusters", "standardize", "seed", "max_clusters", "halflife", "memory"),
    *("dither", "rotation", "n_bits", "symmetric"),
)


@dataclass
class _State:
    parameters: dict[str, bool | int | float | str | None]
    encoder: Encoder
    receiver: Receiver
    model: Model


class OneBitClusterer(base.Clusterer, Saveable):
    """Clusters a stream from one bit per entry.

    Each row is reduced to dithered sign bits, here or on a remote `OneBitQuantizer`. It gets the
    label of the nearest centre and joins a bounded memory of codes. Now and then, and at once when
    rows stop fitting, the memory is clustered anew: a spectral start on its hollowed Gram matrix,
    then power steps. Ids survive this. No float row is ever kept.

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
        How many codes are kept. By default 2,048, or 64 for each cluster if that is more.
    dither, rotation, n_bits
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
    ) -> None:
        settings = Settings.checked(n_clusters, max_clusters, symmetric, halflife, memory)
        scheme = Scheme(seed_or_random(seed), standardize, dither, rotation, n_bits, symmetric)
        self.n_clusters, self.standardize, self.seed = n_clusters, standardize, seed
        self.max_clusters, self.halflife, self.memory = max_clusters, halflife, memory
        self.dither, self.rotation = dither, rotation
        self.n_bits, self.symmetric = n_bits, symmetric
        # As they were given, since setting an attribute later changes nothing.
        self._parameters = {name: getattr(self, name) for name in _PARAMETERS}
        self._encoder = Encoder(Calibrator(scheme))
        self._receiver = Receiver()
        self._model = Model.empty(settings, scheme.seed)
        # Points into the parts above, so whatever else may replace them drops it first.
        self._shortcut: binding.DictLearner | None = None

    def learn_one(self, x: Mapping[Any, Any]) -> None:
        """Learn one row, given as a dict of features."""
        shortcut = self._shortcut
        if shortcut and shortcut.learn(x):
            if shortcut.is_due:
                self.restart()
            return
        self._shortcut, encoder = None, self._encoder
        for calibration, sequence, codes in encoder.encode_dict(x):
            self._model.learn(calibration, sequence, codes)
        window, intake = encoder.calibrator.window, self._model.intake(calibration)
        self._shortcut = binding.DictLearner(encoder, encoder.reader, window, intake)

    def learn_many(self, X: Any, *, n_threads: int = 1) -> None:
        """Learn the rows of an array or a data frame. Threads do not change the result."""
        for run in self._encode(self._table(X), n_threads):
            self._model.learn(*run)

    def learn_packet(self, packet: Packet) -> Array:
        """Learn a packet's rows, and return the label that each had just before it was learned.

        Rows that have come before are labelled but not learned again. Rows whose calibration has
        not arrived get the label -1; `link` counts both. A bad packet raises `PacketError`.
        """
        labels = [labels for _, labels in self._receive(packet)]
        return labels[0] if len(labels) == 1 else np.concatenate([np.zeros(0, np.int64), *labels])

    def predict_one(self, x: Mapping[Any, Any]) -> int:
        """The id of the nearest centre; 0 before anything has been learned."""
        centres = self._model.centres
        label = centres.for_dicts.label(x)
        return int(centres.ids_of(dict_table(x))[0]) if label is None else label

    def predict_many(self, X: Any) -> Any:
        """An id for each row: an array for an array, a series for a data frame."""
        return like(X, self._model.centres.ids_of(self._table(X)))

    def assess_one(self, x: Mapping[Any, Any]) -> Assessment[int, float]:
        """A row's label, how sure it is, and how far the row lies from every cluster."""
        found = assess_rows(self._model.centres, dict_table(x))
        return Assessment(int(found.label[0]), found.confidence.item(), found.distance.item())

    def assess_many(self, X: Any) -> Assessment[Array, Array]:
        """`assess_one` for an array, a data frame or a packet. Nothing is learned."""
        if isinstance(X, Packet):
            return assess_deliveries(self._model.centres, self._resolve(unpack(X)))
        return assess_rows(self._model.centres, self._table(X))

    def restart(self) -> None:
        """Cluster the rows in memory anew, now."""
        self._shortcut = None
        if self._model.memory.size:
            self._model.refit()

    def merge(self, other: OneBitClusterer) -> None:
        """Take in what another model has learned from other rows. This model's ids are kept."""
        if not isinstance(other, OneBitClusterer):
            raise TypeError(f"other must be a OneBitClusterer, got {type(other).__name__}")
        if other is self:
            raise ValueError("a model cannot be merged with itself")
        if other._model.settings != self._model.settings:
            raise ValueError(
                "merged models must agree on n_clusters, max_clusters, halflife, memory and "
                f"symmetric, got {asdict(self._model.settings)} and {asdict(other._model.settings)}"
            )
        self._shortcut = None
        merge_into(self._model, other._model)

    @property
    def centers(self) -> dict[int, dict[Any, float]]:
        """`{id: {feature: value}}`, in the input's units."""
        if not self._model.has_clusters:
            return {}
        summary = Summary(self._model)
        rows = summary.centres.tolist()
        return self._by_id([dict(zip(summary.space.features, row, strict=True)) for row in rows])

    @property
    def sizes(self) -> dict[int, float]:
        """`{id: rows}`, where each row counts for less as it fades."""
        memory, ids = self._model.memory, self._model.centres.ids
        sizes = np.bincount(memory.held["cluster"], memory.weights, len(ids))
        return self._by_id(sizes.tolist()) if self._model.has_clusters else {}

    @property
    def separation(self) -> dict[int, float]:
        """`{id: gap}` to the least distinct other cluster, in standard deviations along the gap."""
        if not self._model.has_clusters:
            return {}
        return self._by_id(Summary(self._model).separation().tolist())

    @property
    def labels(self) -> dict[int, int]:
        """`{row: id}` for the rows in memory, as last revised. The first row learned is row 0."""
        held = np.sort(self._model.memory.held, order="number")
        ids = self._model.centres.ids[held["cluster"]]
        return dict(zip(held["number"].tolist(), ids.tolist(), strict=True))

    @property
    def events(self) -> list[Event]:
        """The last 256 times that a cluster appeared, split, merged or retired, oldest first."""
        return list(self._model.tracker.events)

    @property
    def link(self) -> Link:
        """What became of the rows sent to `learn_packet`."""
        return self._receiver.link

    def __getstate__(self) -> bytes:
        state = _State(self._parameters, self._encoder, self._receiver, self._model)
        return container.dumps(b"C", state)

    def __setstate__(self, checkpoint: bytes) -> None:
        state = container.loads(b"C", _State, checkpoint)
        try:
            OneBitClusterer.__init__(self, **state.parameters)  # type: ignore[arg-type]
        except (TypeError, ValueError) as error:
            raise container.CheckpointError(f"the checkpoint is damaged: {error}") from None
        consistency.check_encoder(state.encoder)
        consistency.check_receiver(state.receiver)
        consistency.check_model(state.model, self._model.settings)
        self._encoder, self._receiver, self._model = state.encoder, state.receiver, state.model

    def _encode(self, table: Table, n_threads: int = 1) -> list[Run]:
        self._shortcut = None
        return self._encoder.encode_table(table, n_threads)

    def _receive(self, packet: Packet) -> list[tuple[Delivery, Array]]:
        self._shortcut, sections = None, unpack(packet)
        deliveries = self._receiver.accept(sections, self._resolve(sections))
        return [(delivery, self._label(delivery)) for delivery in deliveries]

    def _resolve(self, sections: list[Section]) -> list[Delivery]:
        deliveries = self._receiver.resolve(sections)
        try:
            self._model.check_fit([record.calibration for record, *_ in deliveries if record])
        except ValueError as error:
            raise PacketError(f"the packet is foreign: {error}") from None
        return deliveries

    def _label(self, delivery: Delivery) -> Array:
        record, sequence, codes, is_new = delivery
        if record is None:
            return np.full(len(codes), -1, np.int64)
        if is_new:
            return self._model.learn(record.calibration, sequence, codes)
        centres = self._model.centres
        return centres.ids.take(centres.for_codes(record.calibration).label(codes, sequence))

    def _table(self, X: Any) -> Table:
        table = batch_table(X)
        columns_of(table, self._model.centres.space.features, self._encoder.array_width)
        return table

    def _by_id(self, values: list[Any]) -> dict[int, Any]:
        return dict(sorted(zip(self._model.centres.ids.tolist(), values, strict=True)))
