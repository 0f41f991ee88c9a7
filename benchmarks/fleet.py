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
from streaming_onebit.integrations.spark import stored_models

sys.path.append(str(Path(__file__).parent.parent / "examples"))
from spark_fleet import label_what_has_come, local_cluster

P, K, PACKET_ROWS, KEYS = 64, 4, 64, (100, 1000)
DRIFT = 1e-3  # standard deviations a row
BATCHES = 3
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


def later_batch(spark, packets: list[list[list[bytes]]], keys: int) -> tuple[float, int]:
    """Its median seconds, and the bytes of state after the last."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "packets").mkdir()
        for i, batch in enumerate(packets):
            rows = [(f"s{key}", packet) for key in range(keys) for packet in batch[key]]
            pd.DataFrame(rows, columns=["key", "packet"]).to_parquet(f"{folder}/packets/{i}")
            os.utime(f"{folder}/packets/{i}", (i + 1e9, i + 1e9))  # Spark takes files by their age
        reports = label_what_has_come(
            spark, folder, OneBitClusterer(K, seed=0), maxFilesPerTrigger=1
        )
        seconds = [report.batchDuration / 1000 for report in reports]
        [[size]] = (
            stored_models(spark, f"{folder}/state").selectExpr("sum(length(model))").collect()
        )
    return float(np.median(seconds[1:])), size


def measurements() -> Iterator[list[object]]:
    packets, (few, many) = batches(), KEYS
    for executors in (1, 2):
        with local_cluster(executors) as spark:
            (slow, size), (quick, _) = (later_batch(spark, packets, keys) for keys in (many, few))
        rates = (
            f"{keys * MEASURED * PACKET_ROWS / s:,.0f}" for keys, s in ((few, quick), (many, slow))
        )
        yield [
            executors,
            *rates,
            f"{1000 * (slow - quick) / (many - few):.1f}",
            f"{size / many / 1024:.0f}",
        ]


if __name__ == "__main__":
    rates = (f"rows/s, {keys:,} keys" for keys in KEYS)
    print_table(["executors", *rates, "ms for a key more", "KiB a key"], measurements())
