"""The bytes of a packet, as docs/packets.md specifies them."""

from __future__ import annotations

import itertools
import struct
import zlib
from dataclasses import replace

import numpy as np

from .._checks import Array
from .._encode.scheme import MAX_WIDTH
from .._varints import Cursor, varint
from .block_packet import packed_sections, sections_in
from .section import PacketError, Section
from .times import Times

Packet = bytes | bytearray | memoryview

TIMED = 3  # a packet without times has the lowest version that its calibrations allow
VERSION = OF_BLOCKS = 4
MAX_ROWS = 2**24
MAX_BYTES = 2**30
MAX_SOURCE_BYTES = 255
RECORD_ROWS = 2**16  # as far as a section's offset can count

_MAGIC = 0xB0
_SHORT = struct.Struct("<BIH")  # kind, tag, offset
_LONG = struct.Struct("<BI")  # kind, length
_SECTION = struct.Struct("<IHHHI")  # tag, offset, rows - 1, code size, record length
_CHECKSUM = struct.Struct("<I")
HEAD_BYTES = _LONG.size + _CHECKSUM.size  # no packet is shorter


def check_room(n_rows: int, n_bits: int) -> None:
    """Half of a packet is kept for calibrations, whose number is not known ahead."""
    most = min(MAX_ROWS, MAX_BYTES // 2 // (n_bits // 8 + 3))
    if n_rows > most:
        raise ValueError(f"a packet takes at most {most} rows of this width, got {n_rows}")


def pack_blocks(sections: list[Section]) -> bytes:
    """Nothing at all, if there are none."""
    if not sections:
        return b""
    data = packed_sections(sections)
    body = bytes([_MAGIC | OF_BLOCKS << 1]) + varint(len(data)) + data
    return body + _CHECKSUM.pack(zlib.crc32(body))


def pack(sections: list[Section], version: int) -> bytes:
    times = _packed_times(sections) if sections and sections[0].times else b""
    kind = _MAGIC | (TIMED if times else version) << 1
    if len(sections) == 1 and len(sections[0].codes) == 1 and not sections[0].record:
        [only] = sections
        body = _SHORT.pack(kind, only.tag, only.offset) + times + only.row_codes.tobytes()
        return body + _CHECKSUM.pack(zlib.crc32(body))
    parts = [times]
    for own in sections:
        (rows, size), record = own.row_codes.shape, own.record
        parts += [_SECTION.pack(own.tag, own.offset, rows - 1, size, len(record)), record]
        parts.append(own.row_codes.tobytes())
    data = b"".join(parts)
    body = _LONG.pack(kind | 1, HEAD_BYTES + len(data)) + data
    return body + _CHECKSUM.pack(zlib.crc32(body))


def split(packet: bytes, room: int) -> list[bytes]:
    """The same rows in packets of at most `room` bytes, or else of one row. Blocks stay whole."""
    if len(packet) <= room or version_of(packet) == OF_BLOCKS:
        return [packet]
    pieces = []
    for whole in unpack(packet):
        (tag, offset, _, record, times), codes = whole, whole.row_codes
        while len(codes):
            count = max((room - HEAD_BYTES - _SECTION.size - len(record)) // codes.shape[1], 1)
            while True:  # the times take some of the room
                section = Section(tag, offset, codes[:count], record, times and times[:count])
                if len(piece := pack([section], version_of(packet))) <= room or count == 1:
                    break
                count = min(count * room // len(piece), count - 1) or 1
            pieces.append(piece)
            offset, codes, record, times = (
                offset + count,
                codes[count:],
                b"",
                times and times[count:],
            )
    return pieces


def unpack(packet: Packet) -> list[Section]:
    """The sections' codes are views of the packet, so nothing is allocated on its word."""
    if not isinstance(packet, Packet):
        raise TypeError(f"a packet must be bytes, got {type(packet).__name__}")
    body = _checked_body(memoryview(packet).cast("B"))
    at = _LONG.size if body[0] & 1 else _SHORT.size
    if version_of(body) < TIMED:
        return _sections(body, at)
    try:
        length = (cursor := Cursor(body, at if version_of(body) == TIMED else 1)).number()
        at = cursor.at
        if version_of(body) == OF_BLOCKS:
            return sections_in(body[at:], MAX_ROWS)
        sections = _sections(body, at + length)
        stops = list(itertools.accumulate((len(section.codes) for section in sections), initial=0))
        times = Times.unpacked(bytes(body[at : at + length]), stops[-1])
    except PacketError:
        raise
    except ValueError as error:
        raise PacketError(f"the packet is corrupt: {error}") from None
    return [
        own._replace(times=times[a:b])
        for own, (a, b) in zip(sections, itertools.pairwise(stops), strict=True)
    ]


def _packed_times(sections: list[Section]) -> bytes:
    times = [section.times for section in sections if section.times]
    packed = replace(times[0], ticks=np.concatenate([own.ticks for own in times])).packed()
    return varint(len(packed)) + packed


def _sections(body: memoryview, at: int) -> list[Section]:
    if not body[0] & 1:
        if len(body) <= at:
            raise PacketError("the packet is corrupt: it holds no code")
        _, tag, offset = _SHORT.unpack_from(body)
        return [Section(tag, offset, _codes(body[at:], 1))]
    sections, total = [], 0
    while at < len(body):
        if at + _SECTION.size > len(body):
            raise PacketError("the packet is corrupt: a section's header runs past its end")
        tag, offset, rows, size, length = _SECTION.unpack_from(body, at)
        rows, start = rows + 1, at + _SECTION.size + length
        total, at = total + rows, start + rows * size
        if total > MAX_ROWS:
            raise PacketError(f"the packet is beyond the limit of {MAX_ROWS} rows")
        if not size or at > len(body) or offset + rows > RECORD_ROWS:
            raise PacketError("the packet is corrupt: a section's rows do not fit")
        record = bytes(body[start - length : start])
        if record and zlib.crc32(record) != tag:
            raise PacketError("the packet is corrupt: a calibration does not match its tag")
        sections.append(Section(tag, offset, _codes(body[start:at], rows), record))
    return sections


def stated_length(head: bytes, code_sizes: dict[int, int]) -> int:
    """The length of the packet that starts with `head`, given the code size under each tag."""
    _check_start(head)
    if (length := _own_length(head)) is not None:
        _check_length(length)
        return max(length, HEAD_BYTES)
    if (tag := _SHORT.unpack_from(head)[1]) not in code_sizes:
        raise PacketError("the packet is corrupt, or comes before the calibration of its one row")
    times = 1 + head[_SHORT.size] if version_of(head) == TIMED else 0
    return _SHORT.size + times + code_sizes[tag] + _CHECKSUM.size


def version_of(packet: bytes | memoryview) -> int:
    return packet[0] >> 1 & 7


def _own_length(packet: bytes | memoryview) -> int | None:
    """None if it does not say, as a packet of one row does not."""
    if version_of(packet) != OF_BLOCKS:
        return int(_LONG.unpack_from(packet)[1]) if packet[0] & 1 else None
    cursor = Cursor(packet[:HEAD_BYTES], 1)
    try:
        return cursor.number() + cursor.at + _CHECKSUM.size
    except ValueError:
        return MAX_BYTES + 1


def _check_length(length: int) -> None:
    if length > MAX_BYTES:
        raise PacketError(f"the packet is beyond the limit of {MAX_BYTES} bytes")


def _check_start(packet: bytes | memoryview) -> None:
    if len(packet) and (packet[0] & 0xF0 != _MAGIC or packet[0] & 0x0F in (0, 1, 9)):
        raise PacketError(f"these bytes are foreign: no packet starts with 0x{packet[0]:02x}")
    if len(packet) and (version := version_of(packet)) > VERSION:
        raise PacketError(
            f"the packet is of the newer format version {version}; this release reads {VERSION}"
        )
    if len(packet) < HEAD_BYTES:
        raise PacketError(f"the packet is cut: it has only {len(packet)} bytes")


def _checked_body(packet: memoryview) -> memoryview:
    _check_start(packet)
    _check_length(len(packet))
    if (length := _own_length(packet)) is not None and length != len(packet):
        cause = "cut" if length > len(packet) else "corrupt"
        raise PacketError(f"the packet is {cause}: it has {len(packet)} bytes, and says {length}")
    body = packet[: -_CHECKSUM.size]
    if zlib.crc32(body) != _CHECKSUM.unpack_from(packet, len(body))[0]:
        cause = "cut or corrupt" if length is None else "corrupt"
        raise PacketError(f"the packet is {cause}: its checksum does not match")
    return body


def _codes(data: memoryview, rows: int) -> Array:
    if len(data) // rows > MAX_WIDTH // 8 + 2:
        raise PacketError(f"the packet's rows are wider than the limit of {MAX_WIDTH} bits")
    return np.frombuffer(data, np.uint8).reshape(rows, -1)
