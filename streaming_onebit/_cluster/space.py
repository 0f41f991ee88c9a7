"""The coordinates in which codes from all calibrations are compared."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from .._checks import Array
from .._encode.calibration import Calibration, inverse
from .._encode.features import Features, positions
from .gram import DecodedGram
from .memory import Memory

_FARTHEST = 1e12
_SCALE_HALFLIFE = 64  # in rows: sensors average their scales already


@dataclass
class Space:
    """A row x stands at `(x - origin) / unit`. A unit of zero marks a constant feature."""

    features: Features
    origin: Array
    unit: Array

    @classmethod
    def of(cls, memory: Memory) -> Space:
        """Centred on the newest calibration, and scaled by the recent ones."""
        held = memory.held
        masses = np.bincount(held["calibration"], memory.weights)
        used = [memory.calibrations[i] for i in np.flatnonzero(masses)]
        newest = memory.calibrations[held["calibration"][held["number"].argmax()]]
        features = newest.features
        if any(calibration.features != features for calibration in used):
            features = tuple(dict.fromkeys(f for c in [newest, *used] for f in c.features))
        centres, scales, shares = np.zeros((3, len(used), len(features)))
        origin = np.zeros(len(features))
        for i, (calibration, mass) in enumerate(zip(used, masses[masses > 0], strict=True)):
            where = _columns(calibration, features)
            centres[i, where] = origin[where] = calibration.centre
            scales[i, where], shares[i, where] = calibration.scale, mass
        origin[: len(newest.features)] = newest.centre
        shares /= shares.sum(axis=0)
        # Where each sensor sits in one regime, only the centres show how far apart those are.
        gaps = centres - origin
        between = ((gaps - (gaps * shares).sum(axis=0)) ** 2 * shares).sum(axis=0)
        if any(calibration.scheme.standardize for calibration in used):
            within = (scales**2 * shares).sum(axis=0)
            ages = np.minimum((memory.n_rows - held["number"]) / _SCALE_HALFLIFE, 100)
            lately = np.bincount(held["calibration"], np.exp2(-ages))[masses > 0, None]
            within = np.average(scales**2, axis=0, weights=lately * (shares > 0))
            return cls(features, origin, np.sqrt(np.maximum(within, between)))
        size = newest.unit.max(initial=0)
        size = size or np.concatenate([np.sqrt(between), *(c.unit for c in used)]).max(initial=0)
        return cls(features, origin, np.full(len(features), size))

    def covers(self, calibration: Calibration) -> bool:
        """Whether every feature that the calibration codes counts here."""
        return bool(self.view(calibration).stretch[calibration.unit > 0].all())

    @cached_property
    def inverse_unit(self) -> Array:
        return inverse(self.unit)

    def view(self, calibration: Calibration) -> View:
        where = _columns(calibration, self.features)
        return View(calibration, self, where)

    def decode(self, memory: Memory) -> DecodedGram:
        held = memory.held
        rows = np.empty((len(held), len(self.features)), np.float32)
        noise = np.empty(len(held), np.float32)
        codes, variants = memory.codes[: len(held)], held["variant"].copy()
        order = np.argsort(held["calibration"], kind="stable").astype(np.int32)
        indices, starts = np.unique(held["calibration"][order], return_index=True)
        for index, members in zip(indices, np.split(order, starts[1:]), strict=True):
            self.view(memory.calibrations[index]).decode(codes, variants, members, rows, noise)
        return DecodedGram(rows, noise)


class View:
    """One calibration seen from a space: its row z stands at `shift + stretch * z`."""

    def __init__(self, calibration: Calibration, space: Space, where: Array | slice) -> None:
        self.calibration, self.where = calibration, where
        # A feature that the space lacks has position -1, and is left out by a factor of zero.
        factor = (
            np.r_[space.inverse_unit, 0] if not isinstance(where, slice) else space.inverse_unit
        )
        origin = np.r_[space.origin, 0] if not isinstance(where, slice) else space.origin
        with np.errstate(over="ignore"):
            shift = (calibration.centre - origin[where]) * factor[where]
            stretch = calibration.unit * factor[where]
        self.shift = shift.clip(-_FARTHEST, _FARTHEST).astype(np.float32)
        self.stretch = np.minimum(stretch, _FARTHEST / 2**16).astype(np.float32)
        self.amplitudes = calibration.amplitudes.clip(max=_FARTHEST / self.stretch.max(initial=1))
        coded = max(int(np.count_nonzero(calibration.unit)), 1)
        self.energies = calibration.energies * (float(self.stretch @ self.stretch) / coded)

    def decode(
        self, codes: Array, variants: Array, members: Array, rows: Array, noise: Array
    ) -> None:
        """Fill in the members' rows, and how much noise adds to the squared length of each."""
        calibration = self.calibration
        decode = partial(calibration.codec.decode, self.amplitudes, self.stretch, self.shift)
        if isinstance(self.where, slice):
            decode(codes, variants, members, rows, noise)
        else:
            own = np.empty((len(members), len(self.where)), np.float32)
            lengths, each = np.empty(len(own), np.float32), np.arange(len(own), dtype=np.int32)
            decode(codes[members], variants[members], each, own, lengths)
            rows[members], noise[members] = 0, lengths
            rows[members[:, None], self.where] = own
        gains = 128 if calibration.scheme.symmetric else codes[members, calibration.code_size - 1]
        noise[members] -= self.energies[gains]


def _columns(calibration: Calibration, features: Features) -> Array | slice:
    where = positions(calibration.features, features)
    return slice(None) if where is None else where
