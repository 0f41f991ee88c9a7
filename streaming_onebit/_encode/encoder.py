"""Rows to runs of codes. The quantizer and the clusterer's own sensor are both this."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from .._checks import Array, whole_number
from .._kernels import binding
from .calibration import Calibration
from .calibrator import Calibrator
from .features import (
    LARGEST,
    Feature,
    Features,
    Table,
    columns_of,
    dict_table,
    in_order,
    positions,
    rearranged,
)

# Codes of consecutive rows under one calibration, with the number of the first.
Run = tuple[Calibration, int, Array]


@dataclass
class Encoder:
    calibrator: Calibrator
    sequence: int = 0
    array_width: int | None = None

    @cached_property
    def reader(self) -> binding.DictReader:
        return binding.DictReader(self.calibrator.features, LARGEST)

    def encode_dict(self, x: object) -> list[Run]:
        row = self.reader.read(x)
        if row is None:
            return list(self.encode_table(dict_table(x)))
        [(calibration, _)] = self.calibrator.split(row)
        self.sequence += 1
        return [(calibration, self.sequence - 1, calibration.codec.encode(row, self.sequence - 1))]

    def encode_table(self, table: Table, n_threads: int = 1) -> Iterator[Run]:
        """All checks come before the first change of state."""
        whole_number("n_threads", n_threads, 1, 1024)
        known = self.calibrator.features
        columns = columns_of(table, known, self.array_width)
        if known != columns and table.n_rows:
            self.calibrator.scheme.check_width(len({*known, *columns}))
        if table.columns is None and table.n_rows:
            self.array_width = table.width
        stretches = self._stretches(table, columns)
        if n_threads == 1:
            yield from map(_encode, stretches)
            return
        with ThreadPoolExecutor(n_threads) as pool:
            yield from _in_turn(pool, stretches, ahead=2 * n_threads)

    def _stretches(self, table: Table, columns: Features) -> Iterator[Run]:
        for block in table.blocks():
            for rows in self._widening(block, columns):
                for calibration, stretch in self.calibrator.split(rows):
                    self.sequence += len(stretch)
                    yield calibration, self.sequence - len(stretch), stretch

    def _widening(self, block: Array, columns: Features) -> Iterator[Array]:
        """The block in the calibrator's order, cut wherever a feature has its first value."""
        arrivals: dict[int, list[Feature]] = {}
        where = positions(columns, self.calibrator.features)
        if where is not None and (new := np.flatnonzero(where < 0)).size:
            present = ~np.isnan(block[:, new] if len(new) < len(columns) else block)
            seen = present.any(axis=0)
            for column, row in zip(new[seen], present.argmax(axis=0)[seen], strict=True):
                arrivals.setdefault(int(row), []).append(columns[column])
        for start, stop in pairwise(sorted({0, *arrivals, len(block)})):
            features = (*self.calibrator.features, *in_order(arrivals.get(start, [])))
            rows = rearranged(block[start:stop], positions(features, columns))
            if start in arrivals:
                self.calibrator.widen(features, rows[0])
                vars(self).pop("reader", None)
            yield rows


def _encode(stretch: Run) -> Run:
    calibration, sequence, rows = stretch
    return calibration, sequence, calibration.codec.encode(rows, sequence)


def _in_turn(pool: ThreadPoolExecutor, stretches: Iterator[Run], ahead: int) -> Iterator[Run]:
    """`pool.map`, without taking all of its input at once."""
    jobs = []
    for stretch in stretches:
        jobs.append(pool.submit(_encode, stretch))
        if len(jobs) > ahead:
            yield jobs.pop(0).result()
    yield from (job.result() for job in jobs)
