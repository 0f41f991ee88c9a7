"""Windows of raw readings to rows of features. The loops are in `_kernels/sensor/window.h`."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .._checks import Array, whole_number
from .._kernels import binding
from .features import Feature, Features, Table, in_order, positions, rearranged
from .scheme import MAX_WIDTH, MIN_BITS

MAX_LENGTH = 65_536
MAX_READINGS = 2**26  # in one window, over all channels
_WINDOWS_AT_ONCE = 4096


@dataclass(frozen=True)
class Plan:
    """The code with sequence s covers the `length` rows from row `s * hop` on."""

    length: int
    hop: int
    n_bands: int = 0  # none until the first window ends, and shows how many channels there are

    @classmethod
    def checked(cls, window: object, hop: object) -> Plan | None:
        if window is None:
            if hop is not None:
                raise ValueError(f"hop={hop!r} needs a window")
            return None
        length = whole_number("window", window, 4, MAX_LENGTH, also="None, 'auto' or ")
        step = length // 4 if hop is None else whole_number("hop", hop, 1, 2**31, also="None or ")
        return cls(length, step)

    @classmethod
    def stated(cls, length: int, hop: int, n_bands: int, fewest_bands: int = 1) -> Plan:
        """From a packet or a checkpoint."""
        plan = cls.checked(length, hop)
        assert plan is not None
        return _shared(
            cls(length, hop, whole_number("bands", n_bands, fewest_bands, plan.most_bands))
        )

    @property
    def size(self) -> int:
        return 1 << (self.length - 1).bit_length()

    @property
    def most_bands(self) -> int:
        return min(binding.MOST_BANDS, self.length // 4)

    def rows_of(self, sequence: int, count: int) -> tuple[range, range]:
        """The first and the last raw row of each of these codes."""
        first, stop, last = sequence * self.hop, (sequence + count) * self.hop, self.length - 1
        return range(first, stop, self.hop), range(first + last, stop + last, self.hop)

    def centred(self, labels: Array, n_rows: int) -> Array:
        """For each raw row, the label of the window that is best centred on it."""
        places = np.rint((np.arange(n_rows) - self.length / 2) / self.hop).astype(np.intp)
        return labels.take(places, mode="clip")

    def latest(self, labels: Array, n_rows: int) -> Array:
        """For each raw row, the label of the last window to have ended, as it is known live."""
        return labels.take((np.arange(n_rows) + 1 - self.length) // self.hop, mode="clip")

    def for_channels(self, count: int) -> Plan:
        """With as many bands as fit the shortest code."""
        n_bands = min(max(MIN_BITS // max(count, 1) - 1, 1), self.most_bands)
        return _shared(self if self.n_bands else replace(self, n_bands=n_bands))

    @cached_property
    def edges(self) -> Array:
        """Bands widen with frequency, but less than octaves, whose lowest would be all noise."""
        edges = [1]
        for band in range(1, self.n_bands + 1):
            edges.append(max(edges[-1] + 1, 1 + round(self.size / 2 * (band / self.n_bands) ** 2)))
        return np.array(edges, np.uint32)

    @cached_property
    def taper(self) -> Array:
        hann = np.sin(np.pi * (np.arange(self.length) + 0.5) / self.length) ** 2
        return np.asarray(hann / np.sqrt(hann @ hann * self.size), np.float32)

    @cached_property
    def cosines(self) -> Array:
        return np.cos(2 * np.pi * np.arange(3 * self.size // 4 + 1) / self.size).astype(np.float32)

    @cached_property
    def parts(self) -> tuple[str, ...]:
        """What each of a channel's features is called."""
        bins = zip(self.edges[:-1].tolist(), (self.edges[1:] - 1).tolist(), strict=True)
        ranges = (f"{low}" if low == high else f"{low}-{high}" for low, high in bins)
        return "mean", *(f"dB at {cycles} cycles in {self.size} rows" for cycles in ranges)


@functools.lru_cache(maxsize=16)
def _shared(plan: Plan) -> Plan:
    """One of each, since its tables take time to make."""
    return plan


@functools.lru_cache(maxsize=16)
def features_of(plan: Plan, channels: Features) -> Features:
    heads = (channel if isinstance(channel, tuple) else (channel,) for channel in channels)
    return tuple((*head, part) for head in heads for part in plan.parts)


def overlap_of(plan: Plan | None) -> float:
    """How many windows a reading is in."""
    return max(plan.length / plan.hop, 1) if plan else 0


def channel_of(feature: Feature) -> Feature:
    assert isinstance(feature, tuple)
    return feature[0] if len(feature) == 2 else feature[:-1]


@functools.lru_cache(maxsize=16)
def channels_of(features: Features) -> Features:
    return tuple(dict.fromkeys(map(channel_of, features)))


def places_of_means(features: Features) -> Array:
    """For each feature, where its channel's mean stands. That comes no later than its bands."""
    places: dict[Feature, int] = {}
    return np.array([places.setdefault(channel_of(f), j) for j, f in enumerate(features)], np.int32)


@dataclass
class Windower:
    """The last `plan.length` readings of each of c channels."""

    plan: Plan
    names: Features
    ring: Array  # (length, c rounded up to the kernel's lanes)
    head: int
    countdown: int
    channels: Array = field(default_factory=lambda: np.zeros(0, binding.CHANNEL))  # (c,)

    @classmethod
    def empty(cls, plan: Plan) -> Windower:
        return cls(plan, (), np.zeros((plan.length, 0)), 0, plan.length)

    @property
    def plan_in_use(self) -> Plan:
        """Windows without a channel have no features, whatever the plan."""
        return self.plan if self.plan.n_bands else self.plan.for_channels(MAX_WIDTH)

    def __copy__(self) -> Windower:
        return replace(self, ring=self.ring.copy(), channels=self.channels.copy())

    @property
    def ends(self) -> slice:
        """Those of the rows to come at which a window ends."""
        return slice(self.countdown - 1, None, self.plan.hop)

    def restart(self) -> None:
        """The next row is the first of a window."""
        self.countdown, self.channels["has_begun"] = self.plan.length, False

    def over(self, table: Table, is_peeking: bool = False) -> Iterator[tuple[Array, Features]]:
        """`slide` over a table, in steps that keep the features' memory flat."""
        table.check_sizes()
        step = _WINDOWS_AT_ONCE * (1 if is_peeking else self.plan.hop)
        for block in table.blocks():
            for start in range(0, len(block), step):
                yield self.slide(block[start : start + step], table.names, is_peeking)

    def slide(
        self, block: Array, columns: Features, is_peeking: bool = False
    ) -> tuple[Array, Features]:
        """The features of each window that ends in the block, and their names.

        If peeking, a window ends at every row. The readings' sizes must have been checked.
        """
        where = positions(columns, self.names)
        if where is not None and (new := np.flatnonzero(where < 0)).size:
            self._add_channels(block, columns, new)
        block = rearranged(block, positions(self.names, columns))
        if not self.plan.n_bands and self.names:
            self._choose_bands(block, is_peeking)
        plan = self.plan_in_use
        return binding.slide(self, plan, block, is_peeking), features_of(plan, self.names)

    def _add_channels(self, block: Array, columns: Features, new: Array) -> None:
        """In the order of their first readings, so that how rows are cut does not matter."""
        present = ~np.isnan(block[:, new])
        rows = np.where(present.any(axis=0), present.argmax(axis=0), -1).tolist()
        firsts = {columns[j]: row for j, row in zip(new, rows, strict=True) if row >= 0}
        names = (*self.names, *sorted(in_order(list(firsts)), key=firsts.__getitem__))
        if firsts:
            self.widen(columns if names == columns else names)

    def widen(self, names: Features) -> None:
        most = min(MAX_READINGS // self.plan.length, MAX_WIDTH // (1 + max(self.plan.n_bands, 1)))
        if len(names) > most:
            raise ValueError(
                f"window={self.plan.length} takes at most {most} channels, got {len(names)}"
            )
        lanes = -(-len(names) // binding.LANES) * binding.LANES
        self.ring = np.pad(self.ring, ((0, 0), (0, lanes - self.ring.shape[1])))
        self.names = names
        channels = np.zeros(len(names), binding.CHANNEL)
        channels[: len(self.channels)] = self.channels
        self.channels = channels

    def _choose_bands(self, block: Array, is_peeking: bool) -> None:
        """By the channels that have begun when the first window with any ends."""
        firsts = np.where(self.channels["has_begun"], 0, (~np.isnan(block)).argmax(axis=0))
        end = (
            self.countdown
            + max(-(-(firsts.min() + 1 - self.countdown) // self.plan.hop), 0) * self.plan.hop
        )
        if end <= len(block) or is_peeking:
            self.plan = self.plan.for_channels(int(np.count_nonzero(firsts < end)))
