import platform

import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from streams import blobs, packets_of, run_python

from streaming_onebit import OneBitClusterer, OneBitQuantizer
from streaming_onebit._clusterer import core_of
from streaming_onebit._encode.calibrator import Calibrator
from streaming_onebit._encode.scheme import Scheme
from streaming_onebit._kernels import binding
from streaming_onebit._wire.packet import unpack
from streaming_onebit._wire.receiver import Receiver

widths, seeds = st.integers(1, 200) | st.sampled_from([64, 128, 256]), st.integers(0, 2**64 - 1)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"standardize": True},
        {"rotation": None},
        {"n_bits": 13, "dither": 2.0},
        {"symmetric": True, "dither": 0.7},
    ],
    ids=str,
)
@given(p=widths, seed=seeds, dtype=st.sampled_from(["f4", "f8"]))
def test_packets_hold_the_bits_that_the_specification_gives(kernel_path, options, p, seed, dtype):
    X = (np.random.default_rng(seed).normal(size=(7, p)) * 3 + 50).astype(dtype)
    X[5, 0], X[6, -1] = np.nan, 1e6
    assert_specified(X, seed, options)


@pytest.mark.parametrize("p", [3, 64, 70])
def test_haar_packets_hold_the_specified_bits(kernel_path, p):
    assert_specified(blobs(5, p, 2)[0], 5, {"rotation": "haar"})


def assert_specified(X, seed, options):
    sensor = OneBitQuantizer(seed=seed, source="pümp", boot=9, **options)
    rows = list(naive.rows_of([sensor.encode_many(X[:4]), *packets_of(X[4:], 1, sensor)]))
    assert [row[:3] for row in rows] == [("pümp", 9, i) for i in range(len(X))]
    for x, (_, _, sequence, packed, code) in zip(X, rows, strict=True):
        twin = naive.Calibration(packed)
        margins, gain = twin.margins(x, sequence)
        clear = np.abs(margins) > 1e-4
        assert np.array_equal(twin.signs(code)[clear], np.sign(margins)[clear])
        assert twin.symmetric or abs(code[-1] - gain) < 0.501
        assert len(code) == -(-twin.n_bits // 8) + (not twin.symmetric)


@pytest.mark.parametrize("width", [1, 2, 3, 63, 64, 65, 100, 129])
def test_the_rotation_is_orthogonal_and_spreads_a_spike(width):
    matrix = naive.rotation(1, 7, 0, width)
    assert np.allclose(matrix @ matrix.T, np.eye(width))
    assert np.abs(matrix).max() <= 5.5 / np.sqrt(width)


@pytest.mark.parametrize("p", [5, 64, 100, 300, 1100])
def test_every_path_gives_the_same_packets_and_model(p):
    X = blobs(3000, p, 3, gap=30)[0].astype("f4")  # long and clear enough to be thinned
    results = set()
    try:
        for path in binding.available_paths():
            binding.use_path(path)
            model = OneBitClusterer(3, seed=1)
            model.learn_many(X)
            results.add((*packets_of(X, boot=0), model.__getstate__()))
    finally:
        binding.use_path(binding.available_paths()[0])
    assert len(results) == 1


def model_of(X, k, **options):
    model = OneBitClusterer(k, seed=0, **options)
    model.learn_many(X)
    return model, core_of(model).model


@pytest.mark.parametrize("standardize", [False, True])
@given(p=widths, seed=seeds)
def test_decoding_is_the_inverse_rotation_of_the_signs(kernel_path, standardize, p, seed):
    X = np.random.default_rng(seed).normal(size=(20, p)) * np.arange(1, p + 1) + 40
    _, inner = model_of(X, 1, standardize=standardize)
    sensor = OneBitQuantizer(standardize, seed=seed)
    sensor.encode_many(X)
    sensor.reboot()
    packets = [sensor.encode_many(X[:3])]
    [(rows, _)] = inner.decoded(Receiver().resolve(unpack(packets[0]))[0])
    found = inner.state.origin + inner.state.unit * rows
    assert np.allclose(found, naive.decoded(packets)[: len(rows)], rtol=1e-3, atol=1e-3 * p)


@pytest.mark.parametrize("row", [np.ones(100), 9 * np.eye(100)[3], np.arange(5.0)], ids=len)
def test_decoded_rows_are_nearly_unbiased(row):
    sensor = OneBitQuantizer(seed=3)
    first = sensor.encode_many(np.random.default_rng(0).normal(size=(64, len(row))) / 100)
    sensor.freeze()
    rows = naive.decoded([first, sensor.encode_many(np.tile(row, (124, 1)))])[64:]
    assert rows.mean(axis=0) @ row == pytest.approx(row @ row, rel=0.06)


@given(p=widths, k=st.integers(1, 19), n=st.integers(1, 5), seed=seeds, dtype=st.sampled_from("fd"))
def test_rows_get_the_nearest_centre_without_missing_values(kernel_path, p, k, n, seed, dtype):
    rng = np.random.default_rng(seed)
    model, inner = model_of(rng.normal(size=(60, p)), k)
    X = rng.normal(size=(n, p)).astype(dtype)
    X[-1, 0] = np.nan
    centres = np.array([list(centre.values()) for centre in model.centers.values()])
    expected = naive.squared_distances(X, centres)
    places = [list(model.centers).index(label) for label in model.predict_many(X)]
    assert np.allclose(expected[range(n), places], expected.min(axis=1), atol=1e-5)
    distances = np.empty((n, len(centres)), "f4")
    inner.engine.label(X, distances)
    found = distances[:, inner.clusters["id"].argsort()] * inner.state.unit[0] ** 2
    assert np.allclose(found, expected, rtol=1e-4, atol=1e-3)


def test_near_centres_are_told_apart_far_from_the_origin(kernel_path):
    model, inner = model_of(blobs(300, 4, 3)[0], 3)
    inner.centres[1:] = [[1e4, 0, 0, 0], [1e4, 0.5, 0, 0]]
    X = inner.state.origin + inner.state.unit * [[1e4, 0.2, 0, 0], [1e4, 0.3, 0, 0]]
    assert model.predict_many(X).tolist() == inner.clusters["id"][1:].tolist()


@pytest.mark.parametrize("standardize", [False, True])
@given(seed=seeds, p=st.integers(1, 40))
def test_a_sensor_follows_the_mean_and_the_scales_of_calm_rows(kernel_path, standardize, seed, p):
    X = np.random.default_rng(seed).choice([-1, 1], (511, p)) * np.arange(1, p + 1) + 70.0
    X[:4] = 70 + np.outer([1, -1, 1, -1], np.arange(1, p + 1))
    calibrator = Calibrator(Scheme(0, standardize, "auto", "hadamard", None, False))
    calibrator.widen(tuple(range(p)), X[0])
    calibrator.split(X)
    closed = len(X) - int(calibrator.span["rows"])
    spans = [X[start:closed].mean(axis=0) for start in range(closed)]
    assert np.isclose(spans, calibrator.origin, atol=1e-3).all(axis=1).any()
    assert np.array_equal(calibrator.sums[0], np.full(p, calibrator.span["sampled"]))
    if standardize:
        moments = [np.full(p, closed), X[:closed].mean(axis=0), X[:closed].var(axis=0)]
        assert np.allclose(calibrator.history, moments, rtol=1e-4)


EVERY_PATH = """
import hashlib, numpy as np
from streaming_onebit import OneBitClusterer, OneBitQuantizer
rng, digest = np.random.default_rng(0), hashlib.sha256()
for p, k, w in [(1, 2, None), (5, "auto", None), (70, 3, None), (256, 9, None), (3, "auto", 20)]:
    X = rng.normal(0, 4, (3, p))[np.arange(2500) // 90 % 3] + rng.normal(size=(2500, p))
    X[1500:1600:3, 0], X[2400:] = np.nan, X[2400:] + 900
    sensor, model = OneBitQuantizer(p < 99, 0, boot=0, window=w), OneBitClusterer(k, seed=0)
    packets = [sensor.encode_many(rows) for rows in np.array_split(X, 23)]
    results = [*packets, *map(model.learn_packet, packets), *map(model.segment, (packets, X))]
    model.merge(model.clone(include_attributes=True))
    results += [*model.assess_many(X), *model.assess_many(packets[-1])]
    results += [repr(model.separation).encode()]
    digest.update(b"".join([*map(bytes, results), model.__getstate__(), sensor.__getstate__()]))
print(digest.hexdigest())
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="it has glibc fill fresh memory")
def test_no_result_depends_on_what_fresh_memory_holds(monkeypatch):
    monkeypatch.setenv(
        "GLIBC_TUNABLES", "glibc.malloc.tcache_count=0"
    )  # which would skip the filling
    digests = set()
    for complement in (255, 128, 1):  # zeros, and then huge floats of either sign
        monkeypatch.setenv("MALLOC_PERTURB_", str(complement))
        digests.add(run_python("-W", "error", "-c", EVERY_PATH))
    assert len(digests) == 1
