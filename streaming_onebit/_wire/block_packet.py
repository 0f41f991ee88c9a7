"""The body of a packet of blocks, which is format version 4: docs/packets.md."""

from __future__ import annotations

import zlib
from dataclasses import replace

import numpy as np

from .._checks import Array
from .._encode.block_code import BlockCodes
from .._varints import Cursor, varint
from .section import Section
from .times import Times

_RECORD, _TIMES, _UNEVEN, _MORE, _FLAGS = 1, 2, 4, 8, 4  # bits beside the count of rows
_ROWS_A_BYTE = 1024  # that a block's code can hold at the most


def packed_sections(sections: list[Section]) -> bytes:
    parts = []
    for number, (tag, first_row, codes, record, times) in enumerate(sections, 1):
        assert isinstance(codes, BlockCodes)
        is_uneven, has_more = bool(times and not times.is_even), number < len(sections)
        flags = (
            _RECORD * bool(record) | _TIMES * bool(times) | _UNEVEN * is_uneven | _MORE * has_more
        )
        parts += [
            tag.to_bytes(4, "little"),
            varint(first_row),
            varint(len(codes) << _FLAGS | flags),
        ]
        parts += [varint(len(record)), record] if record else []
        if times:
            packed = (times[_ends_of_blocks(codes)] if is_uneven else times).packed(is_uneven)
            parts += [varint(len(packed)), packed]
        parts += [varint(len(codes.data)) * has_more, codes.data]
    return b"".join(parts)


def sections_in(body: memoryview, most_rows: int) -> list[Section]:
    """Uneven times are those of the blocks' ends, until `with_each_rows_time` has the blocks."""
    cursor, sections, flags = Cursor(body), [], _MORE
    while flags & _MORE:
        tag, first_row = int.from_bytes(cursor.take(4), "little"), cursor.number()
        n_rows, flags = divmod(cursor.number(), 1 << _FLAGS)
        record = cursor.take(cursor.number()) if flags & _RECORD else b""
        packed = cursor.take(cursor.number()) if flags & _TIMES else None
        data = cursor.take(cursor.number()) if flags & _MORE else cursor.rest()
        if not 0 < n_rows <= min(_ROWS_A_BYTE * len(data), most_rows) or first_row >= 2**62:
            raise ValueError("a section's rows do not fit")
        if record and zlib.crc32(record) != tag:
            raise ValueError("a calibration does not match its tag")
        times = (
            None if packed is None else Times.unpacked(packed, None if flags & _UNEVEN else n_rows)
        )
        sections.append(Section(tag, first_row, BlockCodes(data, n_rows), record, times))
        most_rows -= n_rows
    return sections


def with_each_rows_time(codes: BlockCodes, times: Times) -> Times:
    """Within a block, the rows are taken to be evenly spaced."""
    if len(times.ticks) == len(codes):
        return times
    rows = _ends_of_blocks(codes)
    if len(times.ticks) != len(rows):
        raise ValueError("its times do not fit its blocks")
    before = np.repeat(np.arange(len(rows)), np.diff(rows, append=len(codes)))
    after = np.minimum(before + 1, len(rows) - 1)
    shares = (np.arange(len(codes)) - rows[before]) / np.maximum(rows[after] - rows[before], 1)
    spans = (times.ticks[after] - times.ticks[before]).astype(float)
    return replace(times, ticks=times.ticks[before] + np.rint(shares * spans).astype(np.int64))


def _ends_of_blocks(codes: BlockCodes) -> Array:
    return np.union1d(codes.starts[:-1], codes.starts[1:] - 1)
