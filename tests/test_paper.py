import naive
import numpy as np
import pandas as pd
import pytest
from streams import packets_of

from streaming_onebit import OneBitClusterer, one_bit_lloyd, quantize
from streaming_onebit.theory import Mixture, misclassification


@pytest.mark.parametrize(("n", "p"), [(61, 301), (301, 41), (101, 1105)])
@pytest.mark.parametrize("n_iter", [0, 1, 12])
def test_lloyd_is_algorithm_1(n, p, n_iter):
    signs = quantize(Mixture(p, 3.5, centre="random", seed=n).sample(n)[0], seed=0)
    labels = one_bit_lloyd(signs, n_iter)
    assert any(np.array_equal(labels, naive.lloyd(signs, n_iter, way)) for way in (1, -1))


def test_a_cycle_of_two_ends_where_the_last_step_leaves_it():
    cycles = 0
    for seed in range(30):
        signs = np.random.default_rng(seed).choice([-1, 1], (15, 41))
        ends = [one_bit_lloyd(signs, n_iter) for n_iter in (20, 21)]
        way = 1 if np.array_equal(one_bit_lloyd(signs, 0), naive.lloyd(signs, 0)) else -1
        assert np.array_equal(ends, [naive.lloyd(signs, n_iter, way) for n_iter in (20, 21)])
        cycles += not np.array_equal(*ends)
    assert cycles


def test_the_leading_eigenvector_is_the_algebraically_largest():
    signs = [[1, 1, -1], [1, -1, 1], [-1, 1, 1]]  # eigenvalues -2, 1 and 1
    assert len(set(one_bit_lloyd(signs, n_iter=0))) == 2


def test_the_sign_of_zero_is_plus_one():
    assert quantize([[0.0, -0.0, -1e-9, 1]], dither=0, rotation=None).tolist() == [[1, 1, -1, 1]]
    assert one_bit_lloyd([[1, 1], [1, -1]]).tolist() == [1, 1]


def test_dither_makes_a_sign_an_unbiased_truncation():
    signs = quantize(np.tile([-3, -1, 0, 0.5, 3], (40_000, 1)), dither=2, rotation=None, seed=0)
    assert signs.dtype == np.int8
    assert np.allclose(2 * signs.mean(axis=0), [-2, -1, 0, 0.5, 2], atol=0.04)


def test_the_dither_of_each_entry_is_uncorrelated_with_the_others():
    signs = quantize(np.full((20_000, 40), 1e-9), dither=1, rotation=None, seed=0)
    both = np.c_[signs[1:], signs[:-1]]
    assert np.abs(np.corrcoef(both.T) - np.eye(80)).max() < 0.035


@pytest.mark.parametrize(("noise", "centre"), [("rademacher", "flat"), ("gaussian", "spiky")])
def test_the_defaults_succeed_where_plain_signs_fail(noise, centre):
    X, truth = Mixture(400, 8, noise=noise, centre=centre, seed=0).sample(200)
    assert misclassification(one_bit_lloyd(quantize(X, 0, None)), truth) > 0.2
    assert misclassification(one_bit_lloyd(quantize(X, seed=0)), truth) == 0


@pytest.mark.parametrize("options", [{"dither": 1.5, "rotation": "haar"}, {}, {"rotation": None}])
@pytest.mark.parametrize("as_packets", [False, True])
def test_the_symmetric_stream_ends_at_the_batch_labels(options, as_packets):
    X, truth = Mixture(50, 1.8, centre="random", seed=1).sample(900)
    batch = one_bit_lloyd(quantize(X, seed=4, **options))
    model = OneBitClusterer(symmetric=True, seed=4, **options)
    if as_packets:
        for packet in packets_of(X, seed=4, symmetric=True, **options):
            model.learn_packet(packet)
    else:
        model.learn_many(X)
    model.restart()
    assert misclassification(batch, truth) > 0.02  # so agreeing is more than being right
    assert misclassification(2 * np.array(list(model.labels.values())) - 1, batch) == 0
    assert model.centers[0] == {j: -value for j, value in model.centers[1].items()}


@pytest.mark.parametrize(
    ("figure", "across", "ups", "literal"),  # rates from a literal implementation, within 0.08
    [
        ("low_dimension", 3.4, [4, 8], [0.16, 0.94]),
        ("low_dimension", 5.15, [8], [0.62]),
        ("high_dimension", 2.4, [1.5, 5.8], [0.24, 0.89]),
    ],
)
def test_the_phase_transitions(figure, across, ups, literal):
    import paper

    assert getattr(paper, figure)(across, np.array(ups), 300) == pytest.approx(literal, abs=0.08)


def test_a_frames_signs_stay_in_its_columns():
    frame = pd.DataFrame({"b": [1.0, 2.0], "a": [-1.0, -2.0]})
    assert quantize(frame, dither=0, rotation=None).tolist() == [[1, -1], [1, -1]]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: quantize([[1, np.nan]]), "feature 1 has a missing"),
        (lambda: quantize([[1, np.inf]]), "feature 1 must be finite"),
        (lambda: quantize([1, 2]), "2-D"),
        (lambda: one_bit_lloyd([[1, 0]]), "only"),
        (lambda: one_bit_lloyd([[1, 1]], n_iter=-1), "n_iter"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
