"""Signals that are common in the field, and easy to get wrong without a word."""

import naive
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from streams import agreement, blobs, over_the_wire, packets_of

from streaming_onebit import OneBitClusterer, OneBitQuantizer
from streaming_onebit._clusterer import core_of

seeds = pytest.mark.parametrize("seed", range(2))
scalings = pytest.mark.parametrize("standardize", [False, True])


def learned(X, n_clusters="auto", **options):
    model = OneBitClusterer(n_clusters, seed=0, **options)
    model.learn_many(X)
    return model


def visits(rng, k, each=8, length=150):
    return np.concatenate([rng.permutation(k) for _ in range(each)]).repeat(length)


def machine(seed, p=5, far=800):
    """Two running modes 12 deviations apart, far from regime 0, which is off."""
    rng = np.random.default_rng(seed)
    truth, step = visits(rng, 3), np.resize([1, -1], p) * 12 / np.sqrt(p)
    return np.array([0 * step, far + 0 * step, far + step])[truth] + rng.normal(
        size=(len(truth), p)
    ), truth


@seeds
@scalings
@pytest.mark.parametrize(("p", "far"), [(1, 1e3), (5, 800), (40, 1e6), (200, 300)])
def test_a_machine_that_is_sometimes_off_keeps_its_modes_over_the_wire(seed, standardize, p, far):
    X, truth = machine(seed, p, far)
    labels, model = over_the_wire(X, 3, seed, standardize)
    assert agreement(truth, model.predict_many(X)) > 0.98
    assert agreement(truth[1800:], labels[1800:]) > 0.9


def test_anchored_codes_follow_the_format():
    X, _ = machine(0)
    packets = packets_of(X)
    assert packets[-1][0] == 0xB5
    errors = naive.decoded(packets)[1800:] - X[1800:]
    assert np.sqrt(np.mean(errors**2)) < 3


def test_groups_that_lie_close_need_no_anchors():
    assert {packet[0] for packet in packets_of(blobs(3000, 8, 3)[0])[10:]} == {0xB3}


@seeds
def test_centres_of_a_power_meter_stay_at_its_levels(seed):
    rng = np.random.default_rng(seed)
    truth = visits(rng, 3)
    watts = rng.normal(np.array([0, 4, 2000])[truth], np.array([0, 0.3, 20])[truth])
    low, middle, high = sorted(c[0] for c in learned(watts[:, None], 3).centers.values())
    assert -0.5 < low < 4.5
    assert low <= middle <= high < watts.max()


@seeds
def test_no_cell_is_a_mean_of_an_error_code_and_ordinary_rows(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(10 * np.eye(3, 5)[visits(rng, 3)])
    X[1010::50, 1] = -9999
    model = core_of(learned(X, 4)).model
    places = model.state.origin[1] + model.state.unit[1] * model.state.means[: len(model.cells), 1]
    assert not ((places > -4000) & (places < -400)).any()


@seeds
@pytest.mark.parametrize("code", [-9999, 65535])
def test_an_error_code_does_not_blur_the_regimes(seed, code):
    rng = np.random.default_rng(seed)
    truth = visits(rng, 3)
    X = 10 * np.eye(3, 5)[truth] + rng.normal(size=(len(truth), 5))
    is_clean = rng.random(len(X)) > 0.02
    X[~is_clean, 1] = code
    assert agreement(truth[is_clean], learned(X, 4).predict_many(X[is_clean])) > 0.98


@seeds
@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: np.round(rng.normal(21, 0.06, (3000, 1)), 1),
        lambda rng: np.round(rng.normal(1013, 0.7, (3000, 3))),
        lambda rng: rng.poisson(2, (3000, 2)),
        lambda rng: rng.exponential(size=(3000, 3)),
        lambda rng: np.apply_along_axis(np.convolve, 0, rng.normal(size=(6000, 2)), np.ones(20)),
    ],
    ids=["thermometer", "barometer", "counts", "skewed", "correlated"],
)
def test_noise_with_one_mode_is_one_cluster(seed, draw):
    assert len(learned(draw(np.random.default_rng(seed))).centers) == 1


@seeds
def test_a_switch_has_two_states(seed):
    assert len(learned(visits(np.random.default_rng(seed), 2)[:, None]).centers) == 2


@seeds
def test_a_last_digit_does_not_outvote_a_real_step(seed):
    rng = np.random.default_rng(seed)
    truth = visits(rng, 2)
    flicker = np.round(rng.normal(21.05, 0.02, len(truth)), 1)
    X = np.c_[flicker, rng.normal(6 * truth)]
    assert agreement(truth, learned(X, 2, standardize=True).predict_many(X)) > 0.95


@seeds
def test_identical_rows_get_one_id(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(3, 5))[rng.integers(3, size=4000)]
    assert len(set(over_the_wire(X, 6, seed)[0][1000:])) == 3


@seeds
@pytest.mark.parametrize(
    ("n", "p", "k", "cap", "expected"),
    [(3000, 1, 6, 16, [6]), (6000, 40, 40, 16, [16]), (1000, 128, 30, 64, range(26, 35))],
)
def test_auto_counts_clear_groups_up_to_its_cap(seed, n, p, k, cap, expected):
    rng = np.random.default_rng(seed)
    centres = 100.0 * np.arange(k)[:, None] if p == 1 else 3 * rng.normal(size=(k, p))
    X = rng.normal(centres[rng.integers(k, size=n)])
    assert len(learned(X, max_clusters=cap).centers) in expected


@seeds
def test_auto_finds_a_rare_group(seed):
    rng = np.random.default_rng(seed)
    truth = rng.choice(3, 20_000, p=[0.5, 0.497, 0.003])
    assert len(learned(rng.normal(15 * np.eye(3, 8)[truth])).centers) == 3


@seeds
def test_slow_channels_make_no_clusters_and_bias_no_centre(seed):
    rng = np.random.default_rng(seed)
    truth = visits(rng, 3, length=200)
    X = rng.normal(8 * np.c_[np.eye(3), np.eye(3)][truth])
    X[np.arange(len(X)) % 10 > 0, 3:] = np.nan
    model = learned(X)
    assert len(model.centers) == 3
    assert max(centre[4] for centre in model.centers.values()) == pytest.approx(8, abs=0.7)


def with_a_far_regime(X, rng):
    return np.where(np.arange(len(X))[:, None] // 100 % 4 == 3, X - X.mean() + 3000, X), 1


def rounded(X, rng):
    return np.round(X), 0


def repeated(X, rng):
    return X.repeat(rng.integers(1, 5, len(X)), axis=0), 0


def slowed(X, rng):
    X = X.copy()
    X[np.arange(len(X)) % rng.integers(2, 20) > 0, -1] = np.nan
    return X, 0


@pytest.mark.parametrize("change", [with_a_far_regime, rounded, repeated, slowed])
@settings(max_examples=15)
@given(seed=st.integers(0, 2**32), p=st.integers(4, 40), k=st.integers(2, 3))
def test_a_change_to_some_rows_leaves_the_groups_as_they_were(change, seed, p, k):
    rng = np.random.default_rng(seed)
    truth = visits(rng, k, length=130)
    X = rng.normal(10 * np.eye(k, p)[truth])
    changed, n_new = change(X, rng)
    before, after = learned(X, k), learned(changed, k + n_new)
    assert agreement(before.predict_many(X), after.predict_many(X)) > 0.98


def test_a_frozen_sensor_keeps_its_anchors():
    X, truth = machine(1)
    sensor, model = OneBitQuantizer(seed=0), OneBitClusterer(3, seed=0)
    sensor.encode_many(X)
    sensor.freeze()
    for packet in packets_of(X, sensor=sensor):
        model.learn_packet(packet)
    assert agreement(truth, model.predict_many(X)) > 0.98
