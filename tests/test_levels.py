"""The search for levels: the states that a machine's owner would name, and its kernels' twins."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from sklearn.metrics import adjusted_rand_score

from streaming_onebit import find_regimes
from streaming_onebit._find.blocks import Blocks
from streaming_onebit._find.levels import level_cuts
from streaming_onebit._find.signals import signals_of
from streaming_onebit._kernels.binding import block_moments, neighbouring_modes

N = 4000
T = np.arange(N)


@pytest.fixture(params=range(2))
def rng(request):
    return np.random.default_rng(request.param)


def labels_of(*columns, **options):
    return find_regimes(np.column_stack(columns), seed=0, **options).labels


def wander(rng, rows, n=N):
    x = lfilter([1], [1, -np.exp(-1 / rows)], rng.normal(size=n + 6 * rows))[-n:]
    return x / x.std()


def test_off_a_small_pump_and_a_heater_in_one_wash_of_a_day(rng):
    truth = np.repeat([0, 1, 2, 1, 2, 0], [9000, 100, 200, 400, 150, 9000])
    watts = rng.normal(np.take([0, 140, 2100], truth), np.take([0, 2, 6], truth))
    assert np.array_equal(labels_of(watts), truth)


def test_a_small_load_beside_a_large_one_on_one_meter(rng):
    truth = (T % 170 < 60) + 2 * (T % 1100 < 400)
    watts = rng.normal(np.take([30, 130, 2030, 2130], truth), 3)
    assert adjusted_rand_score(truth, labels_of(watts)) > 0.99


def test_shifts_that_come_back_beat_the_seasons(rng):
    hours = np.arange(200 * 96) / 4
    truth = (hours % 24 >= 8) & (hours % 24 < 20) & (hours // 24 % 7 < 5)
    load = np.where(truth, 60 + 20 * wander(rng, 2, len(hours)).clip(-2.5), 4)
    season = np.tanh(3 * np.cos(2 * np.pi * hours / hours[-1]))
    labels = labels_of(rng.normal(load, 0.3), rng.normal(8 * season), rng.normal(-9 * season))
    assert adjusted_rand_score(truth, labels) > 0.98


def test_a_wide_log_gets_its_main_states_and_a_count_goes_finer(rng):
    truth, valve = T // 250 % 2, T % 1300 < 500
    columns = *rng.normal(np.outer(rng.uniform(8, 20, 8), truth)), rng.normal(15 * valve)
    assert np.array_equal(labels_of(*columns), truth)
    assert adjusted_rand_score(truth + 2 * valve, labels_of(*columns, n_clusters=4)) == 1


def test_two_pumps_that_run_as_they_please(rng):
    first, second = T % 700 < 300, T % 1100 < 500
    labels = labels_of(rng.normal(20 * first), rng.normal(20 * second))
    assert adjusted_rand_score(first + 2 * second, labels) == 1


def test_no_cap_decides_the_count(rng):
    truth = np.concatenate([rng.permutation(8) for _ in range(4)]).repeat(100)
    steps = 15 * np.array([rng.permutation(8) for _ in range(6)])
    assert adjusted_rand_score(truth, labels_of(*rng.normal(steps[:, truth]))) == 1


def test_a_blip_in_many_columns_does_not_hide_the_states(rng):
    truth = T // 500 % 2
    blips = rng.normal(np.outer(np.full(4, 90), T // 3 == 700))
    assert adjusted_rand_score(truth, labels_of(rng.normal(12 * truth), *blips)) > 0.99


def test_the_flat_crests_of_a_wave_are_no_levels(rng):
    truth = T >= N // 2
    wave = np.tanh(2.2 * np.sin(np.cumsum(np.where(truth, 0.15, 0.1))))
    assert np.mean(labels_of(rng.normal(wave, 0.15)) == truth) > 0.97


def test_a_few_wild_readings_are_no_level(rng):
    readings = rng.normal(size=N)
    readings[[500, 1700, 3100]] = 40
    assert not labels_of(readings).any()


TALLIES = {
    "running average": lambda r: r.normal(50, 10, N).cumsum() / (T + 1),
    "record": lambda r: np.repeat([0, 29, 31, 80], 1000),
    "battery": lambda r: np.round(97 - np.abs(r.normal(0, 0.02, N)).cumsum()),
    "charge and discharge": lambda r: np.abs(T / 1300 % 2 - 1).clip(0.1, 0.9),
    "position": lambda r: 48 + np.repeat([0, 1, 0, -0.5, 0, 1, 1, 0], 500).cumsum() / 1e4,
    "wind direction": lambda r: (20 + 25 * wander(r, 100)) % 360,
    "heading in radians": lambda r: r.normal(0, 0.2, N) % (2 * np.pi) - np.pi,
}


@pytest.mark.parametrize("kind", TALLIES)
def test_tallies_and_angles_do_not_decide(kind, rng):
    tally, truth = TALLIES[kind](rng), T // 330 % 2
    assert not labels_of(rng.normal(size=N), tally).any()
    assert np.array_equal(labels_of(rng.normal(12 * truth), tally, -tally), truth)


def test_a_switch_of_360_watts_is_no_angle(rng):
    truth = T // 400 % 2
    assert np.array_equal(labels_of(rng.normal(size=N), truth * rng.normal(350, 2, N)), truth)


def test_blocks_of_any_lengths_give_the_cuts_of_their_rows(rng):
    lengths, truth = rng.integers(1, 40, 200), np.arange(200) // 10 % 3
    rows = rng.normal(20 * truth.repeat(lengths))
    signals, firsts = signals_of(rows[:, None], True), lengths.cumsum() - lengths
    parts = np.split(signals.values[0], firsts[1:])
    means, variances = (np.array([[f(part) for part in parts]]) for f in (np.mean, np.var))
    labels = np.zeros(200, int)
    for label, cut in enumerate(
        level_cuts(Blocks(lengths, means, variances, signals.resolution), 1), 1
    ):
        labels[cut.blocks[cut.is_upper]] = label
    assert adjusted_rand_score(truth, labels) == 1


@given(st.integers(0, 999), st.integers(1, 16))
def test_blocks_end_at_steps_and_have_their_rows_moments(seed, longest):
    rng = np.random.default_rng(seed)
    steps = np.sort(rng.choice(np.arange(40, 300, 9), 4, replace=False))
    rows = np.float32([rng.normal(np.isin(np.arange(300), steps).cumsum() % 2, 0.01)] * 2)
    edges, means, variances = block_moments(rows, longest, *np.float32([[0, 0], [0.05, 0.05]]))
    assert {0, 300, *steps} <= set(edges)
    assert np.diff(edges).max() == longest
    assert len(edges) < 300 / longest + 12
    assert np.allclose(means[1], [rows[1, a:b].mean() for a, b in pairwise(edges)], atol=1e-6)
    assert np.allclose(variances[1], [rows[1, a:b].var() for a, b in pairwise(edges)], atol=1e-6)


def naive_modes(rows, noise, least_separation):
    def between(low, high):
        return (high.mean() - low.mean()) ** 2 * len(low) * len(high) / (len(low) + len(high))

    def separation(low, high):
        pooled = sum(len(cell) * cell.var() for cell in cells) / len(rows)
        variance = max((low.var() + high.var()) / 2, pooled) + noise**2
        return (high.mean() - low.mean()) / np.sqrt(variance)

    rows = np.sort(rows)
    cells = [rows.clip(rows[2], rows[-3])]
    while len(cells) < 16:
        splits = [(i, at) for i, cell in enumerate(cells) for at in range(1, len(cell))]
        i, at = max(splits, key=lambda own: between(*np.split(cells[own[0]], [own[1]])))
        cells[i : i + 1] = np.split(cells[i], [at])
    while close := [
        (between(*pair), i)
        for i, pair in enumerate(pairwise(cells))
        if separation(*pair) < least_separation or min(map(len, pair)) < 3
    ]:
        i = min(close)[1]
        cells[i : i + 2] = [np.concatenate(cells[i : i + 2])]
    pairs = [*pairwise(cells)]
    heaviest = sorted(sorted(range(len(cells)), key=lambda i: -len(cells[i]))[:2])
    ends = [cells[i] for i in heaviest]
    passing = sum(map(len, cells[heaviest[0] + 1 : heaviest[-1]]))
    pairs += [ends] * (0 < passing < min(*map(len, ends), 0.02 * sum(map(len, ends))))
    return [(0, low.mean(), high.mean(), separation(low, high)) for low, high in pairs]


@pytest.mark.parametrize("seed", range(12))
def test_modes_are_those_of_the_rows_that_the_blocks_stand_for(seed):
    rng = np.random.default_rng(seed)
    values = np.float32(rng.normal(7 * rng.integers(1 + seed % 4, size=50)))
    values[:3], lengths = np.nan, rng.integers(1, 4, 50).astype("f4")
    found = neighbouring_modes(
        values[None], np.zeros((1, 50), "f4"), lengths, np.float32([0.25]), 4.2, 3
    )
    expected = naive_modes(values[3:].repeat(lengths[3:].astype(int)).astype(float), 0.25, 4.2)
    assert len(found) == len(expected) >= seed % 4
    assert np.allclose(found, expected, atol=1e-5)
