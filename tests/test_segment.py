"""Labels with hindsight."""

import pickle

import naive
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from streams import agreement, movements, over_the_wire, packets_of
from test_steady import episodes

from streaming_onebit import OneBitClusterer
from streaming_onebit._kernels import binding

X, TRUTH = episodes(0, gap=3)


@given(seed=st.integers(0, 999), n=st.integers(1, 7), k=st.integers(1, 3), penalty=st.floats(0, 2))
def test_the_path_is_the_cheapest_of_all(kernel_path, seed, n, k, penalty):
    costs = np.random.default_rng(seed).random((n, k), "f4")
    assert tuple(binding.best_path(costs.copy(), penalty)) == naive.best_path(costs, penalty)


def test_hindsight_beats_live_labels_and_learns_nothing():
    live, model = over_the_wire(X, 3)
    before = pickle.dumps(model)
    from_floats, from_packets = model.segment(X), model.segment(packets_of(X))
    assert agreement(TRUTH, from_floats) > 0.97 > agreement(TRUTH, live)
    assert np.mean(from_floats == from_packets) > 0.98
    assert np.mean(from_floats == model.predict_many(X)) > 0.8  # the same ids
    assert pickle.dumps(model) == before


def test_shuffled_rows_get_the_nearest_centre():
    _, model = over_the_wire(X, 3)
    shuffled = np.random.default_rng(0).permutation(X)
    assert np.array_equal(model.segment(shuffled), model.predict_many(shuffled))


def test_packets_may_be_mixed_late_repeated_or_without_a_calibration():
    _, model = over_the_wire(X, 3)
    fleet = [packets_of(rows, 20, seed=i) for i, rows in enumerate((X, X[::-1]))]
    expected = np.concatenate([model.segment(packets) for packets in fleet]).reshape(-1, 20)
    order = np.random.default_rng(0).permutation([*range(400), 7, 250])
    heap = [(fleet[0] + fleet[1])[i] for i in order]
    assert np.array_equal(model.segment(iter(heap)), expected[order].ravel())
    assert set(model.segment(packets_of(np.tile(X[:8], (900, 1)), 20, seed=9)[-3])) == {-1}


def test_a_frame_gives_a_series_and_a_new_model_learns_on_a_copy():
    model, frame = OneBitClusterer(3, seed=0), pd.DataFrame(X, index=range(5, 4005)).add_prefix("s")
    labels = model.segment(frame)
    assert labels.index.equals(frame.index)
    assert agreement(TRUTH, labels) > 0.97
    assert model.centers == {}


@pytest.mark.parametrize("window", [None, 64])
@pytest.mark.parametrize("n_rows", [0, 1, 63])
def test_short_recordings(window, n_rows):
    rows, _ = movements(0)
    model = OneBitClusterer(3, seed=0, window=window)
    assert len(model.segment(rows[:n_rows])) == n_rows
    model.learn_many(rows)
    assert len(model.segment(rows[:n_rows])) == n_rows
    assert len(model.segment([])) == 0
