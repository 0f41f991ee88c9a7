"""Rows to runs of codes. The quantizer and the clusterer's own sensor are both this."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from .._checks import Array, whole_number
from .._kernels import binding
from .absence import Absent, completed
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
    table_of,
)
from .scheme import Scheme
from .windows import Plan, Windower

# Codes of consecutive rows under one calibration, with the number of the first.
Run = tuple[Calibration, int, Array]

_FEW_ENTRIES = 2**15  # are checked in less time than the calibrator is copied


@dataclass
class Encoder:
    calibrator: Calibrator
    windower: Windower | None = None
    sequence: int = 0
    array_width: int | None = None
    absent: Absent = "auto"

    @classmethod
    def new(cls, scheme: Scheme, plan: Plan | None = None, absent: Absent = "auto") -> Encoder:
        if plan and scheme.symmetric:
            raise ValueError("symmetric=True sends one bit per raw entry: leave out window")
        return cls(Calibrator(scheme), Windower.empty(plan) if plan else None, absent=absent)

    @property
    def inputs(self) -> Features:
        """What rows are made of: the channels, if there are windows."""
        return self.windower.names if self.windower else self.calibrator.features

    @property
    def plan(self) -> Plan | None:
        return self.windower.plan if self.windower else None

    @cached_property
    def reader(self) -> binding.DictReader:
        return binding.DictReader(self.inputs)

    def encode_dict(self, x: object) -> list[Run]:
        row, windower = self.reader.read(x, False), self.windower
        if row is None:  # keys are absent, or something is unusual
            x = completed(x, self.inputs, self.absent)
            if (row := self.reader.read(x, True)) is None:
                counts = x.counts if isinstance(x, binding.Completed) else frozenset()
                return self.encode_table(dict_table(x)._replace(counts=counts))
        if windower is None:
            return [self.encode_rows(*self.calibrator.split(row)[0])]
        if windower.countdown == 1:
            return self.encode_table(table_of(row, windower.names))
        windower.slide(row, windower.names)
        return []

    def encode_rows(self, calibration: Calibration, rows: Array) -> Run:
        """Those that the calibrator has seen."""
        first, self.sequence = self.sequence, self.sequence + len(rows)
        return calibration, first, calibration.codec.encode(rows, first)

    def encode_few(self, rows: Any, columns: Features) -> list[Run] | None:
        """None, with nothing changed, unless they are a few floats of the calibrator's columns."""
        calibrator = self.calibrator
        if self.windower or not same(columns, calibrator.features):
            return None
        if not binding.are_plain_rows(rows, len(columns), _FEW_ENTRIES):
            return None
        return [self.encode_rows(*stretch) for stretch in calibrator.split(rows)]

    def encode_table(self, table: Table, n_threads: int = 1) -> list[Run]:
        """A few rows are checked first. Many are checked on the way, which saves a pass, so a
        refusal undoes the rest."""
        whole_number("n_threads", n_threads, 1, 1024)
        columns = columns_of(table, self.inputs, self.array_width)
        is_few = 0 < table.n_rows * table.width <= _FEW_ENTRIES and not self.windower
        runs = self.encode_few(table.read(0, table.n_rows), columns) if is_few else None
        runs = runs or self._all_or_none(table, columns, n_threads)
        if table.columns is None and table.n_rows:
            self.array_width = table.width
        return runs

    def _all_or_none(self, table: Table, columns: Features, n_threads: int) -> list[Run]:
        before = self.calibrator.copy(), copy.copy(self.windower), self.sequence
        try:
            return _encoded(self._stretches(table, columns), n_threads)
        except BaseException as error:
            self.calibrator, self.windower, self.sequence = before
            vars(self).pop("reader", None)
            if isinstance(error, OverflowError):
                table.check_sizes()
            raise

    def _stretches(self, table: Table, columns: Features) -> Iterator[Run]:
        for block, names, keeps_order in self._blocks(table, columns):
            for rows in self._widening(block, names, keeps_order, table.counts):
                for calibration, stretch in self.calibrator.split(rows):
                    self.sequence += len(stretch)
                    yield calibration, self.sequence - len(stretch), stretch

    def _blocks(self, table: Table, columns: Features) -> Iterator[tuple[Array, Features, bool]]:
        """Rows to encode, their features, and whether new ones keep that order."""
        if not (windower := self.windower):
            yield from ((block, columns, table.keeps_order) for block in table.blocks())
            return
        known = windower.names
        for rows, features in windower.over(table):
            if windower.names is not known:
                vars(self).pop("reader", None)
                if self.calibrator.is_frozen:
                    raise ValueError(
                        f"feature {windower.names[-1]!r} is new, and the calibration is frozen"
                    )
            if len(rows):
                self.calibrator.plan = windower.plan_in_use
                yield rows, features, True

    def _widening(
        self, block: Array, columns: Features, keeps_order: bool, counts: frozenset[Feature]
    ) -> Iterator[Array]:
        """The block in the calibrator's order, cut wherever a feature has its first value."""
        if (where := positions(columns, self.calibrator.features)) is None:
            yield block
            return
        if self.calibrator.is_frozen and self.windower:  # bands that wake too late are left out
            yield rearranged(block, positions(self.calibrator.features, columns))
            return
        self.calibrator.scheme.check_width(
            len(self.calibrator.features) + len(new := np.flatnonzero(where < 0))
        )
        arrivals: dict[int, list[Feature]] = {}
        if len(new):
            present = ~np.isnan(block[:, new] if len(new) < len(columns) else block)
            seen = present.any(axis=0)
            firsts = present.argmax(axis=0)[seen].tolist()
            for column, row in zip(new[seen].tolist(), firsts, strict=True):
                arrivals.setdefault(row, []).append(columns[column])
        for start, stop in pairwise(sorted({0, *arrivals, len(block)})):
            arrived = arrivals.get(start, [])
            features = (*self.calibrator.features, *(arrived if keeps_order else in_order(arrived)))
            rows = rearranged(block[start:stop], positions(features, columns))
            if start in arrivals:
                self.calibrator.widen(columns if features == columns else features, rows[0], counts)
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
