"""The parts of a packet: sections of codes, and the records that say who coded them, and how."""

from __future__ import annotations

import struct
import zlib
from typing import NamedTuple

from .._checks import Array
from .._encode.block_code import LAYOUT_MARK, BlockCodes, Layout, unpacked_layout
from .._encode.calibration import Calibration, unpacked
from .times import Times

_RECORD = struct.Struct("<IQB")  # boot, first row, length of the source
_BLOCK_RECORD = struct.Struct("<IB")  # its sections count their rows from 0


class PacketError(ValueError):
    """A packet is cut, corrupt, foreign, of a newer version or beyond a limit."""


class UnknownFeaturesError(PacketError):
    """A model from labels was sent features that it was not taught."""


class Record:
    """Sections refer to it by its tag."""

    __slots__ = ("boot", "coding", "first_row", "packed", "source", "tag")

    def __init__(
        self, source: str, boot: int, first_row: int, coding: Calibration | Layout
    ) -> None:
        self.source, self.boot, self.first_row = source, boot, first_row
        self.coding, name = coding, source.encode()
        is_layout = isinstance(coding, Layout)
        head = (
            _BLOCK_RECORD.pack(boot, len(name))
            if is_layout
            else _RECORD.pack(boot, first_row, len(name))
        )
        self.packed = head + name + coding.packed
        self.tag = zlib.crc32(self.packed)

    @property
    def calibration(self) -> Calibration:
        assert isinstance(self.coding, Calibration)
        return self.coding

    @classmethod
    def of(cls, section: Section) -> Record:
        packed, is_layout = section.record, isinstance(section.codes, BlockCodes)
        try:
            head = _BLOCK_RECORD if is_layout else _RECORD
            boot, *first_row, length = head.unpack_from(packed)
            if sum(first_row) >= 2**62:
                raise ValueError("its first row is beyond the limit of 2**62")
            source, coding = packed[head.size :][:length].decode(), packed[head.size + length :]
            if coding.startswith(LAYOUT_MARK) != is_layout:
                raise ValueError("it is of another kind than its codes")
            return cls(source, boot, sum(first_row), coding_in(coding))
        except (ValueError, struct.error) as error:
            raise PacketError(f"the packet's calibration is corrupt: {error}") from None


class Section(NamedTuple):
    """Codes of consecutive rows, the first of them `offset` rows after its record's first."""

    tag: int
    offset: int
    codes: Array | BlockCodes
    record: bytes = b""
    times: Times | None = None

    @property
    def row_codes(self) -> Array:
        assert not isinstance(self.codes, BlockCodes)
        return self.codes


def coding_in(packed: bytes) -> Calibration | Layout:
    return unpacked_layout(packed) if packed.startswith(LAYOUT_MARK) else unpacked(packed)
