"""`find_regimes`: a finished recording to its regimes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from ._checks import Array
from ._encode.features import batch_table
from ._find.options import Options
from ._find.search import search
from ._find.visits import starts_of


class Segment(NamedTuple):
    start: int
    stop: int
    cluster: int


@dataclass(frozen=True, eq=False)
class Regimes:
    """What `find_regimes` found. `labels` has an id for each row, numbered as they first come."""

    labels: Array

    @property
    def segments(self) -> list[Segment]:
        """`(start, stop, cluster)` for each visit to a regime; `stop` is the row after its last."""
        starts = starts_of(self.labels)
        columns = starts[:-1], starts[1:], self.labels[starts[:-1]]
        return list(map(Segment, *(column.tolist() for column in columns)))


def find_regimes(
    X: Any,
    n_clusters: int | Literal["auto"] = "auto",
    *,
    window: int | Literal["auto"] | None = "auto",
    min_rows: int | None = None,
    seed: int | None = None,
) -> Regimes:
    """Find the regimes of a finished recording, their number and their time scale.

    Parameters
    ----------
    X
        An array or a data frame with a row for each time, in any units; or one channel alone.
        NaN is a missing reading.
    n_clusters
        The number of regimes, or "auto" to take it from the data.
    window
        The rows that it takes to see a regime; None for single rows, or "auto" to try all scales.
    min_rows
        The shortest visit. A shorter one goes to the regime before it.
    seed
        The same seed and rows give the same regimes.

    Examples
    --------
    >>> t = np.arange(3000)
    >>> hum = np.sin(np.where(t // 1000 == 1, 0.9, 0.3).cumsum())
    >>> find_regimes(hum, seed=0).labels[500::1000]
    array([0, 1, 0])
    """
    options = Options.checked(n_clusters, window, min_rows, seed)
    table = batch_table(np.asanyarray(X)[:, None] if getattr(X, "ndim", 0) == 1 else X)
    if not table.n_rows or not table.width:
        raise ValueError(f"X must have rows and columns, got shape ({table.n_rows}, {table.width})")
    table.check_sizes()
    if isinstance(options.window, int) and options.window > table.n_rows:
        raise ValueError(f"window={options.window} is longer than X, which has {table.n_rows} rows")
    if np.isnan(values := table.read(0, table.n_rows)).all():
        raise ValueError("every value of X is missing")
    return Regimes(search(values, options).labels)
