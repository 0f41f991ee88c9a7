"""The C loops and the device's encoder, built without Python."""

import io
import platform
import subprocess

import naive
import numpy as np
import pytest
from streams import COMMAND, ROOT, agreement, blobs, movements, packets_of

from streaming_onebit import OneBitClusterer, OneBitQuantizer
from streaming_onebit._read.packet_file import read_packets
from streaming_onebit._read.stream import Stream

KERNELS, DEVICE = ROOT / "streaming_onebit" / "_kernels", ROOT / "examples" / "device"
HARNESS = [
    ROOT / "tests" / "c_harness.c",
    KERNELS / "portable.c",
    KERNELS / "avx2.c",
    "-I",
    KERNELS,
]
SENSOR = [DEVICE / "sensor.c", DEVICE / "host_board.c"]
STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-ffp-contract=off"]
SANITIZED = ["-O1", "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]


def run(*command, data=None):
    done = subprocess.run(command, input=data, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


def build(folder, compiler, *arguments):
    run(compiler, *STRICT, *arguments, "-I", folder, "-o", folder / "program", "-lm")
    return folder / "program"


def frozen_sensor(folder, X, **options):
    sensor = OneBitQuantizer(seed=2**64 - 1, source="pump-7", **options)
    sensor.encode_many(X[:500])
    sensor.freeze()
    (folder / "onebit.h").write_text(sensor.export_c())
    return sensor


def packets_in(path):
    with path.open("rb") as file:
        return list(read_packets(Stream(file)))


@pytest.fixture(scope="module")
def digests(tmp_path_factory, tool):
    if platform.system() != "Linux":
        pytest.skip("the sanitizers and the cross-compilers are set up for Linux")
    return run(build(tmp_path_factory.mktemp("c"), tool("cc", "gcc"), *SANITIZED, *HARNESS)).split()


@pytest.mark.xdist_group("harness")
def test_the_loops_are_clean_under_sanitizers_and_the_paths_agree(digests):
    assert len(set(digests)) == 1


@pytest.mark.xdist_group("harness")
def test_aarch64_gives_the_same_bits(tmp_path, tool, digests):
    compiler = tool("aarch64-linux-gnu-gcc", "gcc-aarch64-linux-gnu libc6-dev-arm64-cross")
    program = build(tmp_path, compiler, "-O3", "-fno-trapping-math", "-static", *HARNESS)
    assert run(tool("qemu-aarch64", "qemu-user"), program).split() == digests[:1]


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


@pytest.mark.parametrize(("p", "window"), [(256, None), (3, 128)])
def test_the_device_fits_a_cortex_m4_with_no_heap(tmp_path, tool, p, window):
    from device_size import measure

    tool("arm-none-eabi-gcc", "gcc-arm-none-eabi libnewlib-arm-none-eabi")
    size = measure(p, tmp_path, window)
    assert (size.flash < 16_384, size.ram < 4096) == (True, True)
    assert not {"malloc", "_sbrk"} & size.symbols
    assert "main" in size.symbols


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
