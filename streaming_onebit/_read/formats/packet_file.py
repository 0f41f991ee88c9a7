"""A file of packets is the packets, one after another."""

from __future__ import annotations

from collections.abc import Iterator

from ..._encode.block_code import BlockCodes
from ..._wire.packet import HEAD_BYTES, stated_length, unpack
from ..._wire.section import PacketError
from ..source import InputError
from ..text.stream import Stream

_LONGEST_TRIED = 2**14  # bytes; text must not keep a pipe waiting for more


def is_packet_file(stream: Stream) -> bool:
    """Text in a code page can start with the same byte, but has no zeros and no checksum."""
    first = stream.peek(1)
    return bool(first) and first[0] >> 4 == 0xB and (_starts_whole(stream) or 0 in stream.peek(24))


def _starts_whole(stream: Stream) -> bool:
    try:
        length = stated_length(stream.peek(HEAD_BYTES), {})
        return length <= _LONGEST_TRIED and bool(unpack(stream.peek(length)))
    except PacketError:
        return False


def read_packets(stream: Stream) -> Iterator[bytes]:
    code_sizes: dict[int, int] = {}
    at = 0
    while head := stream.peek(HEAD_BYTES):
        try:
            packet = stream.read(stated_length(head, code_sizes))
            for tag, _, codes, *_ in unpack(packet):
                if not isinstance(codes, BlockCodes):
                    code_sizes[tag] = codes.shape[1]
        except PacketError as error:
            raise InputError(f"at byte {at:,}, {error}") from None
        yield packet
        at += len(packet)
