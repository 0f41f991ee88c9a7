"""The choices that a sensor makes once: bits, rotation, dither and seed."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from .._checks import flag, real_number, whole_number
from .._kernels.binding import VARIANTS

MAX_WIDTH = 65_536
MAX_HAAR_WIDTH = 2_048  # the matrix takes seconds to draw beyond this
MIN_BITS = 64
# Lambda over the row's RMS. A rotation does most of the randomising by itself.
ROTATED_DITHER, UNROTATED_DITHER = 0.25, 1.5

Dither = Literal["auto"] | float
Rotation = Literal["hadamard", "haar"] | None
ROTATIONS: tuple[Rotation, ...] = (None, "hadamard", "haar")


@dataclass(frozen=True)
class Scheme:
    seed: int
    standardize: bool
    dither: Dither
    rotation: Rotation
    n_bits: int | None
    symmetric: bool

    def __post_init__(self) -> None:
        plain: dict[str, object] = {
            "seed": whole_number("seed", self.seed, 0, 2**64 - 1),
            "standardize": flag("standardize", self.standardize),
            "symmetric": flag("symmetric", self.symmetric),
        }
        if self.dither != "auto":
            plain["dither"] = real_number("dither", self.dither, 0, also="'auto' or ")
        if self.n_bits is not None:
            plain["n_bits"] = whole_number("n_bits", self.n_bits, 1, MAX_WIDTH, also="None or ")
        if self.rotation not in ROTATIONS:
            raise ValueError(f"rotation must be 'hadamard', 'haar' or None, got {self.rotation!r}")
        if self.symmetric and (self.standardize or self.n_bits is not None):
            raise ValueError(
                "symmetric=True sends one bit per raw entry: leave out standardize and n_bits"
            )
        for name, value in plain.items():
            object.__setattr__(self, name, value)
        self.check_width(1)

    def bits(self, n_features: int) -> int:
        return self.n_bits or max(n_features, 1 if self.symmetric else MIN_BITS)

    def check_width(self, n_features: int) -> None:
        limit = MAX_HAAR_WIDTH if self.rotation == "haar" else MAX_WIDTH
        n_bits = self.bits(n_features)
        if max(n_features, n_bits) > limit:
            raise ValueError(
                f"rotation={self.rotation!r} takes at most {limit} features and n_bits, "
                f"got {max(n_features, n_bits)}"
            )
        if self.rotation is None and n_bits < n_features:
            raise ValueError(
                f"n_bits={n_bits} without a rotation would drop some of the {n_features} features"
            )

    @property
    def variants(self) -> int:
        """Rows take turns among this many rotations, so that the bias of a sign averages out."""
        return 1 if self.symmetric or self.rotation is None else VARIANTS


def is_auto(value: object) -> bool:
    return isinstance(value, str) and value == "auto"


def check_for_blocks(scheme: Scheme, hop: object) -> None:
    """`window="auto"` has one way to code."""
    usual = {"dither": "auto", "rotation": "hadamard", "n_bits": None, "symmetric": False}
    given = {name: getattr(scheme, name) for name in usual} | {"hop": hop}
    for name, value in given.items():
        if value != usual.get(name):
            raise ValueError(f"window='auto' chooses its own codes: leave out {name}={value!r}")
