"""Decides when a packet carries its calibration, which costs bytes but may be lost."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from .._encode.block_encoder import BlockRun
from .._encode.encoder import Run
from .._kernels.binding import RECORD_ROWS
from .packet import pack, pack_blocks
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

    def packet(self, runs: list[Run], times: Times | None = None) -> bytes:
        """`times` has one for each code."""
        sections, version = [], 1
        for calibration, sequence, codes in _joined(runs) if len(runs) > 1 else runs:
            while len(codes):
                record = self.record
                if (
                    record is None
                    or record.coding.packed != calibration.packed
                    or sequence - record.first_row >= RECORD_ROWS
                ):
                    record = self.record = Record(self.source, self.boot, sequence, calibration)
                offset, version = sequence - record.first_row, max(version, calibration.version)
                own = codes[: RECORD_ROWS - offset]
                count = len(own)
                due = self._due(record, not offset, sequence, count)
                sections.append(Section(record.tag, offset, own, due, times and times[:count]))
                codes, sequence, times = codes[count:], sequence + count, times and times[count:]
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

    def _due(self, record: Record, is_new: bool, sequence: int, n_rows: int) -> bytes:
        """The record, if these rows are to carry it."""
        self.age = 0 if is_new else self.age + 1
        if self.age not in REPEAT_AGES and sequence + n_rows <= self.repeat_at:
            return b""
        self.repeat_at = sequence + REPEAT_ROWS
        return record.packed


def _joined(runs: list[Run]) -> Iterator[Run]:
    """A large table is encoded in parts, which must not each count as a packet."""
    for calibration, group in itertools.groupby(runs, lambda run: run[0]):
        _, firsts, parts = zip(*group, strict=True)
        yield calibration, firsts[0], parts[0] if len(parts) == 1 else np.concatenate(parts)
