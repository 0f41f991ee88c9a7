"""Labels decoded rows as they come, by a model that knows their regimes."""

from __future__ import annotations

import copy
from dataclasses import dataclass

import numpy as np

from .._checks import Array
from .._cluster.model import Model
from .._core import Core
from .._encode.features import Features, table_of
from .._encode.windows import Windower, overlap_of
from .._kernels import binding

_CHANGE = 6  # the cost of a change of label, in twice the log likelihood...
_CHANGE_A_WINDOW = 4  # ...and more for each window that a reading is in
_MOST_LEAD = 1e6  # of one row, so that a wild one does not round the others away


@dataclass
class Labeller:
    """What one source's rows so far have left behind."""

    windower: Windower | None
    leads: Array  # each regime's cost over the best
    label: int = 0  # the last one given, as a place among the model's clusters
    distance: float = 0

    @classmethod
    def of(cls, teacher: Core) -> Labeller:
        if windower := teacher.windower():
            windower.restart()
        return cls(windower, np.zeros(len(teacher.model.clusters), np.float32))

    def __copy__(self) -> Labeller:
        return Labeller(copy.copy(self.windower), self.leads.copy(), self.label, self.distance)

    def take(self, model: Model, rows: Array, columns: Features) -> tuple[Array, Array]:
        """Each row's id and distance. With windows, they are those of the last to end."""
        table, windower = table_of(rows, columns), self.windower
        ends = np.arange(len(rows))[windower.ends if windower else slice(None)]
        tables = (table_of(*part) for part in windower.over(table)) if windower else [table]
        penalty = _CHANGE + _CHANGE_A_WINDOW * overlap_of(model.plan)
        labels, distances = [np.array([self.label])], [np.array([self.distance])]
        for own in tables:
            for _, costs, distance in own.mapped(model.features, model.weigh):
                labels.append(binding.steady_path(costs.clip(max=_MOST_LEAD), penalty, self.leads))
                distances.append(distance)
        last = ends.searchsorted(np.arange(len(rows)), "right")
        label, distance = np.concatenate(labels)[last], np.concatenate(distances)[last]
        self.label, self.distance = int(label[-1]), float(distance[-1])
        return model.clusters["id"][label], distance
