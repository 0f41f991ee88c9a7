"""One calibration: all that is needed to make codes, and to read them back."""

from __future__ import annotations

import functools
import zlib
from typing import Annotated, Any

import msgspec

from .._checks import Array
from .._kernels import binding
from .._kernels.binding import MAX_OCTAVES
from .features import Feature, Features, numbered, positions, same
from .quantization import Quantization
from .scheme import MAX_WIDTH, ROTATIONS, Dither, Scheme
from .windows import Plan, channels_of, features_of

MAX_TEXT = 2**24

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
        width, self.packed, self.level = len(given.scales), packed, given.level
        self.quantization = _quantization(
            *msgspec.structs.astuple(given)[:7], width, bool(given.window)
        )
        self.scheme, self.n_bits = self.quantization.scheme, self.quantization.n_bits
        self.plan = Plan.stated(*given.window) if given.window else None
        self.version = 2 if self.plan or given.n_anchors or given.steps else 1
        self.features = _features(given, self.plan)
        self.code_size = (self.n_bits + 7) // 8 + (not given.symmetric) + bool(given.n_anchors)
        if given.symmetric and self.version > 1:
            raise ValueError("its steps, its anchors or its window do not fit the rest")
        self.scale, self.unit, self.inverse_unit, self.steps, self.centres = binding.stated_numbers(
            given.scales, given.centre, given.steps, given.level, given.n_anchors or 1
        )
        self.centre: Array = self.centres[0]
        self._codec: binding.Codec | None = None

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
        level, scales, values, coarse = binding.rounded_numbers(centres, scale, steps, level)
        names, picks = _channels_and_picks(plan, features) if plan else (features, None)
        fields: list[Any] = [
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
            coarse,
        ]
        while fields[-1] is None:  # so one that needs nothing of version 2 is of version 1
            fields.pop()
        deflater = zlib.compressobj(wbits=-10, memLevel=4)  # larger tables are slow to clear
        packed = deflater.compress(msgspec.json.encode(fields)) + deflater.flush()
        return cls(packed, Description(*fields))

    @property
    def codec(self) -> binding.Codec:
        self._codec = self._codec or self.quantization.codec(self.centres, self.inverse_unit)
        return self._codec

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Calibration) and self.packed == other.packed

    def __hash__(self) -> int:
        return hash(self.packed)


@functools.lru_cache(maxsize=16)
def unpacked(packed: bytes) -> Calibration:
    """The same bytes come again in each renewed record, and in each part of a checkpoint."""
    return Calibration(packed)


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


@functools.lru_cache(maxsize=256)
def _quantization(
    seed: int,
    standardize: bool,
    dither: float | None,
    rotation: int,
    n_bits: int | None,
    symmetric: bool,
    level: int,
    n_features: int,
    has_windows: bool,
) -> Quantization:
    own: Dither = "auto" if dither is None else dither
    scheme = Scheme(seed, standardize, own, ROTATIONS[rotation], n_bits, symmetric)
    return Quantization(scheme, n_features, level, standardize or has_windows)
