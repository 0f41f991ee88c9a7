"""Users' names for rows, as numbered regimes."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._checks import Array
from .._cluster.names import Name, checked_regime_name, name_of
from .._cluster.settings import MAX_CLUSTERS

_LARGEST_ID = 2**31


def labels_of(y: Any, n_rows: int) -> tuple[Array, dict[int, Name]]:
    """Each row's place among the regimes, or -1; and the regimes' names, by id."""
    lister = next((name for name in ("tolist", "to_list", "to_pylist") if hasattr(y, name)), None)
    given = getattr(y, lister)() if lister else y
    if isinstance(given, str) or not hasattr(given, "__len__") or len(given) != n_rows:
        raise ValueError(f"y must hold a name or None for each of the {n_rows} rows of X")
    try:
        distinct = [name for name in dict.fromkeys(given) if not _is_missing(name)]
    except TypeError:
        raise TypeError("y must hold names, which are text or numbers") from None
    if not 0 < len(distinct) <= MAX_CLUSTERS:
        raise ValueError(
            f"y must hold from 1 to {MAX_CLUSTERS} distinct names, got {len(distinct)}"
        )
    places = {name: place for place, name in enumerate(distinct)}
    names = list(map(checked_regime_name, distinct))
    ids = [name for name in names if type(name) is int and 0 <= name < _LARGEST_ID]
    labels = np.array([places.get(name, -1) for name in given])
    return labels, dict(
        zip(ids if len(ids) == len(names) else range(len(names)), names, strict=True)
    )


def default_names(labels: Array) -> dict[int, Name]:
    """For ids that are numbered from 0."""
    return {regime: name_of(regime, {}) for regime in range(labels.max() + 1)}


def _is_missing(name: object) -> bool:
    """-1 means none, as it does in our own labels and in scikit-learn's."""
    return name is None or type(name).__name__ == "NAType" or name != name or name == -1
