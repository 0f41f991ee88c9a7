"""The bytes of a packet, as docs/packets.md specifies them."""

from __future__ import annotations

import itertools
import struct
import zlib
from dataclasses import replace

import numpy as np

from .._encode.scheme import MAX_WIDTH
from .._kernels import binding
from .._kernels.binding import SECTION_HEAD_BYTES, SHORT_HEAD_BYTES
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

_MAGIC = 0xB0
_LONG = struct.Struct("<BI")  # kind, length
_CHECKSUM = struct.Struct("<I")
HEAD_BYTES = _LONG.size + _CHECKSUM.size  # no packet is shorter


def is_empty(packet: object) -> bool:
    return isinstance(packet, Packet) and not len(packet)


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
    return binding.row_packet(sections, _MAGIC | (TIMED if times else version) << 1, times)


def split(packet: bytes, room: int) -> list[bytes]:
    """The same rows in packets of at most `room` bytes, or else of one row. Blocks stay whole."""
    if len(packet) <= room or version_of(packet) == OF_BLOCKS:
        return [packet]
    pieces = []
    for whole in unpack(packet):
        (tag, offset, _, record, times), codes = whole, whole.row_codes
        while len(codes):
            count = max((room - HEAD_BYTES - SECTION_HEAD_BYTES - len(record)) // codes.shape[1], 1)
            while True:  # the times take some of the room
                section = Section(tag, offset, codes[:count], record, times and times[:count])
                if len(piece := pack([section], version_of(packet))) <= room or count == 1:
                    break
                count = min(count * room // len(piece), count - 1) or 1
            pieces.append(piece)
            offset, codes, record = offset + count, codes[count:], b""
            times = times and times[count:]
    return pieces


def unpack(packet: Packet) -> list[Section]:
    """Nothing is allocated on the packet's word."""
    if not isinstance(packet, Packet):
        raise TypeError(f"a packet must be bytes, got {type(packet).__name__}")
    body = _checked_body(memoryview(packet).cast("B"))
    at, version = _LONG.size if body[0] & 1 else SHORT_HEAD_BYTES, version_of(body)
    try:
        if version < TIMED:
            return _sections(body, at)
        length = (cursor := Cursor(body, at if version == TIMED else 1)).number()
        at = cursor.at
        if version == OF_BLOCKS:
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
    sections, total = [], 0
    for tag, offset, codes, record in binding.row_sections(body, at):
        if (total := total + len(codes)) > MAX_ROWS:
            raise PacketError(f"the packet is beyond the limit of {MAX_ROWS} rows")
        if codes.shape[1] > MAX_WIDTH // 8 + 2:
            raise PacketError(f"the packet's rows are wider than the limit of {MAX_WIDTH} bits")
        sections.append(Section(tag, offset, codes, record))
    return sections


def stated_length(head: bytes, code_sizes: dict[int, int]) -> int:
    """The length of the packet that starts with `head`, given the code size under each tag."""
    _check_start(head)
    if (length := _own_length(head)) is not None:
        _check_length(length)
        return max(length, HEAD_BYTES)
    if (tag := int.from_bytes(head[1:5], "little")) not in code_sizes:
        raise PacketError("the packet is corrupt, or comes before the calibration of its one row")
    times = 1 + head[SHORT_HEAD_BYTES] if version_of(head) == TIMED else 0
    return SHORT_HEAD_BYTES + times + code_sizes[tag] + _CHECKSUM.size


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
