"""Spark Structured Streaming: a model for each key, and one model for the fleet."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING

from .._checks import positive_number
from .._clusterer import OneBitClusterer, core_of
from .._extras import require
from .._spark.executor import STRETCHES, merge_partition, merged, update

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

require("pyspark", "spark")

__all__ = ["label_packets", "merge_models", "stored_models"]

_LABELS = "key", "source", "boot", "start + place AS sequence", "label", "error"
_WINDOWS = "(start + place) * hop AS first_row", "(start + place) * hop + length - 1 AS last_row"
_DETAILS = (
    "get(names, place) AS name",
    "get(times, place) AS time",
    "get(distances, place) AS distance",
    "try_element_at(events, cast(start + place AS string)) AS event",
)
_BRANCHES = 8  # of the tree of merges, where it meets the driver


def label_packets(
    packets: DataFrame,
    model: OneBitClusterer,
    *,
    idle_seconds: float | None = None,
    details: bool = False,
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
    details
        Add the columns name, time (as text), distance and event. A model with names always has
        them.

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
    idle_ms, timeout = 0, "NoTimeout"
    if idle_seconds is not None:
        from .._spark.finishing import let_finite_queries_end

        idle_ms = max(round(1000 * positive_number("idle_seconds", idle_seconds)), 1)
        timeout = "ProcessingTimeTimeout"
        let_finite_queries_end(packets.sparkSession)
    details = details or bool(model.names)
    function = functools.partial(update, model.__getstate__(), idle_ms, details)
    groups = packets.select("key", "packet").groupBy("key")
    schema = f"key {types['key']}, json string"
    return (
        groups.applyInPandasWithState(function, schema, "model binary", "append", timeout)
        .selectExpr("key", f"inline(from_json(json, '{STRETCHES}', map('mode', 'FAILFAST')))")
        .selectExpr("*", "posexplode(labels) AS (place, label)")
        .selectExpr(
            *_LABELS, *(_WINDOWS if core_of(model).plan else ()), *(_DETAILS if details else ())
        )
    )


def stored_models(spark: SparkSession, checkpoint_location: str) -> DataFrame:
    """The columns key and model, from the state of a query that runs `label_packets`.

    Written to a file, a model's bytes are a checkpoint for `OneBitClusterer.load`.
    """
    operators = spark.read.format("state-metadata").load(checkpoint_location)
    if not (ours := operators.where("operatorName = 'applyInPandasWithState'").first()):
        raise ValueError(f"{checkpoint_location} holds no state of label_packets")
    state = spark.read.load(checkpoint_location, "statestore", operatorId=ours.operatorId)
    return state.selectExpr("key.key AS key", "value.groupState.model AS model")


def merge_models(models: DataFrame) -> OneBitClusterer:
    """One model from the column `model`, by a tree of merges on the executors."""
    leaves = models.select("model").mapInPandas(merge_partition, "model binary")
    branches = leaves.repartition(_BRANCHES).mapInPandas(merge_partition, "model binary")
    if not (model := merged(row.model for row in branches.collect())):
        raise ValueError("there are no models to merge")
    return model
