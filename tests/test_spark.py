"""On real executor processes."""

import importlib.util
import os
import time

import numpy as np
import pytest
from streams import agreement, blobs, movements, packets_of, run_python

from streaming_onebit import OneBitClusterer

pytestmark = [pytest.mark.xdist_group("spark"), pytest.mark.filterwarnings("ignore::FutureWarning")]

X, TRUTH = blobs(4800, 16, 4)
MODEL = OneBitClusterer("auto", seed=0)


@pytest.fixture(scope="module", autouse=True)
def pyspark(missing, tool):
    if not importlib.util.find_spec("pyspark"):
        missing("PySpark is not installed (the extra: spark)")
    tool("java", "default-jre-headless")


def test_the_example():
    assert "The fleet has 4 regimes" in run_python("examples/spark_fleet.py")


@pytest.fixture(scope="module")
def spark():
    from spark_fleet import local_cluster

    with local_cluster() as session:
        yield session


def add_file(folder, name, rows):
    import pandas as pd

    (folder / "packets").mkdir(exist_ok=True)
    pd.DataFrame(rows, columns=["key", "packet"]).to_parquet(folder / "draft")
    os.utime(folder / "draft", (time.time() + int(name),) * 2)  # Spark takes files by their age
    (folder / "draft").rename(folder / "packets" / name)


def start(spark, folder, model=MODEL, **options):
    from spark_fleet import SCHEMA

    from streaming_onebit.integrations.spark import label_packets

    packets = spark.readStream.schema(SCHEMA).option("maxFilesPerTrigger", 1)
    labels = label_packets(packets.parquet(f"{folder}/packets"), model, **options)
    return labels.writeStream.start(
        f"{folder}/out", "parquet", checkpointLocation=f"{folder}/state"
    )


def wait_until(query, condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert query.isActive and time.monotonic() < deadline, query.exception()
        time.sleep(0.05)


def test_a_stopped_query_resumes_with_the_labels_of_one_process(spark, tmp_path):
    from streaming_onebit.integrations.spark import merge_models, stored_models

    shards = {f"k{i}": X[np.isin(TRUTH, [i, i + 1])][:1280] for i in range(3)}
    fleet = {key: packets_of(rows, source=key) for key, rows in shards.items()}
    for i, (first, stop) in enumerate([(0, 7), (6, 14), (14, 20)]):  # packet 6 comes twice
        rows = [(key, packet) for key in fleet for packet in fleet[key][first:stop]]
        add_file(tmp_path, f"{i}", [*rows[::-1], ("k0", b"junk" if i else None)])
    query = start(spark, tmp_path)
    wait_until(query, (tmp_path / "state" / "offsets" / "1").exists)  # in the second batch
    query.stop()
    assert not (tmp_path / "state" / "commits" / "2").exists()
    query = start(spark, tmp_path)
    query.processAllAvailable()
    query.stop()

    found = spark.read.parquet(f"{tmp_path}/out").toPandas().sort_values("sequence")
    assert found["error"].dropna().str.contains("foreign|cut").tolist() == [True] * 3
    for key, packets in fleet.items():
        model, rows = MODEL.clone(), found[found["source"] == key]
        assert rows["sequence"].tolist() == list(range(1280))
        assert rows["label"].tolist() == [c for p in packets for c in model.learn_packet(p)]
    merged = merge_models(stored_models(spark, f"{tmp_path}/state"))
    assert agreement(TRUTH, merged.predict_many(X)) == 1


def test_idle_keys_expire(spark, tmp_path):
    add_file(tmp_path, "0", [("k", packets_of(X[:64])[0])])
    query = start(spark, tmp_path, idle_seconds=0.5)

    def keys_held():
        return [report.stateOperators[0].numRowsTotal for report in query.recentProgress]

    wait_until(query, lambda: 0 in keys_held())
    query.stop()
    assert keys_held()[0] == 1


def test_a_wrong_frame_is_named(spark):
    from streaming_onebit.integrations.spark import label_packets

    with pytest.raises(ValueError, match="columns key and packet"):
        label_packets(spark.range(1), MODEL)


def test_labels_of_windows_say_which_rows_they_cover(spark, tmp_path):
    packets = packets_of(movements(0)[0][:400], 50, window=64)
    add_file(tmp_path, "0", [("k", packet) for packet in packets])
    query = start(spark, tmp_path, OneBitClusterer(3, seed=0, window=64))
    query.processAllAvailable()
    query.stop()
    found = spark.read.parquet(f"{tmp_path}/out").toPandas().sort_values("sequence")
    assert found[["first_row", "last_row"]].values.tolist() == [
        [i, i + 63] for i in range(0, 337, 16)
    ]
