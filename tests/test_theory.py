"""The expected values were worked out with bc, from the paper's formulas."""

import numpy as np
import pytest
from river import datasets

from streaming_onebit import one_bit_lloyd, quantize, theory

THETA = [3, -4, *[0] * 298]


@pytest.mark.parametrize(
    ("found", "expected"),
    [
        (theory.snr(100, 300, 3), 2.59807621),
        (theory.snr(100, 300, 3, noise=2), 0.981980506),
        (theory.misclassification_bound(100, 300, 3), 0.0342181183),
        (theory.lower_bound(50, 6, dither=3), 0.0135335283),
        (theory.spikiness_limit(100, 300, "partial"), 0.431765131),
        (theory.spikiness_limit(100, 300, "exact"), 0.292218577),
        (theory.dither_level(100, 300, "recipe", sigma=2), 2.72441662),
        (theory.dither_level(100, 300, "unrotated", theta=THETA, nu=0.1), 8.76232043),
        (theory.dither_level(100, 300, "haar", theta=THETA), 5.73482401),
        (theory.exact_recovery_separation(100, 300), 3.40494245),
        (theory.exact_recovery_separation(100, 300, noise=3), 10.2148273),
        (theory.haar_recovery_separation(100, 300, sigma=2, nu=0.1), 33.8729222),
        (theory.spikiness(THETA), 0.8),
        (theory.misclassification([1, 1, 1, -1], [-1, -1, -1, -1]), 0.25),
    ],
)
def test_formulas(found, expected):
    assert found == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("n", "p", "separation"),
    [(100, 300, 2.4), (100, 300, 3.5), (300, 40, 3.4), (50, 2000, 5), (200, 5, 2), (100, 2, 3)],
)
def test_the_plan_for_the_defaults_is_within_a_factor_of_two(n, p, separation):
    errors = []
    for seed in range(60):
        X, truth = theory.Mixture(p, 3 * separation, 3, centre="random", seed=seed).sample(n)
        errors.append(theory.misclassification(one_bit_lloyd(quantize(X, seed=seed)), truth))
    assert 0.001 < np.mean(errors) < 0.2
    assert 0.5 < theory.plan(n, p, 3 * separation, sigma=3).defaults / np.mean(errors) < 2


def test_the_plan_meets_the_separations_that_a_literal_implementation_needs():
    assert theory.plan(100, 300, 2.75).floats == pytest.approx(0.01, rel=0.2)
    assert theory.plan(100, 300, 4.58).recipe == pytest.approx(0.01, rel=0.2)


@pytest.mark.parametrize("noise", ["gaussian", "rademacher", "uniform"])
def test_the_mixture_is_a_seeded_dataset_with_the_stated_noise(noise):
    mixture = theory.Mixture(5, separation=3, sigma=2, noise=noise, centre="spiky", seed=1)
    X, y = mixture.sample(4000)
    assert isinstance(mixture, datasets.base.SyntheticDataset)
    assert "spiky" in repr(mixture)
    assert list(mixture.take(40)) == [(dict(enumerate(X[i])), y[i]) for i in range(40)]
    assert (X * y[:, None]).mean(axis=0) == pytest.approx([3, 0, 0, 0, 0], abs=0.1)
    assert X[:, 1:].std() == pytest.approx(2, rel=0.02)


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: theory.snr(1, 5, 2), "n must"),
        (lambda: theory.plan(10, 5, 2, sigma=0), "sigma"),
        (lambda: theory.dither_level(10, 5, "haar"), "theta"),
        (lambda: theory.spikiness([0, 0]), "theta"),
        (lambda: theory.misclassification([0, 1], [1, 1]), "only"),
        (lambda: theory.Mixture(noise="pink"), "noise"),
    ],
)
def test_bad_input_is_named(call, name):
    with pytest.raises(ValueError, match=name):
        call()
