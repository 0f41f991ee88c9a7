"""One calibration: all that is needed to make codes, and to read them back."""

from __future__ import annotations

import functools
import math
import zlib
from functools import cached_property
from typing import Annotated

import msgspec
import numpy as np

from .._checks import Array
from .._kernels import binding
from .._kernels.binding import MAX_OCTAVES
from .features import Feature, Features, numbered, positions, same
from .haar import haar_and_transpose
from .scheme import MAX_WIDTH, ROTATED_DITHER, ROTATIONS, UNROTATED_DITHER, Dither, Scheme
from .windows import Plan, channels_of, features_of

NO_CLIP = 1e15  # squares still fit a 32-bit float
MAX_TEXT = 2**24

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
    # Version 2. With a window, `features` names the channels.
    window: tuple[int, int, int] | None = None  # its length, its hop and the bands of a channel
    picks: list[Annotated[int, msgspec.Meta(ge=0)]] | None = None  # among the channels' features
    n_anchors: Annotated[int, msgspec.Meta(ge=2, le=binding.LANDMARKS)] | None = None  # in `centre`
    steps: list[_Eighths | None] | None = None  # of features that come in a few coarse ones


_DESCRIPTIONS = msgspec.json.Decoder(Description)


class Calibration:
    """A row is coded as `(x - centre) / unit`, where `unit = scale * 2**level`.

    A feature with no scale has been constant: it is not coded, and decodes to its centre.
    With several `centres`, each row takes the nearest, and `centre` is the first.
    It is built from its bytes alone, so that both ends hold exactly the same numbers.
    """

    def __init__(self, packed: bytes, given: Description | None = None) -> None:
        """`given` is what the bytes say, if that is at hand."""
        given = given or _described(packed)
        width = len(given.scales)
        self.packed, self.level = packed, given.level
        self.scheme = _scheme(
            given.seed,
            given.standardize,
            given.dither,
            given.rotation,
            given.n_bits,
            given.symmetric,
        )
        self.scheme.check_width(width)
        self.plan = Plan.stated(*given.window) if given.window else None
        self.version = 2 if self.plan or given.n_anchors or given.steps else 1
        self.features = _features(given, self.plan)
        self.n_bits = self.scheme.bits(width)
        self.code_size = (self.n_bits + 7) // 8 + (not given.symmetric) + bool(given.n_anchors)
        if (given.symmetric and self.version > 1) or len(given.steps or given.scales) != width:
            raise ValueError("its steps, its anchors or its window do not fit the rest")
        numbers = binding.stated_numbers(
            given.scales, given.centre, given.level, given.n_anchors or 1
        )
        self.scale, self.unit, self.inverse_unit, self.centre = numbers[:4]
        self.centres = numbers[3:]
        self.steps = (
            binding.stated_numbers(given.steps, [], 0, 0)[0] if given.steps else np.zeros(width)
        )

    @classmethod
    def rounded(
        cls,
        scheme: Scheme,
        plan: Plan | None,
        features: Features,
        centres: Array,
        scale: Array,
        level: int,
        steps: Array,
    ) -> Calibration:
        level, scales, values = binding.rounded_numbers(centres, scale, level)
        names, picks = _channels_and_picks(plan, features) if plan else (features, None)
        description = Description(
            scheme.seed,
            scheme.standardize,
            None if scheme.dither == "auto" else scheme.dither,
            ROTATIONS.index(scheme.rotation),
            scheme.n_bits,
            scheme.symmetric,
            level,
            None if same(names, numbered(len(names))) else names,
            scales,
            values,
            (plan.length, plan.hop, plan.n_bands) if plan else None,
            picks,
            len(centres) if len(centres) > 1 else None,
            binding.rounded_numbers(centres[:0], steps, 0)[1] if steps.any() else None,
        )
        fields = list(msgspec.structs.astuple(description))
        while (
            fields[-1] is None
        ):  # so a calibration that needs nothing of version 2 is of version 1
            fields.pop()
        deflater = zlib.compressobj(
            wbits=-10, memLevel=4
        )  # larger tables take longer to clear than to use
        return cls(deflater.compress(msgspec.json.encode(fields)) + deflater.flush(), description)

    @property
    def is_scaled(self) -> bool:
        """Whether each feature has a scale of its own."""
        return self.scheme.standardize or self.plan is not None

    @property
    def clip(self) -> float:
        return min(binding.CLIP / 2.0**self.level, NO_CLIP) if self.is_scaled else NO_CLIP

    def may_be_clipped(self, codes: Array) -> Array:
        """By each code's gain, which is rounded."""
        if self.scheme.symmetric:
            return np.zeros(len(codes), bool)
        return np.asarray(
            np.exp2((codes[:, -(-self.n_bits // 8)] - 127.0) / 4) * self.width > self.clip**2
        )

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
            self.centres,
            self.inverse_unit,
            haar_and_transpose(scheme.seed, self.width) if scheme.rotation == "haar" else None,
            *_tables(
                self.fixed_dither, self.relative_dither, self._crowding, self.width / self.n_bits
            ),
            n_bits=self.n_bits,
            clip=self.clip,
            rotation=ROTATIONS.index(scheme.rotation),
            variants=scheme.variants,
            seed=scheme.seed,
            fixed_dither=self.fixed_dither,
            relative_dither=self.relative_dither,
            has_gain=not scheme.symmetric,
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Calibration) and self.packed == other.packed

    def __hash__(self) -> int:
        return hash(self.packed)


@functools.lru_cache(maxsize=16)
def unpacked(packed: bytes) -> Calibration:
    """The same bytes come again in each renewed record, and in each part of a checkpoint."""
    return Calibration(packed)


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


def _features(given: Description, plan: Plan | None) -> Features:
    width, picks = len(given.scales), given.picks
    if plan is None:
        features = numbered(width) if given.features is None else given.features
    else:
        count = (max(picks, default=-1) + 1 if picks is not None else width) + plan.n_bands
        if max(count, len(given.features or ()) * (1 + plan.n_bands)) > 17 * MAX_WIDTH:
            raise ValueError(f"it is wider than the limit of {MAX_WIDTH} features")
        features = features_of(plan, given.features or numbered(count // (1 + plan.n_bands)))
        if picks is not None:
            features = tuple(features[j] for j in picks if j < len(features))
    if features is not numbered(width) and not len(features) == len(set(features)) == width:
        raise ValueError("its features and its scales do not match")
    return features


def _channels_and_picks(plan: Plan, features: Features) -> tuple[Features, list[int] | None]:
    channels = channels_of(features)
    picks = positions(features, features_of(plan, channels))
    return channels, None if picks is None else picks.tolist()


def _described(packed: bytes) -> Description:
    inflater = zlib.decompressobj(wbits=-15)
    try:
        text = inflater.decompress(packed, MAX_TEXT)
    except zlib.error as error:
        raise ValueError(f"it does not inflate ({error})") from None
    if not inflater.eof or inflater.unused_data:
        raise ValueError(f"it is cut, padded, or longer than the limit of {MAX_TEXT} bytes")
    if text.count(b",") > (8 + binding.LANDMARKS) * MAX_WIDTH:
        raise ValueError(f"it is wider than the limit of {MAX_WIDTH} features")
    try:
        return _DESCRIPTIONS.decode(text)
    except msgspec.DecodeError as error:  # which is no ValueError in msgspec 0.19
        raise ValueError(str(error)) from None


@functools.lru_cache(maxsize=64)
def _scheme(
    seed: int,
    standardize: bool,
    dither: float | None,
    rotation: int,
    n_bits: int | None,
    symmetric: bool,
) -> Scheme:
    level: Dither = "auto" if dither is None else dither
    return Scheme(seed, standardize, level, ROTATIONS[rotation], n_bits, symmetric)
