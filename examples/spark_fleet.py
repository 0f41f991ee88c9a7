"""A simulated fleet on Spark: a model for each machine, then one model for them all.

Needs the extra `spark` and Java 17. Everything runs on loopback.
"""

import os
import sys
import tempfile

import numpy as np
import pyspark
from pyspark.sql import SparkSession

from streaming_onebit import OneBitClusterer, OneBitQuantizer
from streaming_onebit.integrations.spark import label_packets, merge_models, stored_models

SCHEMA = "key string, packet binary"


def local_cluster(executors: int = 2, more_settings: dict | None = None) -> SparkSession:
    """Real executor processes on this machine, with this Python."""
    os.environ.update(
        SPARK_LOCAL_IP="127.0.0.1",
        SPARK_LOCAL_HOSTNAME="localhost",
        SPARK_HOME=os.path.dirname(pyspark.__file__),
        PYSPARK_PYTHON=sys.executable,
    )
    builder = SparkSession.builder.master(f"local-cluster[{executors},1,1024]")
    settings = {"spark.sql.shuffle.partitions": 2, "spark.ui.enabled": False}
    settings |= {"spark.ui.showConsoleProgress": False, **(more_settings or {})}
    spark = builder.config(map=settings).getOrCreate()
    spark.sparkContext.setLogLevel("ERROR")
    return spark


def label_what_has_come(spark: SparkSession, folder: str, model: OneBitClusterer) -> None:
    """Run the query over the new files in FOLDER/packets."""
    packets = spark.readStream.schema(SCHEMA).parquet(f"{folder}/packets")
    writer = label_packets(packets, model).writeStream.trigger(availableNow=True)
    query = writer.start(f"{folder}/labels", "parquet", checkpointLocation=f"{folder}/state")
    query.awaitTermination()


def main(spark: SparkSession) -> None:
    rng = np.random.default_rng(0)
    regimes = rng.normal(size=(4, 64))
    fleet = []
    for machine in range(8):  # each meets only two of the four regimes
        sensor = OneBitQuantizer(seed=machine, source=f"machine-{machine}")
        for _ in range(10):
            rows = regimes[(machine + rng.integers(2, size=64)) % 4] + rng.normal(size=(64, 64))
            fleet.append((f"machine-{machine}", sensor.encode_many(rows)))

    with tempfile.TemporaryDirectory() as folder:
        spark.createDataFrame(fleet, SCHEMA).write.parquet(f"{folder}/packets")
        label_what_has_come(spark, folder, OneBitClusterer(n_clusters="auto", seed=0))
        spark.read.parquet(f"{folder}/labels").groupBy("key", "label").count().sort("key").show(6)
        model = merge_models(stored_models(spark, f"{folder}/state"))
    print(f"The fleet has {len(model.sizes)} regimes, with ids {model.predict_many(regimes)}.")


if __name__ == "__main__":
    with local_cluster() as session:
        main(session)
