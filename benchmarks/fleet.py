"""Rows per second and state size on Spark, for 100 and 1,000 keys on one executor and on two."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from common import blobs, packets_of, print_table

# isort: split
import pandas as pd

from streaming_onebit import OneBitClusterer
from streaming_onebit.integrations.spark import stored_models

sys.path.append(str(Path(__file__).parent.parent / "examples"))
from spark_fleet import label_what_has_come, local_cluster

P, K, PACKET_ROWS = 64, 4, 64
WARM_UP, MEASURED = 40, 4  # packets for each key; the first batch fills the models' memories


def measurements() -> Iterator[list[object]]:
    X, _ = blobs((WARM_UP + 2 * MEASURED) * PACKET_ROWS, P, K)
    fleet = [packets_of(X, PACKET_ROWS, seed=key, source=f"s{key}") for key in range(1000)]
    parts = slice(WARM_UP), slice(WARM_UP, WARM_UP + MEASURED), slice(WARM_UP + MEASURED, None)
    for executors in (1, 2):
        with local_cluster(executors) as spark:
            for keys in (100, 1000):
                with tempfile.TemporaryDirectory() as folder:
                    Path(folder, "packets").mkdir()
                    rates = []
                    for i, part in enumerate(parts):
                        rows = [(f"s{key}", p) for key in range(keys) for p in fleet[key][part]]
                        frame = pd.DataFrame(rows, columns=["key", "packet"])
                        frame.to_parquet(f"{folder}/packets/{i}")
                        [report] = label_what_has_come(spark, folder, OneBitClusterer(K, seed=0))
                        rates.append(1000 * PACKET_ROWS * len(rows) / report.batchDuration)
                    models = stored_models(spark, f"{folder}/state")
                    [[size]] = models.selectExpr("sum(length(model))").collect()
                yield [
                    keys,
                    executors,
                    f"{rates[0]:,.0f}",
                    f"{rates[-1]:,.0f}",
                    f"{size / 2**20:.1f}",
                ]


if __name__ == "__main__":
    names = ["keys", "executors", "rows/s, first batch", "rows/s, later batch", "state, MiB"]
    print_table(names, measurements())
