"""What a calibration's codes share with those of the next: all but the centres and the scales."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np

from .._checks import Array
from .._kernels import binding
from .haar import haar_and_transpose
from .scheme import ROTATED_DITHER, ROTATIONS, UNROTATED_DITHER, Scheme

NO_CLIP = 1e15  # squares still fit a 32-bit float

_GAIN_RMS = np.r_[0, np.exp2((np.arange(1, 256) - 128) / 8)]


@dataclass
class Quantization:
    scheme: Scheme
    n_features: int
    level: int
    is_scaled: bool  # whether each feature has a scale of its own

    def __post_init__(self) -> None:
        scheme, unit = self.scheme, 2.0**self.level
        scheme.check_width(self.n_features)
        self.n_bits = scheme.bits(self.n_features)
        self.width = max(self.n_features, self.n_bits)
        self.clip = min(binding.CLIP / unit, NO_CLIP) if self.is_scaled else NO_CLIP
        # Without a rotation, the padding lowers the stated RMS but takes no share of the row.
        self._crowding = 1.0 if scheme.rotation else math.sqrt(self.width / max(self.n_features, 1))
        # Lambda is the fixed dither, plus the relative one times the RMS that the gain states.
        self.fixed_dither = self.relative_dither = 0.0
        if scheme.dither == "auto":
            share = ROTATED_DITHER if scheme.rotation else UNROTATED_DITHER
            self.relative_dither = share * self._crowding
        else:
            self.fixed_dither = min(scheme.dither / unit, NO_CLIP)

    def codec(self, centres: Array, inverse_unit: Array) -> binding.Codec:
        scheme = self.scheme
        haar = haar_and_transpose(scheme.seed, self.width) if scheme.rotation == "haar" else None
        return binding.Codec(centres, inverse_unit, haar, self._rules)

    @functools.cached_property
    def _rules(self) -> tuple[object, ...]:
        scheme, dither = self.scheme, (self.fixed_dither, self.relative_dither)
        tables = _tables(*dither, self._crowding, self.width / self.n_bits)
        rotation = ROTATIONS.index(scheme.rotation), scheme.variants, scheme.seed
        return *tables, self.n_bits, self.clip, *rotation, *dither, not scheme.symmetric


@functools.lru_cache(maxsize=64)
def _tables(fixed: float, relative: float, crowding: float, dilution: float) -> tuple[Array, Array]:
    """For each gain: the size of a sign that makes the decoded row unbiased, and the variance that
    coding then adds to a feature. `dilution` is the width over the number of bits.

    A rotated entry y is near Gaussian, so E[y sign(y + dither)] has a closed form.
    """
    rms = _GAIN_RMS[1:] * crowding
    dither = np.maximum(fixed / rms + relative / crowding, 1e-6)
    within = np.array([math.erf(x) for x in dither / np.sqrt(2)])
    amplitudes = np.minimum(rms * dither / within * dilution, NO_CLIP)
    noises = np.maximum(amplitudes**2 / dilution - rms**2, 0)
    return np.r_[0, amplitudes].astype(np.float32), np.r_[0, noises].astype(np.float32)
