"""Labels where regimes last, and where they do not."""

import numpy as np
import pytest
from streams import agreement, over_the_wire, packets_of

from streaming_onebit import OneBitClusterer

pytestmark = pytest.mark.parametrize("seed", [0, 1, 2])


def episodes(seed, gap, k=3, length=100, n=4000):
    rng = np.random.default_rng(seed)
    truth = (rng.integers(1, k, n // length).cumsum() % k).repeat(length)
    return gap / 2**0.5 * np.eye(k, 12)[truth] + rng.normal(size=(n, 12)), truth


def n_changes(labels):
    return np.count_nonzero(np.diff(labels))


def test_lasting_regimes_get_steadier_and_better_labels_than_the_nearest_centre(seed):
    X, truth = episodes(seed, gap=3)
    labels, model = over_the_wire(X, 3, seed)
    nearest = model.predict_many(X)[2000:]
    assert n_changes(labels[2000:]) < 3 * n_changes(truth[2000:]) < n_changes(nearest) / 4
    assert agreement(truth[2000:], labels[2000:]) > agreement(truth[2000:], nearest) + 0.15


def test_a_clear_change_shows_at_once(seed):
    X, truth = episodes(seed, gap=20)
    X[3050], truth[3050] = X[2950], truth[2950]  # even for one row
    assert agreement(truth[1000:], over_the_wire(X, 3, seed)[0][1000:]) == 1


def test_shuffled_rows_get_the_nearest_centre(seed):
    X, _ = episodes(seed, gap=3)
    model, differ = OneBitClusterer(3, seed=seed), []
    for packet in packets_of(np.random.default_rng(seed).permutation(X), 1, seed=seed):
        differ.append(model.assess_many(packet).label != model.learn_packet(packet))
    assert np.mean(differ[1000:]) < 0.005


@pytest.mark.parametrize("rows", [1, 16])
def test_each_source_has_its_own_sequence(seed, rows):
    streams = [episodes(10 * seed + i, gap=3, n=2400) for i in range(2)]
    model, labels = OneBitClusterer(3, seed=seed), [[], []]
    fleet = [packets_of(X, rows, seed=i) for i, (X, _) in enumerate(streams)]
    for turn in zip(*fleet, strict=True):
        for own, packet in zip(labels, turn, strict=True):
            own.extend(model.learn_packet(packet))
    for own, (_, truth) in zip(labels, streams, strict=True):
        assert n_changes(own[1200:]) < 4 * n_changes(truth[1200:])
        assert agreement(truth[1200:], own[1200:]) > 0.75


def test_a_late_packet_does_not_move_its_sources_label(seed):
    X, truth = episodes(seed, gap=4)
    X[3950] = (X[truth == truth[3950]].mean(axis=0) + X[truth == truth[3850]].mean(axis=0)) / 2
    model, packets = OneBitClusterer(3, seed=seed), packets_of(X, 10, seed=seed)
    labels = [model.learn_packet(packets[i]) for i in (*range(385), *range(386, 395), 385, 395)]
    assert labels[-1][0] == labels[-3][-1] != labels[-2][-1]


def test_current_is_the_steady_label_of_the_last_row(seed):
    X, _ = episodes(seed, gap=3, n=1500)
    labels, _ = over_the_wire(X, 3, seed)
    model, current = OneBitClusterer(3, seed=seed), []
    assert model.current == 0
    for row in X.tolist():
        model.learn_one(dict(enumerate(row)))
        current.append(model.current)
    changed = {event.row - 1 for event in model.events}  # then it names the row's new cluster
    assert set(np.flatnonzero(labels != current)) <= changed
