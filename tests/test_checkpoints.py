import contextlib
import errno
import os
import pickle
import stat
import struct
import subprocess
import sys
import zlib

import msgspec
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from streams import ROOT, at_most_mebibytes, blobs, over_the_wire

from streaming_onebit import CheckpointError, OneBitClusterer, OneBitQuantizer, PacketError
from streaming_onebit._checkpoint.saving import from_checkpoint
from streaming_onebit._clusterer import core_of
from streaming_onebit._quantizer import sensor_of

X = blobs(3000, 12, 3)[0] + np.linspace(0, 15, 3000)[:, None]
HEAD = 19


def small_checkpoints():
    _, model = over_the_wire(X[:200], 3, memory=32)
    model.learn_many(X[200:260])
    sensor = OneBitQuantizer(standardize=True, seed=0, boot=0)
    sensor.encode_many(X[:100])
    return {OneBitClusterer: model.__getstate__(), OneBitQuantizer: sensor.__getstate__()}


SMALL = small_checkpoints()
V4 = ROOT / "tests" / "golden" / "v4"
V1 = ROOT / "tests" / "golden" / "v1"
FUZZED = {
    "clusterer": (OneBitClusterer, SMALL[OneBitClusterer]),
    "clusterer, version 2": (
        OneBitClusterer,
        (V1.parent / "v2" / "pooling.checkpoint").read_bytes(),
    ),
    "quantizer": (OneBitQuantizer, SMALL[OneBitQuantizer]),
    "clusterer, version 1": (OneBitClusterer, (V1 / "clusterer.checkpoint").read_bytes()),
    "quantizer, version 1": (OneBitQuantizer, (V1 / "quantizer.checkpoint").read_bytes()),
}


def sealed(head, body):
    data = head[:11] + struct.pack("<Q", len(body)) + body
    return data + struct.pack("<I", zlib.crc32(data))


@pytest.mark.parametrize("n_clusters", [3, "auto"])
@pytest.mark.parametrize("way", ["file", "pickle"])
def test_a_resumed_run_is_the_unbroken_run(tmp_path, n_clusters, way):
    def resumed(thing):
        if way == "pickle":
            return pickle.loads(pickle.dumps(thing))
        thing.save(tmp_path / "state")
        return type(thing).load(tmp_path / "state")

    def run(pause):
        sensor = OneBitQuantizer(standardize=True, seed=3, boot=1)
        model, results = OneBitClusterer(n_clusters, seed=3, memory=256), []
        for rows in np.split(X, [0, 1, 5, 70, 333, 334, 1500, 2900]):
            packet = sensor.encode_many(rows)
            results.append((packet, model.learn_packet(packet).tolist()))
            model.learn_many(rows[::9])
            sensor, model = pause(sensor), pause(model)
        return results, model.centers, model.events, model.link, repr(model)

    assert run(resumed) == run(lambda thing: thing)


def test_an_unseeded_model_keeps_the_seed_that_it_drew():
    model = OneBitClusterer(np.int64(3), halflife=np.float32(100))
    twin = pickle.loads(pickle.dumps(model))
    model.learn_many(X), twin.learn_many(X)
    assert (twin.centers, twin.seed) == (model.centers, None)


def test_a_kill_during_save_leaves_the_old_checkpoint(tmp_path):
    path = tmp_path / "model"
    path.write_bytes(SMALL[OneBitClusterer])
    killed_before_the_data_is_durable = (
        "import os, sys, streaming_onebit as s\n"
        "os.fsync = lambda _: os.kill(os.getpid(), 9)\n"
        "s.OneBitClusterer(7).save(sys.argv[1])"
    )
    done = subprocess.run([sys.executable, "-c", killed_before_the_data_is_durable, path])
    assert done.returncode == -9
    assert OneBitClusterer.load(path).n_clusters == 3


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: b"", "cut"),
        (lambda data: data[:-9], "cut"),
        (lambda data: data + b"x", "checksum"),
        (lambda data: data[:99] + bytes([data[99] ^ 1]) + data[100:], "checksum"),
        (lambda data: pickle.dumps(print), "not a streaming_onebit checkpoint"),
        (lambda data: data[:8] + b"\5" + data[9:], "newer format version 5"),
        (lambda data: SMALL[OneBitQuantizer], "holds a OneBitQuantizer"),
    ],
)
def test_a_damaged_file_is_named(tmp_path, spoil, cause):
    (tmp_path / "model").write_bytes(spoil(SMALL[OneBitClusterer]))
    with pytest.raises(CheckpointError, match=f"model: .*{cause}"):
        OneBitClusterer.load(tmp_path / "model")


def places(tree):
    for key, value in tree.items() if isinstance(tree, dict) else enumerate(tree):
        yield tree, key
        if isinstance(value, dict | list):
            yield from places(value)


def forged(kind, stored, data):
    """With one field changed; None if it is refused."""
    tree = msgspec.msgpack.decode(stored[HEAD:-4])
    holder, key = data.draw(st.sampled_from(list(places(tree))))
    if isinstance(old := holder[key], bytes) and old:
        at = data.draw(st.integers(0, len(old) - 1))
        holder[key] = old[:at] + data.draw(st.binary(min_size=1, max_size=1)) + old[at + 1 :]
    else:
        numbers = st.integers(-2, 40) | st.integers(-(2**63), 2**64 - 1) | st.floats()
        holder[key] = data.draw(numbers | st.sampled_from([None, "", "f4", [], {}, True]))
    try:
        with at_most_mebibytes(64):
            return from_checkpoint(kind, sealed(stored, msgspec.msgpack.encode(tree)))
    except CheckpointError as error:
        assert str(error).startswith("the checkpoint is damaged: ")
        return None


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # a forged number may be of any size
@pytest.mark.parametrize(("kind", "stored"), FUZZED.values(), ids=FUZZED)
@settings(max_examples=120)
@given(data=st.data())
def test_fuzzed_state_with_a_right_checksum_is_refused_or_works(kind, stored, data):
    if (loaded := forged(kind, stored, data)) is None:
        return
    features = (
        core_of(loaded) if kind is OneBitClusterer else sensor_of(loaded)
    ).encoder.calibrator.features
    for row in X[:40]:
        x = dict(zip(features, np.resize(row, len(features)), strict=True))
        if kind is OneBitQuantizer:
            assert len(OneBitClusterer().learn_packet(loaded.encode_one(x))) == 1
        else:
            loaded.learn_one(x)
    if kind is OneBitClusterer:
        loaded.restart()
        assert loaded.predict_one(x) in loaded.centers


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", ["sensor", "searching", "named", "taught"])
@settings(max_examples=100)
@given(data=st.data())
def test_the_same_for_blocks_and_baselines(name, data):
    kind = OneBitQuantizer if name == "sensor" else OneBitClusterer
    if (loaded := forged(kind, (V4 / f"{name}.checkpoint").read_bytes(), data)) is None:
        return
    with contextlib.suppress(PacketError):  # its columns may have been renamed
        if kind is OneBitQuantizer:
            loaded.flush()
            loaded.encode_many(pd.DataFrame(X[:200, :3], columns=sensor_of(loaded).features))
        else:
            loaded.learn_packet((V4 / "fault.packets").read_bytes())
    assert from_checkpoint(kind, stored := loaded.__getstate__()).__getstate__() == stored


def test_a_save_succeeds_where_a_folder_cannot_be_synced(tmp_path, monkeypatch):
    def fsync(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(os, "fsync", fsync)
    OneBitClusterer(5).save(tmp_path / "model")
    assert OneBitClusterer.load(tmp_path / "model").n_clusters == 5
