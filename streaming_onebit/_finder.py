"""`find_regimes`: a finished recording to its regimes."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

from ._checks import Array
from ._clusterer import OneBitClusterer, taught
from ._encode.features import Features, recording_table, table_of
from ._find.options import Options
from ._find.search import search
from ._find.visits import starts_of
from ._teach.labels import default_names


class Segment(NamedTuple):
    start: int
    stop: int
    cluster: int


@dataclass(frozen=True, eq=False)
class Regimes:
    """What `find_regimes` found. `labels` has an id for each row, numbered as they first come."""

    labels: Array
    _values: Array = field(repr=False)
    _columns: Features | None = field(repr=False)
    _options: Options = field(repr=False)
    _meters: tuple[int, ...] = field(default=(), repr=False)

    @cached_property
    def model(self) -> OneBitClusterer:
        """A clusterer from these labels, which knows the regimes by these ids."""
        table, options = table_of(self._values, self._columns), self._options
        names = default_names(self.labels)
        return taught(OneBitClusterer, table, self.labels, names, options.window, options.seed)

    @property
    def segments(self) -> list[Segment]:
        """`(start, stop, cluster)` for each visit to a regime; `stop` is the row after its last."""
        starts = starts_of(self.labels)
        columns = starts[:-1], starts[1:], self.labels[starts[:-1]]
        return list(map(Segment, *(column.tolist() for column in columns)))

    def _repr_html_(self) -> str:
        """What a notebook shows: a table of the regimes."""
        from ._regimes.log import Log
        from ._regimes.report import Report
        from ._regimes.tables import regime_table

        names = self._columns or [f"column {j}" for j in range(self._values.shape[1])]
        log = Log.of_values(list(map(str, names)), self._values.astype(float, copy=False))
        return regime_table(Report.of(log, self.labels, list(self._meters), None))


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
    >>> import numpy as np
    >>> t = np.arange(3000)
    >>> hum = np.sin(np.where(t // 1000 == 1, 0.9, 0.3).cumsum())
    >>> find_regimes(hum, seed=0).labels[500::1000]
    array([0, 1, 0])
    """
    options = Options.checked(n_clusters, window, min_rows, seed)
    table = recording_table(X)
    if isinstance(options.window, int) and options.window > table.n_rows:
        raise ValueError(f"window={options.window} is longer than X, which has {table.n_rows} rows")
    values = table.read(0, table.n_rows)
    found = search(values, options)
    kept = values if values.base is None else values.copy()  # X may change before `model` is read
    return Regimes(found.labels, kept, table.columns, options, tuple(found.meters))
