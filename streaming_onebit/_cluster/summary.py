"""What users read of a model: centres, sizes, labels and separation. Nothing here changes it."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._checks import Array
from .._encode.features import Feature
from .model import Model


class Summary:
    """Arrays over clusters follow `ids`, and arrays over stored rows follow `numbers`."""

    def __init__(self, model: Model) -> None:
        self._model, self.features = model, model.features
        self.ids, self.numbers = model.clusters["id"], model.slots["number"]
        self.points = model.centres  # in the units of `rows`

    @property
    def centres(self) -> Array:
        state, points = self._model.state, self.points
        if not state.clock[
            "n_regroups"
        ]:  # from version 1, which showed fresher centres than it used
            points = state.recents[: len(points), : len(self.features)]
        return np.asarray(state.origin + state.unit * points)

    @property
    def units(self) -> dict[Feature, float]:
        return dict(zip(self.features, self._model.state.unit.tolist(), strict=True))

    @property
    def sizes(self) -> Array:
        state = self._model.state
        cells = np.append(
            state.cells[: state.clock["n_cells"]], state.cells[-1:][: state.clock["run_rows"]]
        )
        masses = np.bincount(cells["cluster"], cells["mass"], len(self.ids))
        return np.asarray((masses + self._model.clusters["skipped"]) / state.clock["row_weight"])

    @cached_property
    def rows(self) -> Array:
        return self._model.stored_rows()[0]

    @cached_property
    def labels(self) -> Array:
        """As given; or the nearest centre, if a cluster has come or gone since."""
        labels = self._model.slots["cluster"].astype(np.intp)
        if (is_stale := self.numbers < self._model.state.clock["revised_row"]).any():
            labels[is_stale] = self._model.engine.label(self.rows[is_stale], is_decoded=True)
        return labels

    def separation(self) -> Array:
        """The gap to the least distinct neighbour, in standard deviations along that gap."""
        points, model = self.points.astype(float), self._model
        gram, products = points @ points.T, self.rows @ points.T
        gaps = np.maximum(gram.diagonal() + gram.diagonal()[:, None] - 2 * gram, 0)
        # Column b holds each row's offset from its centre, times the line from there to centre b.
        places = products - gram[self.labels]
        places -= places[np.arange(len(places)), self.labels][:, None]
        reach = 3 * np.maximum(
            gaps, np.sqrt(gaps * model.clusters["scatter"][:, None])
        )  # of a glitch
        members = (self.labels == np.arange(len(gram))[:, None]) * model.fading()
        squares = members @ np.minimum(np.abs(places), reach[self.labels]) ** 2
        # One row's worth of the usual variance speaks for a cluster that has no stored rows.
        usual = model.state.clock["thinness"] * model.clusters["scatter"][:, None] * gaps
        variances = (squares + usual) / (members.sum(axis=1)[:, None] + 1)
        pooled = np.sqrt((variances + variances.T) / 2)
        ratios = np.divide(gaps, pooled, out=np.full(gaps.shape, np.inf), where=pooled > 0)
        np.fill_diagonal(ratios, np.inf)
        return np.asarray(ratios.min(axis=1))
