"""How a model from labels measures rows. `_kernels/receiver/taught.h` uses it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._checks import Array
from .state import rounded_up


@dataclass(frozen=True)
class Metric:
    """With p features, n cells and d axes. Rows are padded for the kernels."""

    axes: Array  # (d, p), orthonormal
    variances: Array  # (n, d + 1): along each axis, and then along any other direction
    reaches: Array  # (n, d + 1): the wider ones that tell what is unknown

    @classmethod
    def padded(cls, axes: Array, variances: Array, reaches: Array) -> Metric:
        return cls(_padded(axes, 0), _padded(variances, 1), _padded(reaches, 1))

    def unpadded(self, n_features: int) -> tuple[Array, Array, Array]:
        width = len(self.axes) + 1
        return self.axes[:, :n_features], self.variances[:, :width], self.reaches[:, :width]


def _padded(rows: Array, value: float) -> Array:
    padding = (0, 0), (0, rounded_up(rows.shape[1], 16) - rows.shape[1])
    return np.ascontiguousarray(np.pad(rows, padding, constant_values=value), np.float32)
