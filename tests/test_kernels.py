import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from streams import blobs, packets_of

from streaming_onebit import OneBitClusterer, OneBitQuantizer
from streaming_onebit._cluster.gram import DecodedGram
from streaming_onebit._cluster.refine import leave_one_out_distances
from streaming_onebit._cluster.spectral import embedding
from streaming_onebit._encode.calibration import Calibration
from streaming_onebit._encode.scheme import Scheme
from streaming_onebit._kernels import binding

widths, seeds = st.integers(1, 200) | st.sampled_from([64, 128, 256]), st.integers(0, 2**64 - 1)


def calibration_of(p, seed, rotation="hadamard"):
    scheme = Scheme(seed, False, "auto", rotation, None, False)
    return Calibration.rounded(scheme, tuple(range(p)), np.zeros(p), np.ones(p), 0)


def decoded(calibration, codes, first):
    twin = naive.Calibration(calibration.packed)
    rows = [twin.signs(code) @ twin.rotation(first + i) for i, code in enumerate(codes)]
    return (np.array(rows) * calibration.amplitudes[codes[:, -1:]])[:, : len(twin.unit)]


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
    X = blobs(700, p, 3)[0].astype("f4")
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


@given(p=widths, seed=seeds, first=st.integers(0, 2**40))
def test_decoding_is_the_inverse_rotation_of_the_signs(kernel_path, p, seed, first):
    calibration, rng = calibration_of(p, seed), np.random.default_rng(seed)
    codes = calibration.codec.encode(rng.normal(size=(3, p)), first)
    stretch, shift = rng.random((2, p), "f4")
    rows, lengths = np.zeros((3, p), "f4"), np.zeros(3, "f4")
    variants, members = ((first + np.arange(3)) % 31).astype("i4"), np.array([2, 0], "i4")
    arguments = calibration.amplitudes, stretch, shift, codes, variants, members, rows, lengths
    calibration.codec.decode(*arguments)
    expected = decoded(calibration, codes, first) * stretch
    assert np.allclose(rows[members], expected[members] + shift, atol=1e-4)
    assert np.allclose(lengths[members], (expected**2).sum(axis=1)[members], rtol=1e-3, atol=1e-6)
    assert not rows[1].any()


@pytest.mark.parametrize("row", [np.ones(100), 9 * np.eye(100)[3], np.arange(5.0)], ids=len)
def test_decoded_rows_are_nearly_unbiased(row):
    calibration = calibration_of(len(row), 3)
    codes = calibration.codec.encode(np.tile(row, (124, 1)), 0)
    assert decoded(calibration, codes, 0).mean(axis=0) @ row == pytest.approx(row @ row, rel=0.06)


@given(p=widths, k=st.integers(1, 19), seed=seeds)
def test_codes_get_the_distances_of_their_decoded_rows(kernel_path, p, k, seed):
    calibration, rng = calibration_of(p, seed), np.random.default_rng(seed)
    codes = calibration.codec.encode(rng.normal(size=(3, p)), 30)
    centres, energies = rng.normal(size=(k, p)).astype("f4"), calibration.energies.astype("f4")
    norms = (centres**2).sum(axis=1)
    targets = binding.Targets(calibration.codec, centres, norms, calibration.amplitudes, energies)
    distances = np.empty((3, k), "f4")
    labels = targets.label(codes, 30, distances)
    expected = norms - 2 * decoded(calibration, codes, 30) @ centres.T + energies[codes[:, -1:]]
    assert np.allclose(distances, expected, atol=0.12 * np.sqrt(p))  # weights have eight bits
    assert np.array_equal(distances[range(3), labels], distances.min(axis=1))


@given(p=widths, k=st.integers(1, 19), n=st.integers(1, 5), seed=seeds, dtype=st.sampled_from("fd"))
def test_rows_get_their_distances_without_missing_values(kernel_path, p, k, n, seed, dtype):
    rng = np.random.default_rng(seed)
    X, centres = rng.normal(size=(n, p)).astype(dtype), rng.normal(size=(k, p)).astype("f4")
    X[-1, 0] = np.nan
    points = binding.Points(np.full(p, 0.5), np.full(p, 2.0), centres, (centres**2).sum(axis=1))
    distances = np.empty((n, k), "f4")
    labels = points.label(X, distances)
    assert np.allclose(distances, naive.squared_distances(2 * X - 1, centres), rtol=1e-4, atol=1e-3)
    assert np.array_equal(distances[range(n), labels], distances.min(axis=1))


@given(seed=seeds, p=st.integers(1, 40))
def test_a_window_sums_clipped_values_and_leaves_its_last_row(kernel_path, seed, p):
    X = np.random.default_rng(seed).normal(size=(30, p)) * 2
    X[3, 0] = np.nan
    sums = np.zeros((3, p), "f4")
    watch = np.array([0, 0, 0, 0, 20, 1, 1e9, 1.5, 8, 4, 1.5, 24])
    assert binding.Window(np.ones(p), np.full(p, 0.5), sums, watch).add(X) == (19, 1)
    z = ((X[:19] - 1) / 2).clip(-1.5, 1.5)
    expected = [np.isfinite(z).sum(axis=0), np.nansum(z, axis=0), np.nansum(z**2, axis=0)]
    assert np.allclose(sums, expected, atol=1e-4)


@given(seed=seeds, d=st.integers(1, 9))
def test_cells_take_lloyd_steps(kernel_path, seed, d):
    rng = np.random.default_rng(seed)
    points, weights = rng.normal(size=(50, d)).astype("f4"), rng.random(50, "f4") + 0.1
    labels = start = np.digitize(points[:, 0], np.quantile(points[:, 0], [0.3, 0.7]))
    for _ in range(3):
        means = [np.average(points[labels == c], 0, weights[labels == c]) for c in range(3)]
        labels = naive.squared_distances(points, np.array(means)).argmin(axis=1)
    found = binding.grow_cells(points.T.copy(), weights, start, 3, np.zeros((0, 1)), 2)
    assert np.array_equal(found, labels)


def test_new_cells_are_seeded_in_far_groups(kernel_path):
    X, truth = blobs(300, 6, 5, gap=40)
    draws, weights = np.random.default_rng(0).random((4, 8)), np.ones(300, "f4")
    found = binding.grow_cells(X.T.astype("f4", "C"), weights, np.zeros(300), 1, draws, 3)
    assert len(set(zip(found, truth, strict=True))) == len(set(found)) == 5


@given(seed=seeds)
def test_a_power_step_measures_to_the_mean_of_the_other_rows(seed):
    rng = np.random.default_rng(seed)
    rows, weights, labels = rng.normal(size=(12, 5)), rng.random(12) + 0.2, np.arange(12) % 3
    found = leave_one_out_distances(DecodedGram(rows.astype("f4"), np.zeros(12)), weights, labels)
    for i, c in np.ndindex(12, 3):
        others = (labels == c) & (np.arange(12) != i)
        mean = np.average(rows[others], 0, weights[others])
        assert found[c, i] == pytest.approx(((rows[i] - mean) ** 2).sum(), rel=1e-3)


def test_the_embedding_spans_the_leading_eigenvectors():
    X, truth = blobs(200, 30, 3)
    centring = np.eye(200) - 1 / 200
    exact = np.linalg.eigh(centring @ naive.hollow_gram(X) @ centring)[1][:, -2:]
    start = np.r_[truth == np.arange(3)[:, None], np.random.default_rng(0).random((2, 200))]
    points = embedding(DecodedGram(X.astype("f4"), np.zeros(200)), np.ones(200), start, 2)
    assert np.linalg.svd(np.linalg.qr(points.T)[0].T @ exact)[1].min() > 0.999


def test_the_memory_keeps_each_clusters_faded_weight_and_its_circle_of_slots(kernel_path):
    X, _ = blobs(9000, 8, 3)
    model = OneBitClusterer(3, seed=0, memory=64, halflife=700)
    model.learn_many(X[:3000])
    model.restart()
    sizes, refit = model.sizes, model._model.schedule.last
    model._model.schedule.alarm[:2] = 1e5  # no refit, so that only absorbing is at work
    labels = model.learn_packet(OneBitQuantizer(seed=0).encode_many(X[3000:]))
    assert model._model.schedule.last == refit
    fading = 2 ** (-np.arange(6000)[::-1] / 700)
    memory = model._model.memory
    for c, label in enumerate(model._model.centres.ids):
        expected = sizes[label] * 2 ** (-6000 / 700) + fading[labels == label].sum()
        assert model.sizes[label] == pytest.approx(expected)
        circle = [memory.turns[1, c]]
        for _ in range(memory.turns[0, c]):
            circle.append(memory.slots["next"][circle[-1]])
        assert circle[-1] == circle[0]
        assert sorted(circle[1:]) == list(16 + np.flatnonzero(memory.slots["cluster"][16:] == c))
    assert list(model.labels)[-16:] == list(range(8984, 9000))
