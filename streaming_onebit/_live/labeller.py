"""Labels decoded rows as they come, by a model that knows their regimes."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._cluster.guard import Alarm, Guard
from .._cluster.model import Model
from .._core import Core
from .._encode.features import Features, table_of
from .._encode.windows import Windower, overlap_of
from .._kernels import binding

_CHANGE = 6  # the cost of a change of label, in twice the log likelihood...
_CHANGE_A_WINDOW = 10  # ...and more for each window that a reading is in


class Labelled(NamedTuple):
    ids: Array
    distances: Array
    alarms: list[Alarm]


@dataclass
class Labeller:
    """What one source's rows so far have left behind."""

    windower: Windower | None
    lags: Array  # each regime's cost over the best
    label: int = 0  # the last one given, as a place among the model's clusters
    distance: float = 0

    @classmethod
    def of(cls, teacher: Core) -> Labeller:
        if windower := teacher.windower():
            windower.restart()
        return cls(windower, np.zeros(len(teacher.model.clusters), np.float32))

    def __copy__(self) -> Labeller:
        return Labeller(copy.copy(self.windower), self.lags.copy(), self.label, self.distance)

    def take(
        self, model: Model, rows: Array, columns: Features, guard: Guard | None = None
    ) -> Labelled:
        """With windows, a row has the id and the distance of the last to end."""
        table, windower = table_of(rows, columns), self.windower
        ends = np.arange(len(rows))[windower.ends if windower else slice(None)]
        tables = (table_of(*part) for part in windower.over(table)) if windower else [table]
        penalty = _CHANGE + _CHANGE_A_WINDOW * overlap_of(model.plan)
        labels, distances = [np.array([self.label])], [np.array([self.distance])]
        alarms, n_taken = list[Alarm](), 0
        for own in tables:
            for features in own.mapped(model.features, np.asarray):
                _, costs, distance = model.weigh(features)
                if guard and model.baseline:
                    alarms += guard.take(model.baseline, features, n_taken)[0]
                n_taken += len(features)
                labels.append(binding.best_path(costs, penalty, self.lags))
                distances.append(distance)
        last = ends.searchsorted(np.arange(len(rows)), "right")
        label, distance = np.concatenate(labels)[last], np.concatenate(distances)[last]
        self.label, self.distance = int(label[-1]), float(distance[-1])
        alarms = [alarm._replace(row=int(ends[alarm.row])) for alarm in alarms]
        return Labelled(model.clusters["id"][label], distance, alarms)
