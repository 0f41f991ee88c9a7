"""The bytes of a packet, as docs/packets.md specifies them."""

from __future__ import annotations

import itertools
import struct
import zlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._encode.calibration import Calibration, unpacked
from .._encode.scheme import MAX_WIDTH
from .times import Times, varint, varints

Packet = bytes | bytearray | memoryview

VERSION = TIMED = 3  # a packet without times has the lowest version that its calibrations allow
MAX_ROWS = 2**24
MAX_BYTES = 2**30
MAX_SOURCE_BYTES = 255
RECORD_ROWS = 2**16  # as far as a section's offset can count

_MAGIC = 0xB0
_SHORT = struct.Struct("<BIH")  # kind, tag, offset
_LONG = struct.Struct("<BI")  # kind, length
_SECTION = struct.Struct("<IHHHI")  # tag, offset, rows - 1, code size, record length
_RECORD = struct.Struct("<IQB")  # boot, first row, length of the source
_CHECKSUM = struct.Struct("<I")
HEAD_BYTES = _LONG.size + _CHECKSUM.size  # no packet is shorter


class PacketError(ValueError):
    """A packet is cut, corrupt, foreign, of a newer version or beyond a limit."""


class UnknownFeaturesError(PacketError):
    """A model from labels was sent features that it was not taught."""


class Record:
    """Who coded a stretch of rows, and how. Sections refer to it by its tag."""

    __slots__ = ("boot", "calibration", "first_row", "packed", "source", "tag")

    def __init__(self, source: str, boot: int, first_row: int, calibration: Calibration) -> None:
        self.source, self.boot, self.first_row = source, boot, first_row
        self.calibration, name = calibration, source.encode()
        self.packed = _RECORD.pack(boot, first_row, len(name)) + name + calibration.packed
        self.tag = zlib.crc32(self.packed)

    @classmethod
    def unpack(cls, packed: bytes) -> Record:
        try:
            boot, first_row, length = _RECORD.unpack_from(packed)
            if first_row >= 2**62:
                raise ValueError("its first row is beyond the limit of 2**62")
            end = _RECORD.size + length
            source = packed[_RECORD.size : end].decode()
            return cls(source, boot, first_row, unpacked(packed[end:]))
        except (ValueError, struct.error) as error:
            raise PacketError(f"the packet's calibration is corrupt: {error}") from None


class Section(NamedTuple):
    """Codes of consecutive rows, the first of them `offset` rows after its record's first."""

    tag: int
    offset: int
    codes: Array
    record: bytes = b""
    times: Times | None = None


def check_room(n_rows: int, n_bits: int) -> None:
    """Half of a packet is kept for calibrations, whose number is not known ahead."""
    most = min(MAX_ROWS, MAX_BYTES // 2 // (n_bits // 8 + 3))
    if n_rows > most:
        raise ValueError(f"a packet takes at most {most} rows of this width, got {n_rows}")


def pack(sections: list[Section], version: int) -> bytes:
    times = _packed_times(sections) if sections and sections[0].times else b""
    kind = _MAGIC | (TIMED if times else version) << 1
    if len(sections) == 1 and len(sections[0].codes) == 1 and not sections[0].record:
        [only] = sections
        body = _SHORT.pack(kind, only.tag, only.offset) + times + only.codes.tobytes()
        return body + _CHECKSUM.pack(zlib.crc32(body))
    parts = [times]
    for tag, offset, codes, record, _ in sections:
        rows, size = codes.shape
        parts += [_SECTION.pack(tag, offset, rows - 1, size, len(record)), record, codes.tobytes()]
    data = b"".join(parts)
    body = _LONG.pack(kind | 1, HEAD_BYTES + len(data)) + data
    return body + _CHECKSUM.pack(zlib.crc32(body))


def split(packet: bytes, room: int) -> list[bytes]:
    """The same rows in packets of at most `room` bytes, or else of one row."""
    if len(packet) <= room:
        return [packet]
    pieces = []
    for tag, offset, codes, record, times in unpack(packet):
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
    if version_of(body) != TIMED:
        return _sections(body, at)
    try:
        length = next(varints(body[at:]), 0)
        at += len(varint(length))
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
    if head[0] & 1:
        length = _LONG.unpack_from(head)[1]
        _check_length(length)
        return max(int(length), HEAD_BYTES)
    if (tag := _SHORT.unpack_from(head)[1]) not in code_sizes:
        raise PacketError("the packet is corrupt, or comes before the calibration of its one row")
    times = 1 + head[_SHORT.size] if version_of(head) == TIMED else 0
    return _SHORT.size + times + code_sizes[tag] + _CHECKSUM.size


def version_of(packet: bytes | memoryview) -> int:
    return packet[0] >> 1 & 7


def _check_length(length: int) -> None:
    if length > MAX_BYTES:
        raise PacketError(f"the packet is beyond the limit of {MAX_BYTES} bytes")


def _check_start(packet: bytes | memoryview) -> None:
    if len(packet) and (packet[0] & 0xF0 != _MAGIC or not packet[0] & 0x0E):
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
    if packet[0] & 1 and (length := _LONG.unpack_from(packet)[1]) != len(packet):
        cause = "cut" if length > len(packet) else "corrupt"
        raise PacketError(f"the packet is {cause}: it has {len(packet)} bytes, and says {length}")
    body = packet[: -_CHECKSUM.size]
    if zlib.crc32(body) != _CHECKSUM.unpack_from(packet, len(body))[0]:
        cause = "corrupt" if packet[0] & 1 else "cut or corrupt"
        raise PacketError(f"the packet is {cause}: its checksum does not match")
    return body


def _codes(data: memoryview, rows: int) -> Array:
    if len(data) // rows > MAX_WIDTH // 8 + 2:
        raise PacketError(f"the packet's rows are wider than the limit of {MAX_WIDTH} bits")
    return np.frombuffer(data, np.uint8).reshape(rows, -1)
