"""Decides when a packet carries its calibration, which costs bytes but may be lost."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .._checks import Array
from .._encode.block_encoder import BlockRun
from .._encode.encoder import Run
from .packet import RECORD_ROWS, pack, pack_blocks
from .section import Record, Section
from .times import Times

REPEAT_ROWS = 2048
REPEAT_AGES = (0, 1, 5, 25, 125)  # a loss costs few rows, and the repeats few bytes


@dataclass
class Sender:
    source: str
    boot: int
    record: Record | None = None
    age: int = 0  # how many packets have referred to the record
    repeat_at: int = 0  # the row by which it is sent again

    def packet(self, runs: Iterable[Run], times: Times | None = None) -> bytes:
        """`times` has one for each code."""
        stretches: list[tuple[Record, int, list[Array]]] = []
        for calibration, sequence, codes in runs:
            while len(codes):
                record = self.record
                if (
                    record is None
                    or record.coding.packed != calibration.packed
                    or sequence - record.first_row >= RECORD_ROWS
                ):
                    record = self.record = Record(self.source, self.boot, sequence, calibration)
                if not stretches or stretches[-1][0] is not record:
                    stretches.append((record, sequence, []))
                room = record.first_row + RECORD_ROWS - sequence
                stretches[-1][2].append(codes[:room])
                codes, sequence = codes[room:], sequence + room
        version = max([1] + [stretch[0].calibration.version for stretch in stretches])
        sections = [self._section(*stretch) for stretch in stretches]
        for i, section in enumerate(sections):
            if times:
                n_rows = len(section.codes)
                sections[i], times = section._replace(times=times[:n_rows]), times[n_rows:]
        return pack(sections, version)

    def block_packet(self, runs: Iterable[tuple[BlockRun, Times | None]]) -> bytes:
        sections = []
        for (layout, sequence, codes), times in runs:
            is_new = self.record is None or self.record.coding != layout
            if self.record is None or is_new:
                self.record = Record(self.source, self.boot, 0, layout)
            record = self._due(self.record, is_new, sequence, len(codes))
            codes = codes.measured(len(layout.features)) if times else codes
            sections.append(Section(self.record.tag, sequence, codes, record, times))
        return pack_blocks(sections)

    def _section(self, record: Record, sequence: int, parts: list[Array]) -> Section:
        codes = parts[0] if len(parts) == 1 else np.concatenate(parts)
        offset = sequence - record.first_row
        return Section(
            record.tag, offset, codes, self._due(record, not offset, sequence, len(codes))
        )

    def _due(self, record: Record, is_new: bool, sequence: int, n_rows: int) -> bytes:
        """The record, if these rows are to carry it."""
        self.age = 0 if is_new else self.age + 1
        if self.age not in REPEAT_AGES and sequence + n_rows <= self.repeat_at:
            return b""
        self.repeat_at = sequence + REPEAT_ROWS
        return record.packed
