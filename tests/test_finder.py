"""`find_regimes`: what it sees, what it leaves alone, and what it refuses."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.signal import lfilter, sawtooth
from sklearn.metrics import adjusted_rand_score

from streaming_onebit import find_regimes

N = 6000
T = np.arange(N)
TURNS = T // 500 % 2


def tone(pitches):
    return np.sin(np.cumsum(pitches))


def labels_of(*columns, seed=0, **options):
    return find_regimes(np.column_stack(columns), seed=seed, **options).labels


def noise(rng, n=N):
    return rng.normal(size=n)


@pytest.fixture(params=range(2))
def rng(request):
    return np.random.default_rng(request.param)


# Each gives its columns, and how many rows its borders may be off by on average.
KINDS = {
    "level": lambda r, y: ([r.normal(20 * y)], 0),
    "faint level": lambda r, y: ([r.normal(2 * y)], 3),
    "strength": lambda r, y: ([r.normal(0, 1 + 2 * y)], 5),
    "pitch": lambda r, y: ([r.normal(tone(0.3 + 0.3 * y), 0.2)], 8),
    "shape": lambda r, y: ([r.normal(sawtooth(T / 4, 0.9 - 0.8 * y), 0.05)], 12),
    "slope": lambda r, y: ([r.normal(np.cumsum(2 * y - 1))], 8),
    "correlation": lambda r, y: ([a := noise(r), r.normal((1 - 2 * y) * a, 0.3)], 3),
    "counts": lambda r, y: ([r.poisson(2 + 10 * y)], 1),
    "switch": lambda r, y: ([y], 0),
    "meter": lambda r, y: ([np.cumsum(r.uniform(0.9, 1.1, N) * (0.1 + y))], 0),
    "meter that resets": lambda r, y: ([np.cumsum(r.uniform(0.9, 1.1, N) * (0.1 + y)) % 1999], 0),
    "step on a ramp": lambda r, y: ([r.normal(8 * y + T / 200)], 1),
    "a little in many columns": lambda r, y: (r.normal(np.outer(r.normal(0, 0.3, 200), y)), 10),
}


@pytest.mark.parametrize("kind", KINDS)
def test_it_sees_each_kind_of_change_and_places_its_borders(kind, rng):
    columns, slack = KINDS[kind](rng, TURNS)
    labels = labels_of(*columns)
    assert np.count_nonzero(np.diff(labels)) == 11
    assert np.count_nonzero(labels != TURNS) <= 11 * slack


DISTRACTIONS = {
    "ramp": lambda r: r.normal(T / 10),
    "counter": lambda r: T % 256,
    "cycle number": lambda r: T // 700,
    "uptime": lambda r: np.cumsum(r.uniform(0.11, 0.13, N)),
    "random walk": lambda r: np.cumsum(noise(r)),
    "coin": lambda r: r.integers(2, size=N),
    "rounded drift": lambda r: np.round(r.normal(22 + np.sin(T / 900), 0.03)),
    "constant": lambda r: np.full(N, 7),
    "nothing": lambda r: np.full(N, np.nan),
    "late start": lambda r: np.where(T < 2222, np.nan, noise(r)),
}


@pytest.mark.parametrize("kind", ["level", "pitch"])
@pytest.mark.parametrize("distraction", DISTRACTIONS)
def test_another_column_hides_nothing_and_adds_nothing(distraction, kind):
    rng = np.random.default_rng(0)
    labels = labels_of(*KINDS[kind](rng, TURNS)[0], DISTRACTIONS[distraction](rng))
    assert labels.max() == 1
    assert np.mean(labels == TURNS) > 0.97


WITHOUT_REGIMES = {
    "white": lambda r: noise(r),
    "heavy tails": lambda r: r.standard_t(2, N),
    "sparse counts": lambda r: r.poisson(0.2, N),
    "slow noise": lambda r: lfilter([1], [1, -0.98], noise(r)),
    "held noise": lambda r: noise(r, N // 30).repeat(30),
    "random walk": lambda r: np.cumsum(noise(r)),
    "tone": lambda r: r.normal(np.sin(T / 7.3), 0.2),
    "slow tone": lambda r: r.normal(np.sin(T / 80), 0.05),
    "swelling tone": lambda r: r.normal(
        (1 + np.sin((t := np.arange(2 * N)) / 95) / 2) * np.sin(t / 2), 0.2
    ),
    "sawtooth": lambda r: r.normal(T % 100),
    "ramp": lambda r: r.normal(T / 100),
}


@pytest.mark.parametrize("kind", WITHOUT_REGIMES)
def test_these_are_one_regime(kind, rng):
    assert not labels_of(WITHOUT_REGIMES[kind](rng)).any()


@pytest.mark.parametrize(("visits", "rows"), [(10, 1), (10, 3), (1, 3), (1, 2000), (600, 4)])
def test_outages_from_one_row_to_a_third_of_the_log(visits, rows, rng):
    truth = (T % (N // visits) - 3) // rows == 0
    assert np.array_equal(labels_of(rng.normal(100, 1, N) * ~truth), truth)


def test_glitches_are_no_visits(rng):
    level = rng.normal(10 * TURNS)
    level[[0, 1234, 4321]] = 1e30, 300, -80
    assert np.array_equal(labels_of(level), TURNS)


def test_hundreds_of_visits_have_no_blips_or_slivers_between_them(rng):
    truth = np.cumsum(rng.integers(1, 4, 300)).repeat(rng.integers(150, 400, 300)) % 4
    found = find_regimes(rng.normal(3 * np.eye(4)[truth]), seed=0)
    assert len(found.segments) == 300
    assert adjusted_rand_score(truth, found.labels) > 0.995


def test_a_hundred_visits_to_three_pitches(rng):
    truth = np.cumsum(rng.integers(1, 3, 100)).repeat(rng.integers(150, 600, 100)) % 3
    labels = labels_of(rng.normal(tone(np.array([0.2, 0.4, 0.9])[truth]), 0.4))
    assert adjusted_rand_score(truth, labels) > 0.95


def test_a_short_burst(rng):
    truth = np.repeat([0, 1, 0], [30_000, 400, 19_600])
    assert np.count_nonzero(labels_of(rng.normal(0, 1 + 7 * truth)) != truth) < 20


def test_a_dozen_even_levels(rng):
    truth = np.concatenate([rng.permutation(12) for _ in range(5)]).repeat(100)
    assert adjusted_rand_score(truth, labels_of(rng.normal(12 * truth))) == 1


def test_off_and_standby_beside_kilowatts_that_never_meet(rng):
    truth = np.tile(np.repeat([0, 1, 2, 1], 200), 6)
    watts = rng.normal(np.array([0.3, 2000, 1.9])[truth], np.array([0.05, 30, 0.05])[truth])
    assert np.array_equal(labels_of(watts.round(1)), truth)


def test_a_level_may_hold_two_pitches(rng):
    truth = np.repeat([0, 1, 2, 0, 2, 1, 0], 700)
    signal = (truth > 0) * (10 + tone(np.array([0, 0.3, 0.8])[truth]))
    assert np.mean(labels_of(rng.normal(signal, 0.1)) == truth) > 0.99


def test_flicker_is_one_regime_among_others_and_two_by_itself(rng):
    is_on = np.cumsum(rng.random(2000) < 0.15) % 2
    drum = 4 + is_on * rng.normal(160, 10, 2000)
    assert len(find_regimes(np.r_[np.zeros(N), drum, np.zeros(N)], seed=0).segments) == 3
    assert adjusted_rand_score(is_on, labels_of(drum)) == 1


def test_many_switches_give_a_handful_of_regimes(rng):
    switches = [(T + rng.integers(N)) % rng.integers(2000, 3000) < 120 for _ in range(10)]
    assert 2 <= labels_of(*(rng.normal(20 * TURNS) for _ in range(3)), *switches).max() + 1 <= 6


def test_night_is_a_regime_though_dawn_is_gentle(rng):
    sun = np.sin(T / 15.3).clip(0) * rng.uniform(0.5, 1, N)
    is_plain = (sun == 0) | (sun > 0.1)
    assert adjusted_rand_score(sun[is_plain] > 0, labels_of(sun)[is_plain]) > 0.97


def test_a_long_slow_fall_is_a_regime(rng):
    fall = 12 * np.exp(-(((T - 4000) / 200) ** 2))
    labels = labels_of(lfilter([0.3], [1, -0.95], noise(rng)) - fall)
    assert labels[fall > 10].all()
    assert not labels[fall < 0.1].any()


def test_shuffled_rows_are_grouped(rng):
    truth = rng.integers(3, size=2000)
    X = rng.normal(2 * rng.normal(size=(3, 30))[truth])
    for count in ("auto", 3):
        assert adjusted_rand_score(truth, find_regimes(X, count, seed=0).labels) > 0.98


def test_gaps_say_nothing(rng):
    X = rng.normal(np.outer(TURNS, [10, 5, 0]))
    X[rng.random(X.shape) < 0.2], X[1200:2800, 0], X[4000:, 2] = np.nan, np.nan, np.nan
    assert np.mean(find_regimes(X, seed=0).labels == TURNS) > 0.995


def test_one_telling_column_in_thousands():
    X = np.random.default_rng(0).normal(size=(200, 3000))
    X[120:, 1234] += 20
    assert find_regimes(X, seed=0).segments == [(0, 120, 0), (120, 200, 1)]


@pytest.mark.parametrize("X", [[[1.0]], [[1, 2, np.nan]], np.ones((500, 2)), np.arange(500)])
def test_the_least_input_is_one_regime(X):
    assert find_regimes(X).segments == [(0, len(X), 0)]


def test_frames_units_and_seeds_give_the_same_labels(rng):
    X = np.column_stack([rng.normal(tone(0.3 + 0.3 * TURNS), 0.2), noise(rng)])
    labels = find_regimes(X, seed=1).labels
    for same in (pd.DataFrame(X), pl.DataFrame(X), X * [2.0**-600, 2.0**400]):
        assert np.array_equal(find_regimes(same, seed=1).labels, labels)
    assert {find_regimes(X, seed=seed).labels.max() for seed in range(2, 6)} == {1}


@pytest.mark.parametrize("count", range(1, 6))
@pytest.mark.parametrize("kind", ["level", "pitch"])
def test_a_given_count_is_met_by_joining_or_cutting_whole_regimes(kind, count):
    truth, rng = T // 500 % 3, np.random.default_rng(0)
    labels = labels_of(*KINDS[kind](rng, truth)[0], n_clusters=count)
    assert labels.max() + 1 == count
    table = pd.crosstab(truth, labels).to_numpy()
    assert table.max(axis=1 if count <= 3 else 0).sum() > 0.97 * N


def test_a_given_window_overrules_the_scale(rng):
    pitch, outages = rng.normal(tone(0.3 + 0.3 * TURNS), 0.2), rng.normal(99 * (T % 500 > 2))
    assert not labels_of(pitch, window=None).any()
    assert np.mean(labels_of(pitch, window=100) == TURNS) > 0.98
    assert labels_of(outages, window=None).any()
    assert not np.array_equal(labels_of(outages, window=200), T % 500 > 2)


def test_min_rows_drops_blips_and_keeps_long_outages(rng):
    is_long, is_blip = T // 100 == 31, T % 700 // 3 == 50
    flow = rng.normal(100, 1, N) * ~(is_long | is_blip)
    assert np.array_equal(labels_of(flow, min_rows=3), is_long | is_blip)
    assert np.array_equal(labels_of(flow, min_rows=4), is_long)
    assert not labels_of(flow, min_rows=101).any()


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        (np.zeros((0, 2)), {}, "must have rows"),
        (np.zeros((4, 2, 2)), {}, "2-D"),
        (np.full((9, 2), np.nan), {}, "every value of X is missing"),
        (pd.DataFrame({"heat": [1, np.inf]}), {}, "'heat' must be finite"),
        (pd.DataFrame({"mode": ["on", "off"]}), {}, "'mode' must be a number"),
        (pd.DataFrame({"when": pd.date_range("2026", periods=3)}), {}, "'when' must hold numbers"),
        (T, {"n_clusters": 0}, "n_clusters must be"),
        (T, {"window": "long"}, "window must be"),
        (T, {"window": N + 1}, "longer than X"),
        (T, {"min_rows": 0.5}, "min_rows must be"),
        (T, {"seed": -1}, "seed must be"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(X, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        find_regimes(X, **options)
