"""Raw signals in, regimes out."""

import copy
import io
import pickle
import subprocess

import naive
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from river import preprocessing
from streams import COMMAND, agreement, movements, packets_of, run_python

from streaming_onebit import OneBitClusterer, OneBitQuantizer, PacketError
from streaming_onebit._encode.windows import Plan, Windower

X, TRUTH = movements(0)


def features(X, length, hop=None):
    windower = Windower.empty(Plan.checked(length, hop))
    return windower.slide(X, tuple(range(X.shape[1])))[0], windower.plan


def received(packets, n_clusters=3):
    model = OneBitClusterer(n_clusters, seed=0)
    return np.concatenate([model.learn_packet(packet) for packet in packets]), model


@given(
    length=st.integers(4, 300),
    hop=st.integers(20, 400),
    channels=st.integers(1, 19),
    unit=st.sampled_from([1, 1e-100, 1e100]),
    rounds=st.booleans(),
)
def test_features_are_those_of_the_twin(kernel_path, length, hop, channels, unit, rounds):
    X = np.random.default_rng(length).normal(size=(700, channels)).cumsum(axis=0)
    X[:, 0] = np.round(X[:, 0] * 4) + np.arange(700) % 2 * 99 if rounds else X[:, 0]
    X = (X + 1e6) * unit
    found, plan = features(X, length, hop)
    expected = naive.window_features(X, length, hop, plan.n_bands)
    is_mean = np.arange(found.shape[1]) % (1 + plan.n_bands) == 0
    assert np.allclose(found[:, is_mean], expected[:, is_mean], rtol=0, atol=1e-3 * unit)
    assert np.allclose(found[:, ~is_mean], expected[:, ~is_mean], rtol=0, atol=0.01)


def test_centres_can_be_read():
    model = OneBitClusterer(1, window=128, seed=0)
    model.learn_many(
        pd.DataFrame({"hum": 20 + 10 * np.sin(2 * np.pi * np.arange(9000) * 29 / 128)})
    )
    [centre] = model.centers.values()
    assert centre.pop(("hum", "mean")) == pytest.approx(20, abs=0.5)
    assert max(centre, key=centre.get) == ("hum", "dB at 26-30 cycles in 128 rows")
    assert sum(10 ** (level / 10) for level in centre.values()) == pytest.approx(50, rel=0.15)


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("n_clusters", [3, "auto"])
@pytest.mark.parametrize("seed", [0, 1])
def test_ways_of_moving_are_found_from_packets(seed, n_clusters, standardize):
    X, truth = movements(seed)
    packets = packets_of(X, 256, window=64, seed=seed, standardize=standardize)
    live, model = received(packets, n_clusters)
    by_window = truth[32::16][: len(live)]
    assert agreement(by_window[225:], live[225:]) > 0.85
    assert np.count_nonzero(np.diff(live)) <= 9
    assert agreement(by_window, model.segment(packets)) > 0.95
    assert agreement(truth, model.segment(X)) > 0.95
    assert agreement(truth[300:1100], model.predict_many(X)[300:1100]) == 1


@pytest.mark.parametrize("n_clusters", [6, "auto"])
@pytest.mark.parametrize("channels", [1, 6])
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_one_regime_does_not_flicker_among_the_ids(seed, channels, n_clusters):
    X = np.random.default_rng(seed).normal(size=(16_000, channels))
    live, _ = received(packets_of(X, 512, window=128, seed=seed), n_clusters)
    assert np.count_nonzero(np.diff(live)) <= 2


def eventful():
    """A channel that comes late, one with a gap, one that wakes, and one that never moves."""
    rows = np.c_[X[:3000], np.full((3000, 2), 7.0)]
    rows[:500, 0], rows[900:1100, 1], rows[1500:, 3] = np.nan, np.nan, X[1500:3000, 0]
    return rows


@pytest.mark.parametrize(("window", "hop"), [(64, None), (4, 9), (50, 7)])
def test_the_model_does_not_depend_on_how_rows_are_cut_or_saved(window, hop):
    rows, options = eventful(), {"seed": 0, "standardize": True, "window": window, "hop": hop}
    whole, cut, by_packet = (OneBitClusterer(3, **options) for _ in range(3))
    sensor, step, n_codes = OneBitQuantizer(**options), hop or window // 4, 0
    whole.learn_many(rows)
    stops = [1, 3, 63, 64, 64, 499, 520, 1501, 2000, 3000]
    for stop, part in zip(stops, np.split(rows, stops[:-1]), strict=True):
        for row in part[:40]:
            cut.predict_one(dict(enumerate(row))), cut.learn_one(dict(enumerate(row)))
        cut.learn_many(part[40:])
        n_codes += len(by_packet.learn_packet(sensor.encode_many(part)))
        assert n_codes == max((stop - window) // step + 1, 0)
        cut, sensor = pickle.loads(pickle.dumps((cut, sensor)))
    assert cut.centers == whole.centers == by_packet.centers
    assert cut.__getstate__() == whole.__getstate__()


def test_predictions_are_for_the_window_that_would_end_there_and_change_nothing():
    model = OneBitClusterer(3, seed=0, window=64)
    model.learn_many(X[:4700])
    before, twin, expected = pickle.dumps(model), copy.deepcopy(model), []
    for row in X[4700:4900].tolist():
        expected.append(twin.predict_one(dict(enumerate(row))))
        twin.learn_one(dict(enumerate(row)))
    found = model.predict_many(X[4700:4900])
    assert np.mean(found == expected) > 0.97  # the twin's centres move as it learns
    assert np.array_equal(model.assess_many(X[4700:4900]).label, found)
    assert set(expected[:100]) != set(expected[170:])
    assert pickle.dumps(model) == before


def test_a_river_pipeline_and_a_merge():
    pipeline = preprocessing.StandardScaler() | OneBitClusterer(3, seed=0, window=64)
    labels = []
    for row in X.tolist():
        labels.append(pipeline.predict_one(x := dict(zip("xyz", row, strict=True))))
        pipeline.learn_one(x)
    assert agreement(TRUTH[3600:], labels[3600:]) > 0.85
    first, second = (OneBitClusterer(3, seed=seed, window=64) for seed in (0, 1))
    first.learn_many(X[:1200]), second.learn_many(X[1200:3600])
    first.merge(second)
    assert agreement(TRUTH, first.segment(X)) > 0.95


def test_a_machine_that_starts_switched_off():
    rows = np.r_[np.zeros((1200, 3)), X[:2400], np.zeros((1200, 3))]
    truth = np.repeat([0, 1, 2, 0], 1200)
    packets = packets_of(rows, 256, window=64, standardize=True)
    live, model = received(packets)
    assert agreement(truth[32::16][: len(live)], model.segment(packets)) > 0.9
    assert agreement(truth, model.segment(rows)) > 0.9


def test_a_slow_channel_is_held_and_a_silent_one_is_missing():
    rows = np.c_[X[:400, 0], X[:400, 0]]
    rows[:, 0] = rows[::5, 0].repeat(5)
    rows[np.arange(400) % 5 > 0, 1] = rows[200:, 1] = np.nan
    held, slow = np.hsplit(features(rows, 32)[0], 2)
    assert np.array_equal(held[:21], slow[:21])
    assert np.isnan(slow[25:]).all()


def test_the_longest_window():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(12 * 65_536, 1)) * np.repeat([1, 5], 6 * 65_536)[:, None]
    labels = OneBitClusterer(2, seed=0, window=65_536).segment(rows)
    assert agreement(np.repeat([0, 1], 6 * 65_536), labels) > 0.8


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"window": 3}, "window"),
        ({"window": 65_537}, "window"),
        ({"window": 64.5}, "window"),
        ({"window": 64, "hop": 0}, "hop"),
        ({"hop": 4}, "hop"),
        ({"window": 64, "symmetric": True}, "window"),
    ],
)
@pytest.mark.parametrize("kind", [OneBitClusterer, OneBitQuantizer])
def test_bad_windows_are_named(kind, options, name):
    with pytest.raises(ValueError, match=name):
        kind(**options)


@pytest.mark.parametrize("method", ["learn_many", "predict_many", "segment"])
def test_a_bad_value_is_named_and_changes_nothing(method):
    model = OneBitClusterer(window=64, seed=0)
    frame = pd.DataFrame(X[:900].copy(), columns=[*"xyz"])
    model.learn_many(frame[:100])
    frame.loc[800, "y"], before = np.inf, pickle.dumps(model)
    with pytest.raises(ValueError, match="feature 'y' must be finite"):
        getattr(model, method)(frame)
    assert pickle.dumps(model) == before


def test_other_windows_are_foreign():
    _, model = received(packets_of(X[:500], window=64))
    before = pickle.dumps(model)
    for options in ({}, {"window": 32}):
        with pytest.raises(PacketError, match="this model has window=64"):
            model.learn_packet(OneBitQuantizer(**options).encode_many(X[:99]))
    with pytest.raises(ValueError, match="this model has window=64"):
        model.learn_many(X[:9])
    assert pickle.dumps(model) == before


def test_the_command_line_says_which_rows_a_label_covers(tmp_path):
    def command(*arguments):
        done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        return done.stdout

    pd.DataFrame(X, columns=[*"xyz"]).to_csv(tmp_path / "raw.csv", index=False)
    command("encode", "raw.csv", "--window", 64, "--hop", 32, "-o", "sent")
    table = pd.read_csv(io.BytesIO(command("cluster", "sent", "-k", 3)))
    assert table.iloc[-1][["sequence", "first_row", "last_row"]].tolist() == [223, 7136, 7199]
    by_row = pd.read_csv(
        io.BytesIO(command("cluster", "raw.csv", "-k", 3, "--window", 64, "--hop", 32))
    )
    assert by_row["cluster"][table["last_row"]].tolist() == table["cluster"].tolist()
    final = pd.read_csv(
        io.BytesIO(command("cluster", "raw.csv", "-k", 3, "--window", 64, "--relabel"))
    )
    assert agreement(TRUTH, final["cluster"]) > 0.88


def test_the_smartwatch_example(tmp_path):
    lines = run_python("examples/shoulder_exercises.py", tmp_path / "picture.png").splitlines()
    bits, raw, live, final = (float(line.split()[-1]) for line in lines)
    assert (bits < 1, raw < final - 0.2, live > 0.4, final > 0.8) == (True,) * 4
    assert (tmp_path / "picture.png").stat().st_size > 10_000
