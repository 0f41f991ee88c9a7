"""Spark's speed and state for a fleet of drifting sensors, on one executor and on two."""

import os
import sys
import tempfile
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from common import blobs, packets_of, print_table

# isort: split
import numpy as np
import pandas as pd

from streaming_onebit import OneBitClusterer
from streaming_onebit.integrations.spark import label_packets

sys.path.append(str(Path(__file__).parent.parent / "examples"))
from spark_fleet import SCHEMA, local_cluster

P, K, PACKET_ROWS, KEYS = 64, 4, 64, (100, 1000)
DRIFT = 1e-3  # standard deviations a row
BATCHES, STATE_BYTES = 5, 54_000
WARM_UP, MEASURED = 40, 4  # packets for each key; the first batch fills the models' memories


def batches() -> list[list[list[bytes]]]:
    """For each batch, each sensor's packets. Each sensor drifts its own way."""
    X, _ = blobs((WARM_UP + BATCHES * MEASURED) * PACKET_ROWS, P, K)
    fleet = []
    for key in range(max(KEYS)):
        way = np.random.default_rng(key).normal(0, DRIFT / np.sqrt(P), P)
        fleet.append(
            packets_of(X + np.outer(range(len(X)), way), PACKET_ROWS, seed=key, source=f"s{key}")
        )
    edges = [0, *range(WARM_UP, len(fleet[0]) + 1, MEASURED)]
    return [[own[start:stop] for own in fleet] for start, stop in pairwise(edges)]


def keep_state(key, frames, state):
    """All that Spark itself does for a key: its packets come in, and a checkpoint goes back."""
    list(frames)
    state.update(state.get if state.exists else (os.urandom(STATE_BYTES),))
    yield from ()


def spark_alone(packets):
    return packets.groupBy("key").applyInPandasWithState(
        keep_state, "key string", "model binary", "append", "NoTimeout"
    )


def ours(packets):
    return label_packets(packets, OneBitClusterer(K, seed=0))


def seconds(spark, work, packets: list[list[list[bytes]]], keys: int) -> float:
    """The median for a later batch of one query."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "packets").mkdir()
        for i, batch in enumerate(packets):
            rows = [(f"s{key}", packet) for key in range(keys) for packet in batch[key]]
            pd.DataFrame(rows, columns=["key", "packet"]).to_parquet(f"{folder}/packets/{i}")
            os.utime(f"{folder}/packets/{i}", (i + 1e9, i + 1e9))  # Spark takes files by their age
        stream = spark.readStream.schema(SCHEMA).option("maxFilesPerTrigger", 1)
        writer = work(stream.parquet(f"{folder}/packets")).writeStream.trigger(availableNow=True)
        query = writer.start(f"{folder}/labels", "parquet", checkpointLocation=f"{folder}/state")
        query.awaitTermination()
    return float(np.median([report.batchDuration for report in query.recentProgress[2:]])) / 1000


def measurements(packets: list[list[list[bytes]]]) -> Iterator[list[object]]:
    for executors in (1, 2):
        with local_cluster(executors) as spark:
            # The larger fleet first, while the JVM warms up on its first batches.
            both = [
                [seconds(spark, work, packets, n) for n in KEYS[::-1]]
                for work in (ours, spark_alone)
            ]
        rates = (
            f"{n * MEASURED * PACKET_ROWS / s:,.0f}"
            for n, s in zip(KEYS, both[0][::-1], strict=True)
        )
        costs = (f"{1000 * (slow - quick) / (KEYS[1] - KEYS[0]):.1f}" for slow, quick in both)
        yield [executors, *rates, *costs]


if __name__ == "__main__":
    fleet, model = batches(), OneBitClusterer(K, seed=0)
    for packet in fleet[0][0]:
        model.learn_packet(packet)
    print(f"A key's state: {len(model.__getstate__()) / 1024:.0f} KiB")
    rates = (f"rows/s, {keys:,} keys" for keys in KEYS)
    print_table(["executors", *rates, "ms a key", "ms a key, Spark alone"], measurements(fleet))
