"""The paper's model as a River dataset."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Literal

import numpy as np
from river import datasets

from .._checks import Array, real_number, seed_or_random, whole_number

_NOISES, _CENTRES = ("gaussian", "rademacher", "uniform"), ("flat", "spiky", "random")


class Mixture(datasets.base.SyntheticDataset):
    """An endless stream of `(x, y)`, where y is +1 or -1 and x is `y * theta` plus noise.

    Parameters
    ----------
    n_features
        The paper's p.
    separation
        The length of theta.
    sigma
        The standard deviation of each entry's noise.
    noise
        "gaussian", "rademacher" or "uniform".
    centre
        "flat" spreads theta evenly, "spiky" puts all of it on the first feature, and "random"
        draws its direction.
    seed
        Fixes theta and the rows. Every pass over one dataset gives the same rows.

    Examples
    --------
    >>> mixture = Mixture(n_features=4, separation=2, sigma=0.5, noise="rademacher", seed=0)
    >>> mixture.theta
    array([1., 1., 1., 1.])
    >>> X, y = mixture.sample(1000)
    >>> sorted(set(X[y == 1, 0].tolist()))
    [0.5, 1.5]
    """

    def __init__(
        self,
        n_features: int = 64,
        separation: float = 4.0,
        sigma: float = 1.0,
        noise: Literal["gaussian", "rademacher", "uniform"] = "gaussian",
        centre: Literal["flat", "spiky", "random"] = "flat",
        seed: int | None = None,
    ) -> None:
        p = whole_number("n_features", n_features, 1, 2**31)
        super().__init__(datasets.base.BINARY_CLF, p, n_classes=2, n_outputs=1)  # type: ignore[no-untyped-call]
        if noise not in _NOISES:
            raise ValueError(f"noise must be one of {_NOISES}, got {noise!r}")
        if centre not in _CENTRES:
            raise ValueError(f"centre must be one of {_CENTRES}, got {centre!r}")
        self.separation = real_number("separation", separation, 0)
        self.sigma = real_number("sigma", sigma, 0)
        self.noise, self.centre, self.seed = noise, centre, seed
        self._seed = seed_or_random(seed)
        direction = np.ones(p) if centre == "flat" else np.eye(1, p)[0]
        if centre == "random":
            direction = np.random.default_rng([self._seed, 0]).normal(size=p)
        self.theta: Array = direction * self.separation / np.linalg.norm(direction)

    def sample(self, n: int) -> tuple[Array, Array]:
        """The first n rows and their labels, as arrays."""
        return next(self._batches(whole_number("n", n, 0, 2**62)))

    def __iter__(self) -> Iterator[tuple[dict[int, float], int]]:
        for X, y in self._batches(16):
            for row, label in zip(X.tolist(), y.tolist(), strict=True):
                yield dict(enumerate(row)), label

    def _batches(self, n: int) -> Iterator[tuple[Array, Array]]:
        # Labels and noise have a generator each, so the rows do not depend on the batch size.
        labels, noises = (np.random.default_rng([self._seed, stream]) for stream in (1, 2))
        shape = (n, len(self.theta))
        while True:
            y = np.where(labels.random(n) < 0.5, 1, -1)
            if self.noise == "gaussian":
                noise = noises.normal(size=shape)
            elif self.noise == "uniform":
                noise = noises.uniform(-math.sqrt(3), math.sqrt(3), shape)
            else:
                noise = np.where(noises.random(shape) < 0.5, 1.0, -1.0)
            yield y[:, None] * self.theta + self.sigma * noise, y
