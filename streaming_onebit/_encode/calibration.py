"""One calibration: all that is needed to make codes, and to read them back."""

from __future__ import annotations

import functools
import math
import zlib
from functools import cached_property
from typing import Annotated

import msgspec
import numpy as np
from scipy.special import erf

from .._checks import Array
from .._kernels import binding
from .features import Feature
from .haar import haar_and_transpose
from .scheme import MAX_WIDTH, ROTATED_DITHER, ROTATIONS, UNROTATED_DITHER, Scheme

STEPS_PER_UNIT = 8  # a rounder centre is cheaper to send, and adds only 0.1% to the noise
CLIP = 16.0  # in standard deviations
NO_CLIP = 1e15  # squares still fit a 32-bit float
MAX_TEXT = 2**24
MAX_OCTAVES = 500

_GAIN_RMS = np.r_[0, np.exp2((np.arange(1, 256) - 128) / 8)]
_Octaves = Annotated[int, msgspec.Meta(ge=-MAX_OCTAVES, le=MAX_OCTAVES)]
_Eighths = Annotated[int, msgspec.Meta(ge=-8 * MAX_OCTAVES, le=8 * MAX_OCTAVES)]


class Description(msgspec.Struct, array_like=True, forbid_unknown_fields=True):
    """The JSON array that travels, deflated, in packets: docs/packets.md."""

    seed: int
    standardize: bool
    dither: float | None
    rotation: Annotated[int, msgspec.Meta(ge=0, le=2)]
    n_bits: int | None
    symmetric: bool
    level: _Octaves
    features: tuple[Feature, ...] | None
    scales: Annotated[list[_Eighths | None], msgspec.Meta(max_length=MAX_WIDTH)]
    centre: list[int | float]


_DESCRIPTIONS = msgspec.json.Decoder(Description)


class Calibration:
    """A row is coded as `(x - centre) / unit`, where `unit = scale * 2**level`.

    A feature with no scale has been constant: it is not coded, and decodes to its centre.
    It is built from its bytes alone, so that both ends hold exactly the same numbers.
    """

    def __init__(self, packed: bytes) -> None:
        inflater = zlib.decompressobj(wbits=-15)
        try:
            text = inflater.decompress(packed, MAX_TEXT)
        except zlib.error as error:
            raise ValueError(f"it does not inflate ({error})") from None
        if not inflater.eof or inflater.unused_data:
            raise ValueError(f"it is cut, padded, or longer than the limit of {MAX_TEXT} bytes")
        if text.count(b",") > 8 * MAX_WIDTH:
            raise ValueError(f"it is wider than the limit of {MAX_WIDTH} features")
        given = _DESCRIPTIONS.decode(text)
        width = len(given.scales)
        self.packed = packed
        self.scheme = Scheme(
            given.seed,
            given.standardize,
            "auto" if given.dither is None else given.dither,
            ROTATIONS[given.rotation],  # type: ignore[arg-type]
            given.n_bits,
            given.symmetric,
        )
        self.scheme.check_width(width)
        self.features = _numbered(width) if given.features is None else given.features
        if not len(given.centre) == len(self.features) == len(set(self.features)) == width:
            raise ValueError("its features, scales and centre do not match")
        self.level = given.level
        self.n_bits = self.scheme.bits(width)
        self.code_size = (self.n_bits + 7) // 8 + (not given.symmetric)
        self.scale: Array = np.nan_to_num(np.exp2(np.array(given.scales, float) / 8))
        self.unit: Array = self.scale * 2.0**self.level
        with np.errstate(over="ignore"):
            steps = np.where(self.unit > 0, self.unit / STEPS_PER_UNIT, 1)
            self.centre: Array = _floats(given.centre) * steps
        if np.r_[np.abs(self.centre), self.unit, 0].max() > 2.0 ** (MAX_OCTAVES + 5):
            raise ValueError("its centre or its scales are out of range")

    @classmethod
    def rounded(
        cls, scheme: Scheme, features: tuple[Feature, ...], centre: Array, scale: Array, level: int
    ) -> Calibration:
        moves = scale > 0
        eighths = np.rint(8 * np.log2(np.where(moves, scale, 1)))
        eighths = eighths.clip(-8 * MAX_OCTAVES, 8 * MAX_OCTAVES)
        if moves.any():  # keep every unit within range
            lowest = -MAX_OCTAVES - math.floor(eighths[moves].min() / 8)
            highest = MAX_OCTAVES - math.ceil(eighths[moves].max() / 8)
            level = min(max(level, lowest), highest)
        level = min(max(level, -MAX_OCTAVES), MAX_OCTAVES)
        steps = np.rint(centre / np.where(moves, np.exp2(eighths / 8 + level) / STEPS_PER_UNIT, 1))
        scales: list[int | None] = eighths.astype(int).tolist()
        values: list[int | float] = list(map(int, steps.tolist()))
        for j in np.flatnonzero(~moves).tolist():
            scales[j], values[j] = None, float(centre[j])
        description = Description(
            scheme.seed,
            scheme.standardize,
            None if scheme.dither == "auto" else scheme.dither,
            ROTATIONS.index(scheme.rotation),
            scheme.n_bits,
            scheme.symmetric,
            level,
            None if features == _numbered(len(features)) else features,
            scales,
            values,
        )
        return cls(zlib.compress(msgspec.json.encode(description), wbits=-15))

    @property
    def clip(self) -> float:
        return min(CLIP / 2.0**self.level, NO_CLIP) if self.scheme.standardize else NO_CLIP

    @property
    def fixed_dither(self) -> float:
        dither = self.scheme.dither
        return 0.0 if dither == "auto" else min(dither / 2.0**self.level, NO_CLIP)

    @property
    def relative_dither(self) -> float:
        """Lambda over the RMS that the gain states."""
        if self.scheme.dither != "auto":
            return 0.0
        return (ROTATED_DITHER if self.scheme.rotation else UNROTATED_DITHER) * self._crowding

    @property
    def _crowding(self) -> float:
        """Without a rotation, the padding lowers the stated RMS but takes no share of the row."""
        return 1.0 if self.scheme.rotation else math.sqrt(self.width / max(len(self.features), 1))

    @property
    def width(self) -> int:
        return max(len(self.features), self.n_bits)

    @cached_property
    def codec(self) -> binding.Codec:
        scheme = self.scheme
        return binding.Codec(
            self.centre,
            inverse(self.unit),
            haar_and_transpose(scheme.seed, self.width) if scheme.rotation == "haar" else None,
            n_bits=self.n_bits,
            clip=self.clip,
            rotation=ROTATIONS.index(scheme.rotation),
            variants=scheme.variants,
            seed=scheme.seed,
            fixed_dither=self.fixed_dither,
            relative_dither=self.relative_dither,
            has_gain=not scheme.symmetric,
        )

    @cached_property
    def amplitudes(self) -> Array:
        """For each gain, the size of a sign that makes the decoded row unbiased.

        A rotated entry y is near Gaussian, so E[y sign(y + dither)] has a closed form.
        """
        rms = _GAIN_RMS[1:] * self._crowding
        dither = np.maximum(self.fixed_dither / rms + self.relative_dither / self._crowding, 1e-6)
        sizes = rms * dither / erf(dither / np.sqrt(2)) * self.width / self.n_bits
        return np.asarray(np.r_[0, sizes.clip(max=NO_CLIP)], np.float32)

    @property
    def energies(self) -> Array:
        """For each gain, the squared length of the row, in units."""
        return np.asarray(self.width * _GAIN_RMS**2)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Calibration) and self.packed == other.packed

    def __hash__(self) -> int:
        return hash(self.packed)


@functools.lru_cache(maxsize=16)
def unpacked(packed: bytes) -> Calibration:
    """The same bytes come again in each renewed record, and in each part of a checkpoint."""
    return Calibration(packed)


def inverse(values: Array, of_zero: float = 0.0) -> Array:
    result = np.full(len(values), of_zero)
    np.divide(1, values, out=result, where=values > 1e-300)
    return result


def _floats(values: list[int | float]) -> Array:
    try:
        return np.array(values, float)
    except OverflowError:
        raise ValueError("its centre is out of range") from None


@functools.lru_cache(maxsize=4)
def _numbered(width: int) -> tuple[Feature, ...]:
    return tuple(range(width))
