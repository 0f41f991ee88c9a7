"""Spark Structured Streaming: a model for each key, and one model for the fleet."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from .._checkpoint.saving import from_checkpoint
from .._checks import positive_number
from .._clusterer import OneBitClusterer, core_of
from .._core import Core
from .._extras import require
from .._wire.packet import PacketError

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

require("pyspark", "spark")

__all__ = ["label_packets", "merge_models", "stored_models"]

_LABELS = {
    "source": "string",
    "boot": "long",
    "sequence": "long",
    "label": "long",
    "error": "string",
}
_WINDOWS = {"first_row": "long", "last_row": "long"}


def label_packets(
    packets: DataFrame, model: OneBitClusterer, *, idle_seconds: float | None = None
) -> DataFrame:
    """Label a stream of packets, with a model of its own for each key.

    Parameters
    ----------
    packets
        A streaming DataFrame with the columns `key` and `packet` (binary).
    model
        Each key starts from a copy of this.
    idle_seconds
        Forget a key's model after this long without a packet.

    Returns
    -------
    The columns key, source, boot, sequence, label and error, in append mode. Each row of a packet
    comes out once. A bad packet gives one row that has an error and no label, and so does each row
    whose calibration has not come. If `model` has a window, there is a row for each window, with
    the columns first_row and last_row for the sensor's raw rows that it covers.
    """
    types = dict(packets.dtypes)
    if not packets.isStreaming or "key" not in types or types.get("packet") != "binary":
        raise ValueError(
            "packets must be a streaming DataFrame with the columns key and packet (binary), "
            f"got a {'streaming' if packets.isStreaming else 'static'} one with {types}"
        )
    if not isinstance(model, OneBitClusterer):
        raise TypeError(f"model must be a OneBitClusterer, got {type(model).__name__}")
    idle = 0 if idle_seconds is None else 1000 * positive_number("idle_seconds", idle_seconds)
    outputs = _LABELS | (_WINDOWS if core_of(model).plan else {})
    update = functools.partial(_update, model.__getstate__(), outputs, idle)
    schema = ", ".join(f"{name} {kind}" for name, kind in {"key": types["key"], **outputs}.items())
    timeout = "ProcessingTimeTimeout" if idle else "NoTimeout"
    groups = packets.select("key", "packet").groupBy("key")
    return groups.applyInPandasWithState(update, schema, "model binary", "append", timeout)


def stored_models(spark: SparkSession, checkpoint_location: str) -> DataFrame:
    """The columns key and model, from the state of a query that runs `label_packets`.

    Written to a file, a model's bytes are a checkpoint for `OneBitClusterer.load`.
    """
    state = spark.read.format("statestore").load(checkpoint_location)
    return state.selectExpr("key.key AS key", "value.groupState.model AS model")


def merge_models(models: DataFrame) -> OneBitClusterer:
    """One model from the column `model`, by a tree of merges on the executors."""
    checkpoints = models.select("model").rdd.map(lambda row: bytes(row.model))
    return checkpoints.map(functools.partial(from_checkpoint, OneBitClusterer)).treeReduce(_merged)


def _merged(first: OneBitClusterer, second: OneBitClusterer) -> OneBitClusterer:
    first.merge(second)
    return first


def _update(
    template: bytes,
    outputs: dict[str, str],
    idle: float,
    key: tuple[Any, ...],
    frames: Iterator[Any],
    state: Any,
) -> Iterator[Any]:
    if state.hasTimedOut:
        state.remove()
        return
    pandas = require("pandas", "spark")
    model = from_checkpoint(OneBitClusterer, bytes(state.get[0]) if state.exists else template)
    packets = [packet or b"" for frame in frames for packet in frame["packet"]]
    columns: dict[str, list[Any]] = {name: [] for name in outputs}
    for packet in core_of(model).in_sequence(packets):
        for count, cells in _outcomes(core_of(model), packet):
            for name, column in columns.items():
                cell = cells.get(name)
                column += cell if isinstance(cell, list | range) else [cell] * count
    state.update((model.__getstate__(),))
    if idle:
        state.setTimeoutDuration(max(round(idle), 1))
    if n_rows := len(columns["label"]):
        kinds = {"long": "Int64", "string": object}
        typed = {name: pandas.Series(columns[name], dtype=kinds[outputs[name]]) for name in columns}
        yield pandas.DataFrame({"key": [key[0]] * n_rows, **typed})


def _outcomes(core: Core, packet: bytes) -> Iterator[tuple[int, dict[str, Any]]]:
    try:
        stretches = core.receive(packet)
    except PacketError as error:
        yield 1, {"error": str(error)}
        return
    for record, start, labels, is_new in stretches:
        if record is None:
            yield len(labels), {"error": "the row came before its calibration"}
        elif is_new:
            rows = {"sequence": range(start, start + len(labels)), "label": labels.tolist()}
            if plan := record.calibration.plan:
                rows["first_row"], rows["last_row"] = plan.rows_of(start, len(labels))
            yield len(labels), {"source": record.source, "boot": record.boot, **rows}
