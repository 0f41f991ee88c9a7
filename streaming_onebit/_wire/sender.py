"""Decides when a packet carries its calibration, which costs bytes but may be lost."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .._checks import Array
from .._encode.encoder import Run
from .packet import RECORD_ROWS, Record, Section, pack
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
                    or record.calibration.packed != calibration.packed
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

    def _section(self, record: Record, sequence: int, parts: list[Array]) -> Section:
        codes = parts[0] if len(parts) == 1 else np.concatenate(parts)
        offset, stop = sequence - record.first_row, sequence + len(codes)
        self.age = self.age + 1 if offset else 0
        if self.age not in REPEAT_AGES and stop <= self.repeat_at:
            return Section(record.tag, offset, codes)
        self.repeat_at = sequence + REPEAT_ROWS
        return Section(record.tag, offset, codes, record.packed)
