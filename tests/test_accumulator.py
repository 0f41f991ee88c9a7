"""The accumulator against the matrix Z'HZ, made naively from all the rows so far."""

import copy

import naive
import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule
from streams import agreement, blobs, packets_of

from streaming_onebit import OneBitClusterer
from streaming_onebit._clusterer import core_of
from streaming_onebit._kernels import binding


def inner_of(model):
    return core_of(model).model


def cells_of(inner):
    return inner.state.cells[: inner.state.clock["n_cells"]]


def squared_distances_of(gram):
    return gram.diagonal() + gram.diagonal()[:, None] - 2 * gram


class Accumulating(RuleBasedStateMachine):
    """The twin keeps each row and its weight. Which cell a row joins is the rule's choice, so the
    twin reads that off the cells' weights.
    """

    @initialize(p=st.integers(1, 40), standardize=st.booleans(), seed=st.integers(0, 99))
    def start(self, p, standardize, seed):
        self.rng, self.p, self.standardize = np.random.default_rng(seed), p, standardize
        self.inner = inner_of(OneBitClusterer(3, seed=seed))
        self.inner.make_room(tuple(range(p)), np.zeros(p), 9)
        self.rows, self.weights, self.members = np.zeros((0, p)), np.zeros(0), np.zeros(0, int)
        self.recalibrate(1, 0)

    @rule(count=st.integers(1, 40), offset=st.floats(-9, 9))
    def arrive(self, count, offset):
        """Once every cell is taken, an arrival may also merge two."""
        state = self.inner.state
        for row in self.rng.normal(size=(count, self.p)) + offset:
            one, before = np.zeros(1, binding.CELL), state.cells["weight"][:-1].copy()
            one["weight"], one["mass"], one["concentration"] = self.rng.uniform(0.1, 2), 1, 1
            point = ((row - state.origin) / state.unit).astype("f4")
            self.inner.engine.deposit(one, point, np.zeros(self.p, "f4"))
            after = state.cells["weight"][:-1]
            *merged, cell = sorted(
                np.flatnonzero(after != before), key=lambda a: after[a] == one["weight"][0]
            )
            if merged:  # into another, to free its cell for the new row
                self.members[self.members == cell] = merged[0]
            self.rows = np.r_[self.rows, [state.origin + state.unit * point]]
            self.weights = np.r_[self.weights, one["weight"]]
            self.members = np.r_[self.members, cell]

    @precondition(lambda self: len(self.rows))
    @rule(rows=st.integers(1, 3000))
    def fade(self, rows):
        before = cells_of(self.inner)["weight"].copy()
        self.inner.state.clock["row_weight"] = growth = 2 ** (rows / 5000)
        self.inner.engine.regroup(1)
        factors = cells_of(self.inner)["weight"] / before
        assert (factors <= 1 / growth + 1e-9).all()  # outliers fade further
        self.weights *= factors[self.members]

    @rule(size=st.sampled_from([1e-3, 1, 1e3]), offset=st.floats(-50, 50))
    def recalibrate(self, size, offset):
        units = (
            size * self.rng.uniform(0.2, 5, self.p) if self.standardize else np.full(self.p, size)
        )
        view = binding.View(np.full(self.p, float(offset)), units * 1.0, float(self.standardize), 0)
        self.inner.engine.rescale(view)

    @invariant()
    def equals_the_naive_matrix(self):
        state, cells = self.inner.state, cells_of(self.inner)
        n, Y = len(cells), (self.rows - state.origin) / state.unit
        Z = (self.members[:, None] == np.arange(n)) * self.weights[:, None]
        assert np.allclose(Z.sum(axis=0), cells["weight"])
        Z /= Z.sum(axis=0)
        means = Z.T @ Y
        close = {"rtol": 2e-3, "atol": 1e-5 * np.square(Y).sum(axis=1).max(initial=0)}
        expected = squared_distances_of(Z.T @ (Y @ Y.T) @ Z)
        assert np.allclose(state.distances[:n, :n], expected, **close)
        assert np.allclose(cells["concentration"], np.square(Z).sum(axis=0), rtol=1e-3)
        scatter = Z.T @ np.square(Y).sum(axis=1) - np.square(means).sum(axis=1)
        assert np.allclose(cells["scatter"], scatter, **close)
        # Hollowing takes off each mean's error: q times the variance over distinct pairs of rows.
        gaps, q = squared_distances_of(Y @ Y.T), np.square(Z).sum(axis=0)
        if (grown := np.flatnonzero(q < 0.74)).size:
            errors = (q * (Z * (gaps @ Z)).sum(axis=0) / 2)[grown] / (1 - q[grown])
            hollowed = expected[np.ix_(grown, grown)] - errors - errors[:, None]
            np.fill_diagonal(hollowed, 0)
            found = self.inner.engine.try_steps(0, 0)[1]
            assert np.allclose(found[np.ix_(grown, grown)], hollowed, **close)


TestAccumulating = Accumulating.TestCase
TestAccumulating.settings = settings(max_examples=25, stateful_step_count=15)


@pytest.mark.parametrize("standardize", [False, True])
def test_every_code_updates_the_matrix(kernel_path, standardize):
    """Through many calibrations, the matrix stays that of the cells' means."""
    X = blobs(400, 12, 3)[0] + np.linspace(0, 40, 400)[:, None]
    model, last = OneBitClusterer(3, seed=0), None
    inner = inner_of(model)
    for i, packet in enumerate(packets_of(X, 1, standardize=standardize)):
        model.learn_packet(packet)
        n = len(cells_of(inner))
        means, found = inner.state.means[:n].astype(float), inner.state.distances[:n, :n]
        assert np.allclose(found, naive.squared_distances(means, means), rtol=1e-3, atol=1e-3)
        assert sum(model.sizes.values()) == pytest.approx((2 ** (-np.arange(i + 1) / 5000)).sum())
        assert model.centers != last
        last = model.centers


def test_thinned_rows_leave_centres_and_sizes_right():
    X, truth = blobs(9000, 64, 3, gap=30)
    model = OneBitClusterer(3, seed=0, halflife=1e9)
    model.learn_many(X)
    assert (inner_of(model).clusters["one_in"] > 2).all()
    assert sorted(model.sizes.values()) == pytest.approx(np.sort(np.bincount(truth)), abs=15)
    for label, centre in model.centers.items():
        error = list(centre.values()) - X[model.predict_many(X) == label].mean(axis=0)
        assert np.sqrt(np.mean(error**2)) < 0.25


def test_clear_rows_are_labelled_from_their_bits_as_if_decoded(kernel_path):
    X, truth = blobs(9000, 200, 5, gap=24)
    model, packets = OneBitClusterer(5, seed=0), packets_of(X)
    for packet in packets[:60]:
        model.learn_packet(packet)
    inner, twin = inner_of(model), copy.deepcopy(model)
    labels = []
    for packet in packets[60:]:
        labels += (decoded := model.assess_many(packet).label).tolist()
        assert np.array_equal(model.learn_packet(packet), decoded)
    assert agreement(truth[-len(labels) :], labels) == 1
    inner.engine.regroup(0)  # which measures anew what was estimated
    means = inner.state.means[:-1].astype(float)
    assert np.allclose(inner.state.distances, naive.squared_distances(means, means), rtol=1e-3)
    codes = inner_of(twin).state.centre_codes
    codes[:] = np.roll(codes, 1, axis=0)  # so it is the bits that are compared
    assert np.mean(twin.learn_packet(packets[60]) != labels[:64]) > 0.5


def test_a_new_regime_among_clear_rows_is_seen():
    X, truth = blobs(9000, 200, 4, gap=24)
    order = np.r_[np.flatnonzero(truth[:8000] < 3), 8000:9000]
    model = OneBitClusterer("auto", seed=0)
    model.learn_many(X[order])
    assert agreement(truth, model.predict_many(X)) == 1


@pytest.mark.parametrize("n_clusters", [3, "auto"])
@pytest.mark.parametrize("p", [64, 136])
def test_nothing_depends_on_how_rows_are_cut_or_saved(n_clusters, p):
    X = blobs(5000, p, 3, gap=30)[0]
    X[3500:3600] += 9
    whole, cut = OneBitClusterer(n_clusters, seed=0), OneBitClusterer(n_clusters, seed=0)
    whole.learn_many(X)
    for part in np.split(X, [900, 1500, 1501, 2777, 3505, 3550, 4990]):
        for row in part[:30]:
            cut.learn_one(dict(enumerate(row)))
        cut.learn_many(part[30:])
        cut.assess_many(packets_of(X[:9])[0]), cut.separation
        cut = copy.deepcopy(cut)
    assert cut.__getstate__() == whole.__getstate__()


@pytest.mark.parametrize("p", [8, 256])
def test_centres_follow_within_a_few_dozen_rows_and_predictions_agree(p):
    X, _ = blobs(20_000, p, 2, gap=24)
    model = OneBitClusterer(2, seed=0)
    model.learn_many(X[:19_000])
    for part in np.split(X[19_000:], 20):
        before = model.centers
        model.learn_many(part)
        assert model.centers != before
        centres = np.array([list(centre.values()) for centre in model.centers.values()])
        border = centres[0] + np.outer([0.4999, 0.5001], centres[1] - centres[0])
        assert model.predict_many(border).tolist() == [0, 1]
        assert [model.predict_one(dict(enumerate(row))) for row in border] == [0, 1]


@pytest.mark.parametrize("seed", range(5))
def test_regrouping_leaves_no_cell_that_would_rather_move(kernel_path, seed):
    model = OneBitClusterer(4, seed=seed)
    model.learn_many(blobs(700, 10, 6, seed, gap=6)[0])
    model.restart(), model.restart()
    inner = inner_of(model)
    cells = cells_of(inner)
    q, w, labels = cells["concentration"], cells["weight"], cells["cluster"]
    usual = w @ cells["scatter"] / (w @ (1 - q))
    errors = np.where(q < 0.75, cells["scatter"] * q / np.maximum(1 - q, 1e-9), q * usual)
    means = inner.state.means[: len(cells)].astype(float)
    gram = means @ means.T - np.diag(errors)

    def cost(labels):
        Z = (labels[:, None] == np.arange(4)) * w[:, None]
        return w @ gram.diagonal() - ((Z.T @ gram @ Z).diagonal() / Z.sum(axis=0)).sum()

    for a, c in np.ndindex(len(cells), 4):
        if (labels == labels[a]).sum() > 1:
            assert cost(np.where(np.arange(len(cells)) == a, c, labels)) > cost(labels) - 1e-3


def test_a_faint_signal_in_many_features_is_found():
    rng = np.random.default_rng(0)
    truth = rng.integers(2, size=3000)
    X = rng.normal(size=(3000, 1000)) + np.outer(2 * truth - 1, np.full(1000, 0.1))
    model = OneBitClusterer(seed=0)
    labels = np.concatenate([model.learn_packet(packet) for packet in packets_of(X)])
    assert agreement(truth[1500:], labels[1500:]) > 0.92
