"""Centres, sizes and separation from the memory as it stands, for users to read."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._checks import Array
from .model import Model
from .refine import cluster_shares, trust
from .resting import standing
from .space import Space
from .symmetric import opposite_centres


class Summary:
    def __init__(self, model: Model) -> None:
        memory = model.memory
        self.ids, self.labels = model.centres.ids, memory.held["cluster"].astype(np.intp)
        self.space = Space.of(memory)
        self.gram = self.space.decode(memory)
        weights = memory.weights * standing(memory, model.settings.halflife)
        self.weights = weights * trust(self.gram, weights)
        self.shares, _ = cluster_shares(self.weights, self.labels, len(self.ids))
        self.points: Array = self.shares @ self.gram.rows
        if model.settings.symmetric:
            self.points = opposite_centres(self.gram, self.weights, self.labels)

    @cached_property
    def centres(self) -> Array:
        return np.asarray(self.space.origin + self.space.unit * self.points)

    def separation(self) -> Array:
        """The gap to the least distinct neighbour, in standard deviations along that gap."""
        products = (self.gram.rows @ self.points.T).astype(float)
        # Column b holds each row's place along the line from its own centre to centre b.
        places = products - products[np.arange(len(products)), self.labels][:, None]
        means = self.shares @ places
        variances = self.shares @ (places - means[self.labels]) ** 2
        pooled = np.sqrt((variances + variances.T) / 2)
        ratios = np.full(pooled.shape, np.inf)
        np.divide(np.abs(means + means.T), pooled, out=ratios, where=pooled > 0)
        return np.asarray(ratios.min(axis=1))
