"""How many clusters "auto" finds, and what a given number of them is spent on."""

import numpy as np
import pytest
from river import datasets
from scipy.signal import lfilter
from streams import agreement, packets_of

from streaming_onebit import OneBitClusterer

seeds = pytest.mark.parametrize("seed", range(2))


def fitted(X, n_clusters="auto", **options):
    model = OneBitClusterer(n_clusters, seed=0, **options)
    model.learn_many(X)
    return model


ONE_MODE = {
    "normal": lambda rng: rng.normal(size=(5000, 3)),
    "wide": lambda rng: rng.normal(size=(4000, 128)),
    "tilted": lambda rng: rng.normal(rng.normal(size=(4000, 2)) @ rng.normal(size=(2, 20)), 0.3),
    "bound": lambda rng: rng.normal(rng.normal(size=(4000, 3)) @ rng.normal(size=(3, 60)), 0.3),
    "uniform": lambda rng: rng.random((5000, 1)),
    "skewed": lambda rng: rng.lognormal(size=(5000, 2)),
    "counts": lambda rng: rng.poisson(2, (3000, 2)),
    "sluggish": lambda rng: lfilter([1], [1, -0.99], rng.normal(size=(6000, 3)), axis=0),
}


@seeds
@pytest.mark.parametrize("kind", ONE_MODE)
def test_one_mode_is_one_cluster(kind, seed):
    assert len(fitted(ONE_MODE[kind](np.random.default_rng(seed))).centers) == 1


@seeds
@pytest.mark.parametrize("n_levels", [3, 12, 20])
def test_evenly_spaced_levels_are_counted(n_levels, seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(40.0 * rng.integers(n_levels, size=(4000, 1)))
    assert len(fitted(X, max_clusters=24).centers) == n_levels


@seeds
def test_few_long_visits_are_counted(seed):
    truth = np.repeat([0, 1, 2], 1500)
    X = np.random.default_rng(seed).normal(6 * np.eye(3, 4)[truth])
    assert agreement(truth, fitted(X).predict_many(X)) > 0.99


@seeds
def test_a_temperature_that_lags_brings_no_new_ids_on_the_second_day(seed):
    rng = np.random.default_rng(seed)

    def day():
        states = np.tile([0, 1, 2, 1], 9).repeat(rng.integers(150, 700, 36))
        heat = lfilter([0.01], [1, -0.99], np.array([25, 50, 75])[states])
        return rng.normal(
            np.c_[np.array([[0, 1], [10, 5], [35, 8]])[states], heat], [0.5, 0.2, 0.5]
        )

    model = fitted(day(), standardize=True)
    known = set(model.centers)
    for packet in packets_of(day(), standardize=True):
        assert set(model.learn_packet(packet).tolist()) <= known


@seeds
@pytest.mark.parametrize("n_clusters", [2, "auto"])
@pytest.mark.parametrize("width", [1, 4])
def test_a_rare_outage_gets_a_cluster_before_noise_is_cut(n_clusters, width, seed):
    is_out = np.arange(6000) % 600 // 3 == 70
    X = ~is_out[:, None] * np.random.default_rng(seed).normal(80, 1, (6000, width))
    assert agreement(is_out, fitted(X, n_clusters).predict_many(X)) == 1


def test_most_short_shuffled_shards_of_shuttle_find_its_anomalies():
    rows, truth = zip(*datasets.Shuttle().take(12_000), strict=True)
    X, truth = np.array([list(row.values()) for row in rows]), np.array(truth)
    rng = np.random.default_rng(0)
    models = (fitted(rng.choice(X, 2500, replace=False), 2, standardize=True) for _ in range(30))
    assert np.mean([agreement(truth, model.predict_many(X)) > 0.7 for model in models]) > 0.8


def test_a_last_digit_is_known_though_its_first_changes_are_of_two_and_three_steps():
    noise = np.random.default_rng(0).normal(21, 0.06, 3000)
    assert len(fitted(np.r_[20.8, 21.1, 20.9, noise.round(1)][:, None]).centers) == 1


def test_filled_in_readings_make_no_regimes():
    for rng in map(np.random.default_rng, range(8)):
        truth = rng.permutation(np.arange(21) % 3).repeat(200)
        X = rng.normal(8 * np.eye(3)[truth][:, [0, 1, 2, 0, 1, 2]])
        X[np.arange(len(X)) % 10 > 0, 3:] = np.nan
        assert len(fitted(X).centers) == 3
