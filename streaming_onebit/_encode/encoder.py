"""Rows to runs of codes. The quantizer and the clusterer's own sensor are both this."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from .._checks import Array, whole_number
from .._kernels import binding
from .calibration import Calibration
from .calibrator import Calibrator
from .features import (
    Feature,
    Features,
    Table,
    columns_of,
    dict_table,
    in_order,
    positions,
    rearranged,
    same,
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
        return binding.DictReader(self.calibrator.features)

    def encode_dict(self, x: object) -> list[Run]:
        row = self.reader.read(x)
        if row is None:
            return self.encode_table(dict_table(x))
        [(calibration, _)] = self.calibrator.split(row)
        return [self.encode_row(calibration, row)]

    def encode_row(self, calibration: Calibration, row: Array) -> Run:
        """One that the calibrator has seen."""
        self.sequence += 1
        return _encode((calibration, self.sequence - 1, row))

    def encode_table(self, table: Table, n_threads: int = 1) -> list[Run]:
        """Values are checked on the way, which saves a pass, so a refusal undoes the rest."""
        whole_number("n_threads", n_threads, 1, 1024)
        calibrator, sequence = self.calibrator, self.sequence
        columns = columns_of(table, calibrator.features, self.array_width)
        if not same(calibrator.features, columns) and table.n_rows:
            calibrator.scheme.check_width(len({*calibrator.features, *columns}))
        before = calibrator.copy()
        try:
            runs = _encoded(self._stretches(table, columns), n_threads)
        except BaseException as error:
            self.calibrator, self.sequence = before, sequence
            vars(self).pop("reader", None)
            if isinstance(error, OverflowError):
                table.check_sizes()
            raise
        if table.columns is None and table.n_rows:
            self.array_width = table.width
        return runs

    def _stretches(self, table: Table, columns: Features) -> Iterator[Run]:
        for block in table.blocks():
            for rows in self._widening(block, columns, table.keeps_order):
                for calibration, stretch in self.calibrator.split(rows):
                    self.sequence += len(stretch)
                    yield calibration, self.sequence - len(stretch), stretch

    def _widening(self, block: Array, columns: Features, keeps_order: bool) -> Iterator[Array]:
        """The block in the calibrator's order, cut wherever a feature has its first value."""
        if (where := positions(columns, self.calibrator.features)) is None:
            yield block
            return
        arrivals: dict[int, list[Feature]] = {}
        if (new := np.flatnonzero(where < 0)).size:
            present = ~np.isnan(block[:, new] if len(new) < len(columns) else block)
            seen = present.any(axis=0)
            for column, row in zip(new[seen], present.argmax(axis=0)[seen], strict=True):
                arrivals.setdefault(int(row), []).append(columns[column])
        for start, stop in pairwise(sorted({0, *arrivals, len(block)})):
            arrived = arrivals.get(start, [])
            features = (*self.calibrator.features, *(arrived if keeps_order else in_order(arrived)))
            rows = rearranged(block[start:stop], positions(features, columns))
            if start in arrivals:
                self.calibrator.widen(columns if features == columns else features, rows[0])
                vars(self).pop("reader", None)
            yield rows


def _encode(stretch: Run) -> Run:
    calibration, sequence, rows = stretch
    return calibration, sequence, calibration.codec.encode(rows, sequence)


def _encoded(stretches: Iterator[Run], n_threads: int) -> list[Run]:
    if n_threads == 1:
        return list(map(_encode, stretches))
    jobs: list[Future[Run]] = []
    with ThreadPoolExecutor(n_threads) as pool:
        for stretch in stretches:
            jobs.append(pool.submit(_encode, stretch))
            if len(jobs) > 2 * n_threads:  # blocks may be copies, so few wait at a time
                jobs[-2 * n_threads].result()
    return [job.result() for job in jobs]
