"""On real executor processes."""

import importlib.util
import os
import re
import socket
import time
from types import SimpleNamespace

import numpy as np
import pytest
from streams import agreement, blobs, blocks_of, followed, machine, movements, packets_of

from streaming_onebit import OneBitClusterer, OneBitQuantizer

pytestmark = [pytest.mark.xdist_group("spark"), pytest.mark.filterwarnings("ignore:::pyspark")]

X, TRUTH = blobs(4800, 16, 4)
MODEL = OneBitClusterer("auto", seed=0)


@pytest.fixture(scope="module", autouse=True)
def pyspark(missing, tool):
    if not importlib.util.find_spec("pyspark") or not importlib.util.find_spec("grpc"):
        missing("PySpark is not installed (make test EXTRAS=test,test-spark)")
    tool("java", "default-jre-headless")


@pytest.fixture(scope="module")
def connect_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


@pytest.fixture(scope="module")
def spark(connect_port):
    from spark_fleet import local_cluster

    serving_connect = {
        "spark.plugins": "org.apache.spark.sql.connect.SparkConnectPlugin",
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.connect.grpc.binding.port": connect_port,
    }
    # These runs are too short for the JVM's optimising compiler to pay.
    quick = {
        f"spark.{role}.extraJavaOptions": "-XX:TieredStopAtLevel=1"
        for role in ("driver", "executor")
    }
    with local_cluster(1, serving_connect | quick) as session:
        yield session


def test_the_example(spark, capsys):
    from spark_fleet import main

    main(spark)
    assert re.search(
        r"machine-0\| +0\|.*The fleet has 4 regimes", capsys.readouterr().out, re.DOTALL
    )


def add_file(folder, name, rows):
    import pandas as pd

    (folder / "packets").mkdir(exist_ok=True)
    pd.DataFrame(rows, columns=["key", "packet"]).to_parquet(folder / "draft")
    os.utime(folder / "draft", (time.time() + int(name),) * 2)  # Spark takes files by their age
    (folder / "draft").rename(folder / "packets" / name)


def labelled(spark, folder, model=MODEL, **options):
    from spark_fleet import SCHEMA

    from streaming_onebit.integrations.spark import label_packets

    packets = spark.readStream.schema(SCHEMA).option("maxFilesPerTrigger", 1)
    return label_packets(packets.parquet(f"{folder}/packets"), model, **options)


def start(spark, folder, writer=None, **options):
    writer = writer or labelled(spark, folder, **options).writeStream
    return writer.start(f"{folder}/out", "parquet", checkpointLocation=f"{folder}/state")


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


def test_names_times_and_alarms_reach_the_rows_and_the_merged_model(spark, tmp_path):
    from compressor import STATES, day

    from streaming_onebit.integrations.spark import merge_models, stored_models

    rng = np.random.default_rng(0)
    (first, states), (later, truth) = day(rng), day(rng, has_fault=True)
    model = OneBitClusterer.from_labels(first, np.array(STATES)[states], seed=0)
    times = np.datetime64("2026-03-03", "s") + 10 * np.arange(len(later))
    add_file(
        tmp_path,
        "0",
        [(key, OneBitQuantizer(True, 0).encode_many(later, times=times)) for key in "ab"],
    )
    query = start(spark, tmp_path, model=model)
    query.processAllAvailable()
    query.stop()
    found = (
        spark.read.parquet(f"{tmp_path}/out").where("key = 'a'").toPandas().sort_values("sequence")
    )
    assert found["time"].tolist() == times.astype(str).tolist()
    assert np.mean(found["name"] == np.array(STATES)[truth.clip(max=2)]) > 0.995
    events = found.dropna(subset="event")
    assert events["event"].tolist() == ["unknown", "known"] and events["distance"].iloc[0] > 3
    assert merge_models(stored_models(spark, f"{tmp_path}/state")).names == model.names


def test_blocks_are_searched_for_each_key_across_batches(spark, tmp_path):
    rows, _ = machine(0)
    packets = blocks_of(rows)
    query = None
    for name, own in (("0", packets[:20]), ("1", packets[20:])):
        add_file(tmp_path, name, [("k", packet) for packet in own[::-1]])
        query = query or start(spark, tmp_path, model=OneBitClusterer("auto", seed=0))
        query.processAllAvailable()
    query.stop()
    found = spark.read.parquet(f"{tmp_path}/out").toPandas().sort_values("sequence")
    assert found["label"].tolist() == followed(packets)[0].tolist()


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


def test_a_finite_run_with_idle_keys_windows_and_rocksdb_can_be_deduplicated(spark, tmp_path):
    from streaming_onebit.integrations.spark import merge_models, stored_models

    packets = packets_of(movements(0)[0][:400], 50, window=64)
    add_file(tmp_path, "0", [(key, packet) for key in "ab" for packet in packets])
    store = "spark.sql.streaming.stateStore.providerClass"
    spark.conf.set(
        store, "org.apache.spark.sql.execution.streaming.state.RocksDBStateStoreProvider"
    )
    try:
        rows = labelled(spark, tmp_path, OneBitClusterer(3, seed=0, window=64), idle_seconds=3600)
        writer = rows.dropDuplicates(["source", "boot", "sequence"]).writeStream
        assert start(spark, tmp_path, writer.trigger(availableNow=True)).awaitTermination(180)
        assert list((tmp_path / "state").rglob("1.zip")) or list(
            (tmp_path / "state").rglob("1.changelog")
        )
        assert len(merge_models(stored_models(spark, f"{tmp_path}/state")).labels) == 2 * 22
    finally:
        spark.conf.unset(store)
        for query in spark.streams.active:
            query.stop()
    found = spark.read.parquet(f"{tmp_path}/out").toPandas().sort_values("sequence")
    assert found[["first_row", "last_row"]].values.tolist() == [
        [i, i + 63] for i in range(0, 337, 16)
    ]


def test_models_merge_over_spark_connect(spark, connect_port):
    from pyspark.sql.connect.session import SparkSession

    from streaming_onebit.integrations.spark import merge_models

    shards = [MODEL.clone() for _ in range(3)]
    for i, shard in enumerate(shards):
        shard.learn_many(X[np.isin(TRUTH, [i, i + 1])][:640])
    remote = SparkSession(f"sc://127.0.0.1:{connect_port}")
    try:
        models = remote.createDataFrame(
            [(shard.__getstate__(),) for shard in shards], "model binary"
        )
        assert agreement(TRUTH, merge_models(models).predict_many(X)) == 1
    finally:
        remote.stop()


def test_a_batch_that_is_run_again_starts_from_the_same_model():
    import pandas as pd

    from streaming_onebit._spark.executor import update

    def run(checkpoint, packet):
        state = SimpleNamespace(hasTimedOut=False, exists=True, get=[checkpoint])
        state.update = lambda new: setattr(state, "get", new)
        [frame] = update(b"", 0, False, ("k",), [pd.DataFrame({"packet": [packet]})], state)
        return state.get[0], frame.values.tolist()

    first, second = packets_of(X[:128])
    checkpoint, _ = run(MODEL.__getstate__(), first)
    assert run(checkpoint, second) == run(checkpoint, second)
