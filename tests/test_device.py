"""The exported header: on this machine, as C++, and on an emulated Cortex-M4."""

import csv
import io
import re

import naive
import numpy as np
import pandas as pd
import pytest
from compiling import SANITIZED, STRICT, build, run
from device import DEVICE, emulate, measure
from streams import COMMAND, agreement, blobs, blocks_of, machine, movements, packets_of
from test_blocks import messy

from streaming_onebit import OneBitClusterer, OneBitQuantizer
from streaming_onebit._read.formats.packet_file import read_packets
from streaming_onebit._read.text.stream import Stream
from streaming_onebit._wire.packet import unpack
from streaming_onebit._wire.section import Record

SENSOR = [DEVICE / "sensor.c", DEVICE / "host_board.c"]


def frozen_sensor(folder, X, **options):
    sensor = OneBitQuantizer(seed=2**64 - 1, source="pump-7", **options)
    sensor.encode_many(X[:500])
    sensor.freeze()
    (folder / "onebit.h").write_text(sensor.export_c())
    return sensor


def packets_in(path):
    with path.open("rb") as file:
        return list(read_packets(Stream(file)))


@pytest.mark.parametrize(
    ("p", "gap", "rows", "options"),
    [
        (9, 14, 1, {"standardize": True}),
        (256, 14, 64, {}),
        (70, 14, 5, {"symmetric": True, "dither": 1.3}),
        (6, 900, 7, {}),  # with anchors
    ],
)
def test_the_device_sends_the_packets_that_python_sends(tmp_path, tool, p, gap, rows, options):
    X = (blobs(2600, p, 3, gap=gap)[0] + 3).astype("f4")
    X[700, 0], X[800, 1] = np.nan, 1e9
    sensor = frozen_sensor(tmp_path, X, **options)
    program = build(tmp_path, tool("cc", "gcc"), "-O2", f"-DROWS_PER_PACKET={rows}", *SENSOR)
    (tmp_path / "sent").write_bytes(run(program, data=X.tobytes()))
    sent = packets_in(tmp_path / "sent")
    sensor.reboot(boot=int.from_bytes(sent[0][19:23], "little"))
    assert sent == packets_of(X, rows, sensor)


def test_the_receiver_clusters_a_devices_long_run(tmp_path, tool):
    X, truth = blobs(70_000, 8, 3)
    frozen_sensor(tmp_path, X)
    program = build(tmp_path, tool("cc", "gcc"), "-O2", "-DROWS_PER_PACKET=1000", *SENSOR)
    sent = run(program, data=X.astype("f4").tobytes())
    table = run(*COMMAND, "cluster", "-", "-k", "3", data=sent)
    sequence, labels = np.loadtxt(
        io.BytesIO(table), int, delimiter=",", skiprows=1, usecols=(1, 2)
    ).T
    assert np.array_equal(sequence, np.arange(70_000))
    assert agreement(truth[500:], labels[500:]) > 0.99


@pytest.mark.parametrize(("window", "hop", "rows"), [(64, 16, 1), (100, 7, 50), (4, 9, 300)])
def test_the_device_turns_raw_samples_into_pythons_packets(tmp_path, tool, window, hop, rows):
    X, truth = movements(0, channels=4)
    X = X.astype("f4")
    X[:, 2], X[700:900, 0], X[:2000, 3] = 5, np.nan, np.round(X[:2000, 3])
    sensor = frozen_sensor(tmp_path, X, standardize=True, window=window, hop=hop)
    program = build(tmp_path, tool("cc", "gcc"), *SANITIZED, f"-DROWS_PER_PACKET={rows}", *SENSOR)
    (tmp_path / "sent").write_bytes(run(program, data=X.tobytes()))
    sent = packets_in(tmp_path / "sent")
    sensor.reboot(boot=int.from_bytes(sent[0][19:23], "little"))
    expected = [packet for packet in packets_of(X, rows, sensor) if len(packet) > 9]
    assert list(map(len, sent)) == list(map(len, expected))
    ours, theirs = (
        np.array([bytearray(row[4]) for row in naive.rows_of(p)]) for p in (sent, expected)
    )
    assert len(ours) == (len(truth) - window) // hop + 1
    assert np.unpackbits(ours ^ theirs).mean() < 0.001  # it has floats where Python has doubles


@pytest.mark.parametrize(("window", "rows"), [(None, 1), (None, 64), (20, 1), (20, 50)])
def test_the_device_sends_times(tmp_path, tool, window, rows):
    X = movements(0)[0][:1000].astype("f4")
    frozen_sensor(tmp_path, X, standardize=True, window=window)
    flags = f"-DROWS_PER_PACKET={rows}", "-DSTEP_MS=250"
    program = build(tmp_path, tool("cc", "gcc"), *SANITIZED, *flags, *SENSOR)
    table = run(*COMMAND, "cluster", "-", data=run(program, data=X.tobytes())).decode()
    times = [float(line["time"]) for line in csv.DictReader(io.StringIO(table))]
    assert times == (np.arange(19, 1000, 5) / 4 if window else np.arange(1000) / 4).tolist()


@pytest.mark.parametrize(("p", "rows"), [(1, 1), (3, 1), (3, 64), (9, 2048)])
def test_the_device_sends_the_blocks_that_python_sends(tmp_path, tool, p, rows):
    X = messy(p, 5000, p).astype("f4")
    frozen_sensor(tmp_path, X, window="auto")
    program = build(tmp_path, tool("cc", "gcc"), *SANITIZED, f"-DROWS_PER_PACKET={rows}", *SENSOR)
    (tmp_path / "sent").write_bytes(run(program, data=X.tobytes()))
    sent = packets_in(tmp_path / "sent")
    boot = Record.of(unpack(sent[0])[0]).boot
    assert sent == blocks_of(X, rows, seed=2**64 - 1, source="pump-7", boot=boot)


def test_an_exported_header_suits_a_taught_model_and_sends_times(tmp_path, tool):
    (first, taught), (later, truth) = machine(0), machine(1)
    frame, names = pd.DataFrame(first, columns=["amps", "bar", "heat"]), np.array([*"abc"])
    OneBitClusterer.from_labels(frame, names[taught], seed=0).save(tmp_path / "model")
    frame.to_csv(tmp_path / "log.csv", index=False)
    for given in ("log.csv", "model"):
        run(*COMMAND, "export", tmp_path / given, "-o", tmp_path / "onebit.h")
        program = build(tmp_path, tool("cc", "gcc"), "-DSTEP_MS=250", *SENSOR)
        sent = run(program, data=later.astype("f4").tobytes())
        table = run(*COMMAND, "cluster", "-", "--checkpoint", tmp_path / "model", data=sent)
        found = pd.read_csv(io.BytesIO(table))
        assert np.mean(found["name"] == names[truth]) > 0.995
        assert found["time"].tolist() == (np.arange(len(truth)) / 4).tolist()


def test_a_cortex_m4_sends_the_same_blocks(tmp_path, tool, cross_compiler):
    tool("qemu-system-arm", "qemu-system-arm")
    frozen_sensor(tmp_path, X := messy(0, 2000, 3).astype("f4"), window="auto")
    assert emulate(tmp_path, X) < 5000
    assert packets_in(tmp_path / "packets") == blocks_of(X, 1, seed=2**64 - 1, source="pump-7")


def test_large_offsets_cancel_without_doubles_and_infinity_is_clipped(tmp_path, tool):
    X = (blobs(3000, 64, 3)[0] * np.logspace(-9, 9, 64) + np.logspace(-4, 14, 64)).astype("f4")
    sensor = frozen_sensor(tmp_path, X, standardize=True)
    X[900, 5] = np.inf
    (tmp_path / "sent").write_bytes(
        run(build(tmp_path, tool("cc", "gcc"), "-O2", *SENSOR), data=X.tobytes())
    )
    sent, X[900, 5] = packets_in(tmp_path / "sent"), 1e30
    sensor.reboot(boot=int.from_bytes(sent[0][19:23], "little"))
    assert sent == packets_of(X, 1, sensor)
    with pytest.raises(ValueError, match="32-bit floats"):
        frozen_sensor(tmp_path, 1e60 * X[:9].astype(float))


@pytest.fixture(scope="module")
def cross_compiler(tool, missing):
    compiler = tool("arm-none-eabi-gcc", "gcc-arm-none-eabi libnewlib-arm-none-eabi")
    if b"/" not in run(compiler, "-print-file-name=nano.specs"):
        missing("the cross-compiler has no newlib (Debian: libnewlib-arm-none-eabi)")


@pytest.mark.parametrize(("p", "window"), [(256, None), (3, 128), (3, "auto")])
def test_it_fits_a_cortex_m4_with_no_heap_and_no_doubles(tmp_path, cross_compiler, p, window):
    frozen_sensor(tmp_path, blobs(500, p, 3)[0], standardize=True, window=window)
    size = measure(tmp_path)
    assert (size.flash < 16_384, size.ram < 4096, "main" in size.symbols) == (True, True, True)
    assert not list(filter(re.compile(r"malloc|_sbrk|__aeabi_(d|\w+2d)").match, size.symbols))


@pytest.mark.parametrize("window", [None, 64])
def test_the_receiver_finds_the_regimes_that_a_cortex_m4_sends(
    tmp_path, tool, cross_compiler, window
):
    tool("qemu-system-arm", "qemu-system-arm")
    X, truth = movements(0) if window else blobs(2000, 9, 3)
    sensor = frozen_sensor(tmp_path, X := X.astype("f4"), standardize=True, window=window)
    assert 50 < emulate(tmp_path, X) < 2000
    sent = packets_in(tmp_path / "packets")
    labels = OneBitClusterer(3, seed=0).segment(sent)
    assert agreement(truth[32:-31:16] if window else truth, labels) > 0.95
    sensor.reboot(boot=1)
    assert window or sent == packets_of(X, 1, sensor)


@pytest.mark.parametrize("window", [None, 64, "auto"])
def test_it_is_also_cpp_and_every_name_has_the_prefix(tmp_path, tool, window):
    X = movements(0)[0][:600].astype("f4")
    frozen_sensor(tmp_path, X, window=window)
    as_cpp = tool("c++", "g++"), *STRICT[1:], "-std=c++11", "-x", "c++"
    run(*as_cpp, *SENSOR, "-I", tmp_path, "-o", tmp_path / "sketch")
    sent = []
    for program in (tmp_path / "sketch", build(tmp_path, tool("cc", "gcc"), *SENSOR)):
        (tmp_path / "sent").write_bytes(run(program, data=X.tobytes()))
        sent.append(
            [bytes(own.codes.data) for p in packets_in(tmp_path / "sent") for own in unpack(p)]
        )
    assert sent[0] == sent[1] != []
    header = (tmp_path / "onebit.h").read_text()
    names = re.findall(r"(?:^ *static [\w *]*[ *]|^#define |^} )(\w+)", header, re.M)
    assert len(names) > 50
    assert [name for name in names if not name.lower().startswith("ob_")] == []


def test_feature_names_cannot_break_the_header(tmp_path, tool):
    sensor = OneBitQuantizer(seed=0)
    for i in range(9):
        sensor.encode_one({"*/ oops /*": i, "what??/": -i, "é\n": 1})
    (tmp_path / "onebit.h").write_text(sensor.export_c())
    packet = run(build(tmp_path, tool("cc", "gcc"), *SENSOR), data=bytes(12))
    model = OneBitClusterer()
    model.learn_packet(packet)
    assert set(model.centers[0]) == {"*/ oops /*", "what??/", "é\n"}


def test_a_calibration_must_exist_to_be_fixed_and_then_stays():
    sensor = OneBitQuantizer(seed=0)
    with pytest.raises(ValueError, match="no calibration yet"):
        sensor.export_c()
    sensor.encode_many(np.eye(3))
    sensor.freeze()
    header = sensor.export_c()
    sensor.encode_many(np.full((900, 3), 1e6))
    with pytest.raises(ValueError, match="'late' is new"):
        sensor.encode_one({"late": 1})
    assert sensor.export_c() == header
