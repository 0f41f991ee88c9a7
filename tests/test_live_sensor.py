"""What live sensors do to a clusterer, with default settings, from packets alone."""

import numpy as np
import pytest
from sklearn.datasets import load_digits
from streams import agreement, blobs, over_the_wire, packets_of

from streaming_onebit import OneBitClusterer

pytestmark = pytest.mark.parametrize("seed", [0, 1])


def two_groups(truth, seed, p=48):
    rng = np.random.default_rng(seed)
    axis = rng.normal(size=p)
    return np.outer(truth, axis * 12 / np.linalg.norm(axis)) + rng.normal(size=(len(truth), p))


def mixed(n, seed, share=0.5):
    return (np.random.default_rng([seed, n]).random(n) < share).astype(int)


def assert_told_apart(labels, truth):
    """Under one naming for the whole stretch, so that a swap of ids fails."""
    first, second = (np.bincount(labels[truth == group]) for group in (0, 1))
    assert first.argmax() != second.argmax()
    assert min(first.max() / first.sum(), second.max() / second.sum()) >= 0.97


@pytest.mark.parametrize("n_clusters", [2, "auto"])
def test_a_late_regime_gets_a_cluster_within_300_rows(seed, n_clusters):
    truth = np.r_[np.zeros(6000, int), mixed(1500, seed)]
    labels, model = over_the_wire(two_groups(truth, seed), n_clusters, seed)
    assert_told_apart(labels[6300:], truth[6300:])
    assert any(event.kind == "appeared" and 6000 < event.row < 6300 for event in model.events)


@pytest.mark.parametrize("n_clusters", [2, "auto"])
def test_a_regime_that_returns_after_100_000_rows_has_its_id_at_once(seed, n_clusters):
    truth = np.r_[mixed(1500, seed), np.zeros(100_000, int), np.ones(50, int)]
    labels, _ = over_the_wire(two_groups(truth, seed), n_clusters, seed)
    assert set(labels[-50:]) == set(labels[1000:1500][truth[1000:1500] == 1])
    assert_told_apart(labels[1000:], truth[1000:])


@pytest.mark.parametrize("n_clusters", [2, "auto"])
def test_a_restart_just_after_a_regime_returns_does_not_lose_it(seed, n_clusters):
    truth = np.r_[mixed(1500, seed), np.zeros(40_000, int), np.ones(3, int)]
    X = two_groups(truth, seed)
    labels, model = over_the_wire(X, n_clusters, seed)
    model.restart()
    assert np.array_equal(model.predict_many(X[1000:1500]), labels[1000:1500])


def test_a_new_regime_does_not_take_the_id_of_one_that_rests(seed):
    places = np.r_[mixed(1500, seed), np.zeros(40_000, int), 2 * mixed(600, seed), np.ones(9, int)]
    labels, _ = over_the_wire(two_groups(places, seed), "auto", seed)
    rested, new = labels[1000:1500][places[1000:1500] == 1], labels[-200:][places[-200:] == 2]
    assert set(labels[-9:]) == set(rested) != set(new)


def test_drift_is_followed_with_no_swap(seed):
    truth, time = mixed(30_000, seed), np.linspace(0, 1, 30_000)
    X = two_groups(0 * truth, seed) + 30 * time[:, None]
    X[:, :2] += (12 * truth - 6)[:, None] * np.c_[np.cos(np.pi * time), np.sin(np.pi * time)]
    assert_told_apart(over_the_wire(X, 2, seed)[0][1000:], truth[1000:])


def test_a_group_of_two_percent_is_kept(seed):
    for run in range(10 * seed, 10 * seed + 10):  # losing it is a matter of luck, so try often
        truth = mixed(8000, run, share=0.02)
        labels, _ = over_the_wire(two_groups(truth, run, p=64), 2, run)
        assert_told_apart(labels[3000:], truth[3000:])


def test_early_glitches_take_no_cluster(seed):
    truth = mixed(1500, seed)
    X = two_groups(truth, seed)
    X[[40, 90], [3, 7]] = 1e4
    assert_told_apart(over_the_wire(X, 2, seed)[0][150:], truth[150:])


@pytest.mark.parametrize("standardize", [False, True])
def test_glitches_take_no_cluster_and_spoil_no_calibration(seed, standardize):
    truth = mixed(12_000, seed)
    X = two_groups(truth, seed)
    X[150::700, 5] = 1e5
    labels, model = over_the_wire(X, 2, seed, standardize)
    assert_told_apart(labels[1000:], truth[1000:])
    assert all(abs(centre[5]) < 10 for centre in model.centers.values())


@pytest.mark.parametrize(("unit", "offset"), [(1, 1e9), (1e-12, 0), (1e100, -1e103)])
def test_units_and_offsets_do_not_matter(seed, unit, offset):
    truth = mixed(2500, seed)
    labels, _ = over_the_wire(two_groups(truth, seed) * unit + offset, 2, seed)
    assert_told_apart(labels[500:], truth[500:])


def test_standardizing_evens_out_the_features_units(seed):
    truth = mixed(2500, seed)
    X = two_groups(truth, seed) * np.logspace(-9, 9, 48)
    assert_told_apart(over_the_wire(X, 2, seed, standardize=True)[0][500:], truth[500:])


def test_the_halflife_says_how_fast_the_past_fades(seed):
    truth = np.r_[mixed(2000, seed), np.zeros(3000, int)]
    for halflife in (1000, 3000):
        _, model = over_the_wire(two_groups(truth, seed), 2, seed, halflife=halflife)
        expected = 2 ** (-np.arange(5000)[::-1] / halflife) @ truth
        assert min(model.sizes.values()) == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("k", [1, 2, 5, 10])
def test_auto_finds_the_number_of_groups(seed, k):
    X, truth = blobs(5000, 100, k, seed, gap=16)
    labels, model = over_the_wire(X, "auto", seed)
    assert len(model.centers) == k
    assert agreement(truth[2500:], labels[2500:]) > 0.97


def test_auto_takes_long_or_flat_noise_for_one_cluster(seed):
    rng = np.random.default_rng(seed)
    for X in (rng.normal(size=(6000, 20)) / np.arange(1, 21), rng.random((6000, 3))):
        assert len(over_the_wire(X, "auto", seed)[1].centers) == 1


def test_auto_stops_at_its_maximum(seed):
    assert len(over_the_wire(blobs(3000, 40, 9, seed)[0], "auto", max_clusters=4)[1].centers) == 4


def test_auto_reports_each_change_and_never_reuses_an_id(seed):
    def steady(gap, n):
        return np.outer(mixed(n, seed), np.eye(16)[0] * gap)

    closing = steady(14, 6000) * np.linspace(1, 0, 6000)[:, None]
    X = np.r_[steady(14, 1500), closing, steady(0, 3000), steady(-14, 1500), steady(0, 11_000)]
    X += np.random.default_rng(seed).normal(size=X.shape)
    _, model = over_the_wire(X, "auto", seed, halflife=300)
    born = [event.cluster for event in model.events if event.kind in ("appeared", "split")]
    gone = [event.cluster for event in model.events if event.kind in ("merged", "retired")]
    assert born == list(range(len(born)))
    assert set(born) - set(gone) == set(model.centers)
    assert any(e.kind == "merged" and 1500 < e.row < 10_500 for e in model.events)
    assert any(e.kind == "appeared" and 10_500 < e.row < 10_800 for e in model.events)
    assert model.events[-1].kind == "retired"


def test_a_cluster_that_parts_slowly_is_reported_as_split(seed):
    gaps = np.clip(np.linspace(-4, 14, 12_000), 0, None) * (mixed(12_000, seed) - 0.5)
    X = np.random.default_rng(seed).normal(size=(12_000, 16)) + np.outer(gaps, np.eye(16)[0])
    _, model = over_the_wire(X, "auto", seed, halflife=1000)
    assert [event.kind for event in model.events][:2] == ["appeared", "split"]


@pytest.mark.parametrize(("p", "gap"), [(3, 8), (64, 8), (256, 12), (64, 300)])
def test_centres_lie_within_a_tenth_of_the_gap(seed, p, gap):
    X, truth = blobs(8000, p, 3, seed, gap)
    _, model = over_the_wire(X + 40, 3, seed)
    for group in range(3):
        mean = X[truth == group].mean(axis=0) + 40
        centre = model.centers[model.predict_many([mean])[0]]
        assert np.linalg.norm([centre[j] for j in range(p)] - mean) < 0.1 * gap


@pytest.mark.parametrize(
    ("options", "share"),  # without a rotation, the dither truncates a row's largest entries
    [({"n_bits": 24}, 0.1), ({"dither": 3.0}, 0.1), ({"rotation": None}, 0.2)],
    ids=str,
)
def test_centres_hold_under_other_schemes(seed, options, share):
    X, truth = blobs(4000, 6, 2, seed)
    model = OneBitClusterer(seed=seed, **options)
    model.learn_many(X)
    mean = X[truth == 0].mean(axis=0)
    centre = list(model.centers[model.predict_many([mean])[0]].values())
    assert np.linalg.norm(centre - mean) < share * 14


def test_what_users_read_is_current_between_refits(seed):
    X, _ = blobs(4000, 32, 2, seed, gap=10)
    _, model = over_the_wire(X[:3990], 2, seed)
    centres, sizes, separation = model.centers, model.sizes, model.separation
    model.learn_many(X[3990:])
    assert (model.centers != centres, model.sizes != sizes) == (True, True)
    assert model.separation != separation
    assert all(6 < gap < 10 for gap in separation.values())  # the codes' noise adds to the spread


def test_a_new_condition_lies_far_from_every_cluster(seed):
    X, _ = blobs(3000, 64, 3, seed)
    _, model = over_the_wire(X, 3, seed)
    usual, new = X[:200], X[:200] + 2
    for form in (lambda rows: rows, lambda rows: packets_of(rows, 200)[0]):
        assert np.median(model.assess_many(form(usual)).distance) == pytest.approx(1, abs=0.1)
        assert np.median(model.assess_many(form(new)).distance) > 1.7
    first, second, _ = model.centers.values()
    between = {j: (first[j] + second[j]) / 2 for j in first}
    assert model.assess_one(between).confidence < 0.05 < 0.95 < model.assess_one(first).confidence


def test_low_confidence_picks_out_wrong_labels(seed):
    X, truth = load_digits(return_X_y=True)
    model, found = OneBitClusterer(10, seed=seed), []
    for packet in packets_of(X, seed=seed):
        found.append(model.assess_many(packet)[:2])
        model.learn_packet(packet)
    (labels, confidence), truth = np.hstack(found)[:, 900:], truth[900:]
    majority = {label: np.bincount(truth[labels == label]).argmax() for label in set(labels)}
    wrong = np.array([majority[label] for label in labels]) != truth
    unsure = confidence < np.median(confidence)
    assert wrong[unsure].mean() > 2 * wrong[~unsure].mean()
    assert agreement(truth, labels) > 0.45


@pytest.mark.parametrize("length", [2, 10, 30])
def test_a_burst_of_glitches_takes_no_cluster(seed, length):
    truth = mixed(9000, seed)
    X = two_groups(truth, seed)
    X[6000 : 6000 + length, 5] = 1e4
    assert_told_apart(over_the_wire(X, 2, seed)[0][6500:], truth[6500:])


def test_a_wide_regime_after_a_silent_one_is_learned(seed):
    truth = mixed(2000, seed)
    X = np.r_[two_groups(np.zeros(5000), seed) * 1e-4, two_groups(1 + truth, seed)]
    assert_told_apart(over_the_wire(X, 3, seed)[0][5500:], truth[500:])


def test_a_glitch_drags_no_centre_away_until_the_next_regrouping(seed):
    truth = mixed(3000, seed)
    model = over_the_wire(two_groups(truth, seed), 2, seed)[1]
    before = np.array([centre[5] for centre in model.centers.values()])
    model.learn_many(1e4 * np.eye(1, 48, 5))
    assert np.abs([centre[5] for centre in model.centers.values()] - before).max() < 1
