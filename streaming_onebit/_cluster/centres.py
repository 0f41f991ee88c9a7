"""The centres of the last refit, which label rows until the next one."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._checks import Array
from .._encode.calibration import Calibration
from .._encode.features import Table
from .._kernels import binding
from .space import Space

_CACHED_BYTES = 2**24


@dataclass
class Centres:
    space: Space
    ids: Array
    points: Array
    spreads: Array  # the mean squared distance of each cluster's rows

    @classmethod
    def none(cls) -> Centres:
        """Before the first value: one cluster, 0, that says nothing of any feature."""
        space = Space((), np.zeros(0), np.zeros(0))
        return cls(space, np.zeros(1, np.int64), np.zeros((1, 0), "f4"), np.ones(1, "f4"))

    @cached_property
    def for_rows(self) -> binding.Points:
        norms = np.vecdot(self.points, self.points)
        return binding.Points(self.space.origin, self.space.inverse_unit, self.points, norms)

    @cached_property
    def for_dicts(self) -> binding.DictLabeller:
        reader = binding.DictReader(self.space.features)
        return binding.DictLabeller(reader, self.for_rows, self.ids.tolist())

    @cached_property
    def _targets(self) -> dict[bytes, binding.Targets]:
        return {}

    def ids_of(self, table: Table) -> Array:
        labels = table.mapped(self.space.features, self.for_rows.label)
        return self.ids.take(np.concatenate([np.zeros(0, np.intp), *labels]), mode="clip")

    def for_codes(self, calibration: Calibration) -> binding.Targets:
        """The centres as the calibration's sensor would rotate them, to meet its bits directly."""
        targets = self._targets.get(calibration.packed)
        if targets is None:
            size = calibration.scheme.variants * len(self.ids) * calibration.n_bits
            if len(self._targets) * max(size, 2**14) > _CACHED_BYTES:
                self._targets.clear()
            view = self.space.view(calibration)
            points = self.points
            if not isinstance(view.where, slice):
                points = np.pad(points, ((0, 0), (0, 1)))
            gaps = points[:, view.where] - view.shift
            targets = self._targets[calibration.packed] = binding.Targets(
                calibration.codec,
                np.ascontiguousarray(gaps * view.stretch),
                np.vecdot(gaps, gaps),
                view.amplitudes,
                view.energies.astype(np.float32),
            )
        return targets
