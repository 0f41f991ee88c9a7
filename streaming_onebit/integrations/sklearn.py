"""The clusterer as a scikit-learn estimator."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from scipy.sparse import issparse

from .._checks import Array
from .._clusterer import OneBitClusterer, core_of, set_halflife
from .._extras import require

require("sklearn", "sklearn")

from sklearn.base import (  # noqa: E402
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    ClusterMixin,
    TransformerMixin,
)
from sklearn.utils import check_array, check_random_state  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["OneBitKMeans"]

_BLOCK_ENTRIES = 2**20
_NO_FADING = 1e15
_FEWEST_DRAWS = 256  # in a model whose rows differ in weight, so that a few rows' weights show


class OneBitKMeans(ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, BaseEstimator):  # type: ignore[misc]
    """`OneBitClusterer` behind the interface of MiniBatchKMeans. Its parameters mean the same here.

    Attributes
    ----------
    labels_, inertia_
        For the rows of the last `fit` or `partial_fit`. As everywhere in scikit-learn, a label
        is a row of `cluster_centers_`.
    cluster_centers_
        The centres, in the order of their ids. Distances to them are Euclidean; with `standardize`,
        in the model's units.
    model_
        The `OneBitClusterer`, whose ids stay the same from one `partial_fit` to the next.

    Examples
    --------
    >>> X = [[0, 0], [0, 1], [9, 9], [9, 8], [1, 0], [8, 9]]
    >>> OneBitKMeans(n_clusters=2, random_state=0).fit_predict(X)
    array([0, 0, 1, 1, 0, 1])
    """

    _tally: _Tally | None = None

    def __init__(
        self,
        n_clusters: int | Literal["auto"] = 2,
        *,
        standardize: bool = False,
        max_clusters: int = 16,
        halflife: float = 5000,
        n_bits: int | None = None,
        random_state: Any = None,
    ) -> None:
        self.n_clusters, self.standardize = n_clusters, standardize
        self.max_clusters, self.halflife = max_clusters, halflife
        self.n_bits, self.random_state = n_bits, random_state

    def fit(self, X: Any, y: object = None, sample_weight: Any = None) -> Self:
        """Learn all rows alike with a new model: after the first, in random order and unfaded.

        A cluster that is nearest to no row moves to the row that is worst served.
        """
        self._new_model(self.halflife)  # to refuse a bad one
        model, rows = self._new_model(_NO_FADING), self._rows(X, reset=True)
        weights, rng = _weights(sample_weight, rows), check_random_state(self.random_state)
        self._tally = _Tally()
        order, _ = self._tally.draw(weights, _NO_FADING)
        rng.shuffle(order[1:])
        for block in _blocks(rows, order):
            model.learn_many(block)
        model.restart()
        self._adopt(model)
        for _ in range(0 if self.n_clusters == "auto" else 2 * self.n_clusters):
            if not self._fill_a_cluster(rows, weights):
                break
        self.labels_, self.inertia_ = self._assigned(rows, weights)
        return self

    def partial_fit(self, X: Any, y: object = None, sample_weight: Any = None) -> Self:
        """Learn more rows, in order. Weights count against those of earlier batches too."""
        is_new = not hasattr(self, "model_")
        model = self._new_model(self.halflife) if is_new else self.model_
        rows = self._rows(X, reset=is_new)
        weights, receiver = _weights(sample_weight, rows), core_of(model).model
        if model.halflife != self.halflife:
            set_halflife(model, self.halflife)
        n_rows = receiver.engine.n_rows
        self._tally = self._tally or _Tally(n_rows, n_rows)
        order, discount = self._tally.draw(weights, self.halflife)
        if discount != 1 and receiver.features:
            receiver.discount(discount)
        for block in _blocks(rows, order):
            model.learn_many(block)
        self._adopt(model)
        self.labels_, self.inertia_ = self._assigned(rows, weights)
        return self

    def predict(self, X: Any) -> Array:
        """The nearest centre to each row."""
        check_is_fitted(self)
        return self._assigned(self._rows(X, reset=False))[0]

    def transform(self, X: Any) -> Array:
        """The distance from each row to each centre."""
        check_is_fitted(self)
        rows = self._rows(X, reset=False)
        return np.asarray(np.sqrt(np.concatenate(list(self._squares(rows)))), rows.dtype)

    def score(self, X: Any, y: object = None, sample_weight: Any = None) -> float:
        """Minus the weighted sum of squared distances to the nearest centres."""
        check_is_fitted(self)
        rows = self._rows(X, reset=False)
        return -self._assigned(rows, _weights(sample_weight, rows))[1]

    @property
    def _n_features_out(self) -> int:
        return len(self.cluster_centers_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _new_model(self, halflife: float) -> OneBitClusterer:
        parameters = self.get_params() | {"halflife": halflife}
        seed = check_random_state(parameters.pop("random_state")).randint(2**31 - 1)
        return OneBitClusterer(seed=seed, **parameters)

    def _rows(self, X: Any, reset: bool) -> Any:
        options = {"dtype": [np.float64, np.float32], "ensure_all_finite": "allow-nan"}
        return validate_data(self, X, reset=reset, accept_sparse="csr", **options)

    def _adopt(self, model: OneBitClusterer) -> None:
        self.model_: OneBitClusterer = model
        columns, centres = range(self.n_features_in_), list(model.centers.values()) or [{}]
        self.cluster_centers_ = np.array([[c.get(j, np.nan) for j in columns] for c in centres])
        units = core_of(model).summary().units
        self._metric = np.array(
            [1 / (units.get(j) or np.inf) if self.standardize else 1 for j in columns]
        )

    def _squares(self, rows: Any) -> Iterator[Array]:
        """Block by block. A missing value is left out."""
        for block in _blocks(rows, np.arange(rows.shape[0])):
            gaps = (
                np.nan_to_num((block - centre) * self._metric, copy=False)
                for centre in self.cluster_centers_
            )
            yield np.stack([np.vecdot(gap, gap) for gap in gaps], axis=1)

    def _nearest(self, rows: Any) -> tuple[Array, Array]:
        labels, squares = zip(
            *((s.argmin(axis=1), s.min(axis=1)) for s in self._squares(rows)), strict=True
        )
        return np.concatenate(labels), np.concatenate(squares)

    def _assigned(self, rows: Any, weights: Array | float = 1) -> tuple[Array, float]:
        labels, squares = self._nearest(rows)
        return labels, float((weights * squares).sum())

    def _fill_a_cluster(self, rows: Any, weights: Array) -> bool:
        labels, squares = self._nearest(rows)
        empty = np.setdiff1d(np.arange(int(self.n_clusters)), labels)
        if not len(empty):
            return False
        # Only a cluster with distinct rows has one to give.
        lowest = np.full(labels.max() + 1, np.inf)
        np.minimum.at(lowest, labels, squares)
        costs = weights * squares * (squares > lowest[labels])
        if not costs.any():
            return False
        [row] = next(_blocks(rows, np.array([costs.argmax()])))
        centres = self.cluster_centers_
        self.cluster_centers_ = np.vstack([centres[: empty[0]], row, centres[empty[0] + 1 :]])
        return True


def _weights(sample_weight: Any, rows: Any) -> Array:
    if sample_weight is None:
        return np.ones(rows.shape[0])
    if np.isscalar(sample_weight):
        sample_weight = np.full(rows.shape[0], sample_weight)
    weights = check_array(sample_weight, ensure_2d=False, dtype=float, input_name="sample_weight")
    if weights.shape != rows.shape[:1]:
        raise ValueError(f"sample_weight must have shape {rows.shape[:1]}, got {weights.shape}")
    if (weights < 0).any() or not weights.any():
        raise ValueError("sample_weight must have no negative weights, and not be all zero")
    return np.asarray(weights)


@dataclass
class _Tally:
    """Codes have no weight, so a row is learned once for each unit of its weight."""

    rows: float = 0  # these two fade as the model does
    weight: float = 0
    unit: float = 1
    remainder: float = 0.5  # of a draw
    is_uneven: bool = False

    def draw(self, weights: Array, halflife: float) -> tuple[Array, float]:
        """Row numbers in order, and how many times less the earlier rows must then count."""
        fading, before = 2 ** (-len(weights) / halflife), self.unit
        self.is_uneven |= bool((weights != (before if self.rows else weights[0])).any())
        self.rows = self.rows * fading + np.count_nonzero(weights)
        self.weight = self.weight * fading + weights.sum()
        if not self.is_uneven:
            self.unit = weights[0]
            return np.arange(len(weights)), 1
        self.unit = self.weight / max(self.rows, _FEWEST_DRAWS)
        edges = self.remainder + (weights / self.unit).cumsum()
        self.remainder = edges[-1] % 1
        order = np.repeat(np.arange(len(weights)), np.diff(edges // 1, prepend=0).astype(np.intp))
        halflives = np.clip((len(weights) - len(order)) / halflife, -64, 64)  # that draws leave out
        return order, self.unit / before * 2**halflives


def _blocks(rows: Any, order: Array) -> Iterator[Array]:
    step = max(_BLOCK_ENTRIES // rows.shape[1], 1)
    for start in range(0, len(order), step):
        block = rows[order[start : start + step]]
        yield block.toarray() if issparse(block) else block
