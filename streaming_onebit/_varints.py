"""Whole numbers in seven bits to a byte, as in Protocol Buffers."""

from __future__ import annotations

from dataclasses import dataclass


def varint(number: int) -> bytes:
    groups = bytearray()
    while number > 127:
        groups.append(number & 127 | 128)
        number >>= 7
    return bytes(groups) + bytes([number])


@dataclass
class Cursor:
    """Reads fields in turn. One that runs past the end raises ValueError."""

    data: bytes | memoryview
    at: int = 0

    @property
    def has_more(self) -> bool:
        return self.at < len(self.data)

    def number(self) -> int:
        number = 0
        for shift, byte in zip(range(0, 70, 7), self.data[self.at : self.at + 10], strict=False):
            number, self.at = number | (byte & 127) << shift, self.at + 1
            if byte < 128:
                return number
        raise ValueError("a number is cut short, or out of range")

    def take(self, count: int) -> bytes:
        if (stop := self.at + count) > len(self.data):
            raise ValueError("a field runs past its end")
        taken, self.at = bytes(self.data[self.at : stop]), stop
        return taken

    def rest(self) -> bytes:
        return self.take(len(self.data) - self.at)
