"""The codes of consecutive blocks, and what it takes to read them: docs/packets.md."""

from __future__ import annotations

import functools
import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import msgspec
import numpy as np

from .._checks import Array
from .._kernels import binding
from .._varints import Cursor, varint
from .features import Features, numbered

MAX_CHANNELS = 4096
LAYOUT_MARK = b"\xff"  # no calibration starts so, since DEFLATE has no such block

_MOST_NAME_BYTES = 2**22
_WITH_RESOLUTION = 0.25  # of a channel's means must state a resolution, for it to have one


@dataclass(frozen=True)
class Layout:
    """All that a receiver must know beforehand. It takes a calibration's place in a record."""

    seed: int
    features: Features
    plan: ClassVar[None] = None

    @cached_property
    def packed(self) -> bytes:
        head = LAYOUT_MARK + varint(self.seed)
        if self.features == numbered(len(self.features)):
            return head + varint(len(self.features))
        return head + b"\0" + zlib.compress(msgspec.json.encode(self.features), 9, -15)


@functools.lru_cache(maxsize=64)
def unpacked_layout(packed: bytes) -> Layout:
    cursor = Cursor(packed, 1)
    seed, count = cursor.number(), cursor.number()
    features = numbered(min(count, MAX_CHANNELS + 1))
    if not count:
        try:
            names = zlib.decompressobj(-15).decompress(cursor.rest(), _MOST_NAME_BYTES)
            features = msgspec.json.decode(names, type=Features)
        except (zlib.error, msgspec.DecodeError, RecursionError) as error:
            raise ValueError(f"its names cannot be read: {error}") from None
    if seed >= 2**64 or not 0 < len(set(features)) == len(features) <= MAX_CHANNELS:
        raise ValueError(
            f"it must have a seed of 64 bits, and 1 to {MAX_CHANNELS} distinct channels"
        )
    layout = Layout(seed, features)
    vars(layout)["packed"] = packed  # another encoder may have compressed it otherwise
    return layout


@dataclass(frozen=True)
class BlockCodes:
    """Its length and its slices count rows."""

    data: bytes
    n_rows: int
    edges: Array | None = None  # (2, blocks + 1): each block's row and byte, once they are known

    def __len__(self) -> int:
        return self.n_rows

    def measured(self, n_channels: int) -> BlockCodes:
        """Raises ValueError unless every code is sound."""
        edges = binding.measure_blocks(self.data, n_channels)
        if edges[0, -1] != self.n_rows:
            raise ValueError("its blocks do not hold its rows")
        return BlockCodes(self.data, self.n_rows, edges)

    @property
    def starts(self) -> Array:
        """Each block's first row, and then the number of rows."""
        assert self.edges is not None
        return np.asarray(self.edges[0])

    def __getitem__(self, rows: slice) -> BlockCodes:
        """The rows must be whole blocks."""
        start, stop, _ = rows.indices(self.n_rows)
        if stop - start == self.n_rows:
            return self
        assert self.edges is not None
        first, last = self.starts.searchsorted([start, stop])
        edges = self.edges[:, first : last + 1]
        return BlockCodes(self.data[edges[1, 0] : edges[1, -1]], stop - start, edges - edges[:, :1])

    def decoded(
        self, layout: Layout, first_row: int, is_filled: bool, tally: Array | None = None
    ) -> Array:
        """(rows, channels). If filled, noise makes up the strength that the signs leave out."""
        tally = resolution_tally(len(layout.features)) if tally is None else tally
        return binding.decode_blocks(self.data, layout.seed, first_row, len(self), is_filled, tally)


def resolution_tally(n_channels: int) -> Array:
    return np.zeros((n_channels, 3), np.float32)


def resolutions_in(tally: Array) -> Array:
    """The step of each channel's rounding, or 0."""
    least, n_with, n_means = tally.T
    return np.asarray(least * (n_with >= _WITH_RESOLUTION * n_means))
