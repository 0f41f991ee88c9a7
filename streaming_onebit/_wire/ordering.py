"""Puts packets that arrive as a heap back in the order of their rows."""

from __future__ import annotations

import contextlib

from .packet import unpack
from .receiver import Receiver
from .section import PacketError, Record, Section


def in_sequence(packets: list[bytes], receiver: Receiver) -> list[bytes]:
    """A source's known boots come before its new ones, and sources take turns by sequence.

    Packets that cannot be placed come last. The order in which they were given does not matter.
    """
    records = {record.tag: record for origin in receiver.origins for record in origin.records}
    firsts: dict[int, Section] = {}
    for i, packet in enumerate(packets):
        with contextlib.suppress(PacketError):
            for section in unpack(packet):
                firsts.setdefault(i, section)
                if section.record and section.tag not in records:
                    records[section.tag] = Record.of(section)
    placed = {i: records[first.tag] for i, first in firsts.items() if first.tag in records}
    present = {(record.source, record.boot) for record in placed.values()}
    known = [(origin.source, origin.boot) for origin in receiver.origins]
    boots: dict[str, list[int]] = {}
    for source, boot in dict.fromkeys([*filter(present.__contains__, known), *sorted(present)]):
        boots.setdefault(source, []).append(boot)

    def place(i: int) -> tuple[float, int, str, bytes]:
        if (record := placed.get(i)) is None:
            return float("inf"), 0, "", packets[i]
        turn = boots[record.source].index(record.boot)
        return turn, record.first_row + firsts[i].offset, record.source, packets[i]

    return [packets[i] for i in sorted(range(len(packets)), key=place)]
