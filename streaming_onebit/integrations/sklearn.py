"""The clusterer as a scikit-learn estimator."""

from __future__ import annotations

from typing import Any, Literal, Self

import numpy as np

from .._checks import Array
from .._clusterer import OneBitClusterer
from .._extras import require

require("sklearn", "sklearn")

from sklearn.base import BaseEstimator, ClusterMixin  # noqa: E402
from sklearn.utils import check_random_state  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["OneBitKMeans"]


class OneBitKMeans(ClusterMixin, BaseEstimator):  # type: ignore[misc]
    """`OneBitClusterer` behind scikit-learn's interface. Its parameters mean the same here.

    Attributes
    ----------
    labels_
        For the rows of the last `fit` or `partial_fit`. As everywhere in scikit-learn, a label
        is a row of `cluster_centers_`.
    cluster_centers_
        The centres, in the order of their ids.
    model_
        The `OneBitClusterer`, whose ids stay the same from one `partial_fit` to the next.

    Examples
    --------
    >>> X = [[0, 0], [0, 1], [9, 9], [9, 8], [1, 0], [8, 9]]
    >>> OneBitKMeans(n_clusters=2, random_state=0).fit_predict(X)
    array([0, 0, 1, 1, 0, 1])
    """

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

    def fit(self, X: Any, y: object = None) -> Self:
        """Learn the rows in order with a new model, and end with a restart."""
        model = self._new_model()
        rows = self._rows(X, reset=True)
        model.learn_many(rows)
        model.restart()
        return self._adopt(model, rows)

    def partial_fit(self, X: Any, y: object = None) -> Self:
        """Learn more rows."""
        is_new = not hasattr(self, "model_")
        model = self._new_model() if is_new else self.model_
        rows = self._rows(X, reset=is_new)
        model.learn_many(rows)
        return self._adopt(model, rows)

    def predict(self, X: Any) -> Array:
        """The nearest centre to each row."""
        check_is_fitted(self)
        return self._labels(self._rows(X, reset=False))

    @property
    def cluster_centers_(self) -> Array:
        check_is_fitted(self)
        columns = range(self.n_features_in_)
        return np.array([[c.get(j, np.nan) for j in columns] for c in self.model_.centers.values()])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _new_model(self) -> OneBitClusterer:
        parameters = self.get_params()
        seed = check_random_state(parameters.pop("random_state")).randint(2**31 - 1)
        return OneBitClusterer(seed=seed, **parameters)

    def _rows(self, X: Any, reset: bool) -> Array:
        kinds = [np.float64, np.float32]
        return np.asarray(
            validate_data(self, X, reset=reset, dtype=kinds, ensure_all_finite="allow-nan")
        )

    def _adopt(self, model: OneBitClusterer, rows: Array) -> Self:
        self.model_: OneBitClusterer = model
        self.labels_ = self._labels(rows)
        return self

    def _labels(self, rows: Array) -> Array:
        return np.asarray(np.searchsorted(list(self.model_.sizes), self.model_.predict_many(rows)))
