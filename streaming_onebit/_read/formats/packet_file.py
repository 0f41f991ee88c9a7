"""A file of packets is the packets, one after another."""

from __future__ import annotations

from collections.abc import Iterator

from ..._wire.packet import HEAD_BYTES, PacketError, stated_length, unpack
from ..source import InputError
from ..text.stream import Stream


def is_packet_file(stream: Stream) -> bool:
    """Text in a code page can start with the same byte, but has no zeros."""
    first = stream.peek(1)
    return bool(first) and first[0] >> 4 == 0xB and 0 in stream.peek(24)


def read_packets(stream: Stream) -> Iterator[bytes]:
    code_sizes: dict[int, int] = {}
    at = 0
    while head := stream.peek(HEAD_BYTES):
        try:
            packet = stream.read(stated_length(head, code_sizes))
            code_sizes.update((section.tag, section.codes.shape[1]) for section in unpack(packet))
        except PacketError as error:
            raise InputError(f"at byte {at:,}, {error}") from None
        yield packet
        at += len(packet)
