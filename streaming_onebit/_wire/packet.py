"""The bytes of a packet, as docs/packets.md specifies them."""

from __future__ import annotations

import struct
import zlib
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._encode.calibration import Calibration, unpacked
from .._encode.scheme import MAX_WIDTH

Packet = bytes | bytearray | memoryview

VERSION = 2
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


def check_room(n_rows: int, n_bits: int) -> None:
    """Half of a packet is kept for calibrations, whose number is not known ahead."""
    most = min(MAX_ROWS, MAX_BYTES // 2 // (n_bits // 8 + 3))
    if n_rows > most:
        raise ValueError(f"a packet takes at most {most} rows of this width, got {n_rows}")


def pack(sections: list[Section], version: int) -> bytes:
    kind = _MAGIC | version << 1
    if len(sections) == 1 and len(sections[0].codes) == 1 and not sections[0].record:
        [only] = sections
        body = _SHORT.pack(kind, only.tag, only.offset) + only.codes.tobytes()
        return body + _CHECKSUM.pack(zlib.crc32(body))
    parts = []
    for section in sections:
        rows, size = section.codes.shape
        head = _SECTION.pack(section.tag, section.offset, rows - 1, size, len(section.record))
        parts += [head, section.record, section.codes.tobytes()]
    length = _LONG.size + sum(map(len, parts)) + _CHECKSUM.size
    body = b"".join([_LONG.pack(kind | 1, length), *parts])
    return body + _CHECKSUM.pack(zlib.crc32(body))


def split(packet: bytes, room: int) -> list[bytes]:
    """The same rows in packets of at most `room` bytes, or else of one row."""
    if len(packet) <= room:
        return [packet]
    pieces = []
    for tag, offset, codes, record in unpack(packet):
        while len(codes):
            count = max((room - HEAD_BYTES - _SECTION.size - len(record)) // codes.shape[1], 1)
            pieces.append(pack([Section(tag, offset, codes[:count], record)], version_of(packet)))
            offset, codes, record = offset + count, codes[count:], b""
    return pieces


def unpack(packet: Packet) -> list[Section]:
    """The sections' codes are views of the packet, so nothing is allocated on its word."""
    if not isinstance(packet, Packet):
        raise TypeError(f"a packet must be bytes, got {type(packet).__name__}")
    body = _checked_body(memoryview(packet).cast("B"))
    if not body[0] & 1:
        if len(body) <= _SHORT.size:
            raise PacketError("the packet is corrupt: it holds no code")
        _, tag, offset = _SHORT.unpack_from(body)
        return [Section(tag, offset, _codes(body[_SHORT.size :], 1))]
    sections, at, total = [], _LONG.size, 0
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
    return _SHORT.size + code_sizes[tag] + _CHECKSUM.size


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
