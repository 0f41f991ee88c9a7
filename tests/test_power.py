"""Algorithm 1 on the cells: hollowing, the spectral start and the power step."""

import numpy as np
import pytest
from river import datasets
from streams import agreement, over_the_wire

from streaming_onebit import OneBitClusterer
from streaming_onebit._clusterer import core_of
from streaming_onebit._kernels import binding

N_CELLS = 24


def with_cells(groups_of_rows, labels):
    """A model whose cells hold these rows, and are in these clusters."""
    p, inner = groups_of_rows[0].shape[1], core_of(OneBitClusterer(2, seed=0)).model
    inner.make_room(tuple(range(p)), np.zeros(p), 9)
    inner.engine.rescale(binding.View(np.zeros(p), np.ones(p), 0.0, 0))
    inner.state.clock["n_cells"], inner.state.clock["n_clusters"] = len(labels), max(labels) + 1
    for a, (rows, label) in enumerate(zip(groups_of_rows, labels, strict=True)):
        inner.state.set_cell(a, label, rows, np.ones(len(rows)), np.zeros(len(rows)))
    inner.engine.remeasure()
    return inner.engine


@pytest.mark.parametrize("seed", range(10))
def test_a_power_step_is_that_of_algorithm_1(kernel_path, seed):
    """The paper's groups lie around theta and -theta, so rows are taken about the midpoint."""
    rng = np.random.default_rng(seed)
    Y = rng.normal(size=(N_CELLS, 40)) + np.outer(rng.choice([-1, 1], N_CELLS), np.full(40, 0.4))
    eta = rng.permutation(np.resize([1, -1, 1], N_CELLS))
    centred = Y - (Y[eta > 0].mean(axis=0) + Y[eta < 0].mean(axis=0)) / 2
    H = centred @ centred.T
    np.fill_diagonal(H, 0)
    expected = H @ eta > 0
    assert (expected != (eta > 0)).any()
    found, _ = with_cells(Y[:, None], (eta > 0).astype(int)).try_steps(0, 1)
    assert found.tolist() == expected.tolist()


def test_hollowing_takes_the_noise_out_of_distances(kernel_path):
    """The cells share one mean, so their true distances are zero. Raw ones are about 400."""
    rng = np.random.default_rng(0)
    cells = [rng.normal(size=(2 + a % 7, 1000)) for a in range(N_CELLS)]
    _, distances = with_cells(cells, [0] * N_CELLS).try_steps(0, 0)
    assert np.abs(distances).mean() < 40


def test_the_spectral_start_cuts_along_the_leading_eigenvector(kernel_path):
    """The farthest row, from which the iteration starts, points mostly elsewhere."""
    n_right = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        Y = rng.normal(size=(N_CELLS, 200)) + np.outer(np.resize([1, -1], N_CELLS), [0.5] * 200)
        Y[0, :100] += np.resize([1.5, -1.5], 100)
        Y[0] -= 0.4
        centred = Y - Y.mean(axis=0)
        leading = np.linalg.eigh(centred @ centred.T)[1][:, -1]
        found, _ = with_cells(Y[:, None], [0] * N_CELLS).try_steps(1, 0)
        n_right += agreement(found[1:], leading[1:] > 0) == 1
    assert n_right >= 18


def test_a_faint_signal_in_thousands_of_features_is_learned_nearly_in_full():
    errors = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        truth = rng.integers(2, size=4000)
        X = rng.standard_normal((4000, 2000), "f4") + (2 * truth[:, None] - 1) * 3.2 / 2000**0.5
        errors.append((over_the_wire(X, 2, seed)[0] != truth)[2000:].mean())
    assert np.minimum(errors, 1 - np.array(errors)).mean() < 0.015


def test_hartigans_rule_mends_the_first_split_of_most_short_shuffled_streams():
    """By power steps alone, about three in five come out right."""
    rows, truth = zip(*datasets.Shuttle().take(20_000), strict=True)
    X = np.array([[*row.values()] for row in rows], float)
    rng = np.random.default_rng(0)
    n_right = 0
    for seed in range(100):
        model = OneBitClusterer(2, standardize=True, seed=seed)
        model.learn_many(rng.choice(X, 2500, replace=False))
        n_right += agreement(truth[:5000], model.predict_many(X[:5000])) > 0.8
    assert n_right > 72
