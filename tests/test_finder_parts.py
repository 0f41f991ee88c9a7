"""The finder's fast routines against slow twins, and what each of the paper's parts is for."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streaming_onebit._find.blocks import Blocks, Scales
from streaming_onebit._find.codes import Filters, smoothed, wandering, whitening
from streaming_onebit._find.cuts import Cuts
from streaming_onebit._find.gram import BandHollowGram
from streaming_onebit._find.signals import signals_of
from streaming_onebit._find.textures import Request, _joined
from streaming_onebit._find.visits import starts_of, with_borders_moved, without_short_visits

LENGTHS = (4, 16)
TRUTH = np.arange(360) // 60 % 3
runs = st.lists(st.tuples(st.integers(0, 2), st.integers(1, 12)), min_size=1, max_size=12)


def expanded(visits):
    return np.repeat(*zip(*visits, strict=True))


def blocks_of(seed, gap):
    rng = np.random.default_rng(seed)
    blocks = rng.normal(gap * np.eye(3, 100)[TRUTH]).astype("f4")
    return blocks - blocks.mean(axis=0)


def naive_gram(blocks):
    lags, gram = np.abs(np.subtract.outer(*[np.arange(len(blocks))] * 2)), 0
    for length in LENGTHS:
        padded = np.pad(blocks, ((length // 2, length // 2), (0, 0)), "symmetric")
        taper = np.hanning(length + 3)[1:-1]
        windows = np.array([taper @ padded[i : i + length + 1] for i in range(len(blocks))])
        windows /= np.linalg.norm(windows, axis=1, keepdims=True)
        gram += windows @ windows.T * (lags > 0.75 * length) / len(LENGTHS)
    return gram


def test_the_product_is_that_of_the_band_hollowed_matrix():
    blocks = blocks_of(0, 1)
    found = BandHollowGram(blocks, LENGTHS) @ np.eye(len(blocks), dtype="f4")
    assert np.allclose(found, naive_gram(blocks), atol=1e-5)


def test_hollowing_leaves_no_gap_between_stretches_of_noise():
    """With the band left in, each stretch is like itself, and the gap is about 0.2."""
    gaps = [BandHollowGram(blocks_of(seed, 0), LENGTHS).contrast(TRUTH) for seed in range(4)]
    assert max(own.squared_gap.max() for own in gaps) < 0.03


def test_the_spectral_start_finds_the_groups():
    labels = BandHollowGram(blocks_of(0, 4), LENGTHS).spectral_start(3)
    assert sum(np.bincount(TRUTH[labels == label]).max() for label in range(3)) > 350


def test_a_power_step_mends_wrong_labels_and_drops_a_false_group():
    labels = np.roll(TRUTH, 15)
    labels[115:125] = 3
    assert np.mean(BandHollowGram(blocks_of(0, 4), LENGTHS).power_step(labels) == TRUTH) > 0.97


def test_a_share_counts_the_rows_above_a_filters_threshold():
    rng = np.random.default_rng(0)
    signals = signals_of(rng.normal(size=(400, 1)), True)
    filters = Filters(signals, rng)
    padded = np.pad(signals.values[0], 32, "reflect")
    outputs = np.array([np.correlate(padded, taps) for taps in filters._taps[0].T]).T
    shares = (
        np.hstack([outputs > own for own in filters._thresholds]).reshape(100, 4, -1).mean(axis=1)
    )
    found = filters.shares(np.arange(0, 401, 4), rng)[:, 1:]
    assert np.mean(np.abs(found - shares + shares.mean(axis=0)) < 0.01) > 0.98  # but for ties


def test_smoothing_a_vector_is_smoothing_a_column():
    values = np.random.default_rng(0).normal(size=50).astype("f4")
    for length in (1, 2, 5, 32):
        assert np.allclose(
            smoothed(values, length), smoothed(values[:, None], length)[:, 0], 0, 1e-6
        )


def test_drift_wanders_and_steps_do_not():
    rng, t = np.random.default_rng(0), np.arange(3000)
    levels = np.column_stack([rng.normal(9 * (t // 500 % 2)), rng.normal(size=3000).cumsum(), t])
    assert wandering(levels) == pytest.approx([1, 3.3, 7.7], rel=0.15)


@given(runs, st.integers(0, 9), st.integers(0, 99))
def test_each_border_goes_to_its_best_row(visits, reach, seed):
    labels = expanded(visits)
    votes, starts = np.random.default_rng(seed).normal(size=len(labels)), starts_of(labels)
    reach, expected = min(reach, len(labels) // (len(starts) - 1)), [0]
    for before, border, after in zip(starts, starts[1:], starts[2:], strict=False):
        low, high = (before + border) // 2 + 1, (border + after) // 2
        rows = range(max(border - reach, low), min(border + reach, high) + 1)
        expected.append(min(rows, key=lambda row: votes[:row].sum()))
    moved = with_borders_moved(labels, reach, lambda rows, *_: votes[rows])
    assert np.array_equal(moved, np.repeat(labels[starts[:-1]], np.diff([*expected, len(labels)])))


@given(runs, st.integers(1, 20))
def test_short_visits_go_and_long_ones_stay(visits, shortest):
    labels = expanded(visits)
    kept = without_short_visits(labels, np.ones(len(labels)), shortest)
    assert np.diff(starts_of(kept)).min() >= min(shortest, len(labels))
    for start, stop in itertools.pairwise(starts_of(labels)):
        assert stop - start < shortest or (kept[start:stop] == labels[start]).all()


def whitened_length(direction, shares):
    rng = np.random.default_rng(0)
    filters = Filters(signals_of(rng.normal(size=(400, 1)), True), rng)
    return np.linalg.norm(direction @ whitening(shares.astype("f4"), filters, np.ones(1), 1))


def test_whitening_shrinks_what_swings_together_and_not_what_steps_at_borders():
    rng = np.random.default_rng(0)
    noise, (together, apart) = rng.normal(size=(900, 385)), rng.choice([-1, 1], (2, 385))
    swinging = noise + np.outer(np.sin(np.arange(900)), together)
    assert whitened_length(together, swinging) < 0.2 * whitened_length(apart, swinging)
    stepping = noise + 20 * np.outer(np.arange(900) // 150 % 2, together)
    assert whitened_length(together, stepping) > 0.3 * whitened_length(apart, stepping)


def test_of_two_readings_that_are_as_clear_the_one_with_fewer_visits_is_worth_more():
    def worth(n_visits):
        labels = np.arange(1600) * n_visits // 1600 % 2
        blocks = np.random.default_rng(0).normal(
            4 * np.eye(2, 100)[labels] - 2 * np.eye(2, 100).sum(0)
        )
        gram = BandHollowGram(blocks.astype("f4"), LENGTHS)
        return _joined(gram, np.arange(1601), Request(1600, 2, None, None, 1), 1600, 1).worth

    assert worth(16) == pytest.approx(worth(2) * 8**-0.3, rel=0.2)


def test_a_rare_mode_must_lie_farther_off_than_a_common_one():
    def clearness(n_upper):
        level = np.random.default_rng(0).normal(7 * (np.abs(np.arange(3000) - 1500) < n_upper / 2))
        scales = Scales.of(Blocks.of(signals_of(level[:, None], True)))
        return Cuts.of(scales, np.arange(len(scales.lengths)), 1).clearness.max()

    assert clearness(100) < 0.8 * clearness(1500)
