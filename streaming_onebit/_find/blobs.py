"""Where time says nothing, the live clusterer groups the rows."""

from __future__ import annotations

from typing import Literal

import numpy as np

from .._checks import Array
from .._cluster.settings import Settings
from .._core import Core
from .._encode.features import numbered as feature_names
from .._encode.features import table_of
from .._encode.scheme import Scheme
from .._encode.windows import Plan
from .._segment import segment_rows
from .options import Options
from .signals import sampled
from .visits import numbered

_MOST_LEARNED = 20_000  # single rows
_NO_FADING = 4  # halflives in lengths of the log: its first row counts nearly as its last does


def blobs(X: Array, n_clusters: int | Literal["auto"], options: Options) -> Array:
    plan = Plan.checked(options.window, options.hop) if isinstance(options.window, int) else None
    X = np.ascontiguousarray(X)
    learned = X if plan else X[sampled(np.arange(len(X)), _MOST_LEARNED)]
    settings = Settings.checked(n_clusters, 16, False, max(_NO_FADING * len(learned), 10), None)
    scheme = Scheme(options.seed, options.standardize, "auto", "hadamard", None, False)
    core, names = Core.new(settings, scheme, plan, "missing"), feature_names(X.shape[1])
    core.learn_table(table_of(learned, names))
    if not core.features:
        return np.zeros(len(X), np.int64)
    core.restart()
    is_split = len(core.model.clusters) > 1
    return numbered(segment_rows(core, table_of(X, names)) if is_split else np.zeros(len(X)))
