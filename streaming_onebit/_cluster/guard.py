"""One source's alarms, by a baseline. The loop is `_kernels/receiver/guard.h`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._kernels import binding
from .baseline import Baseline
from .tracking import Kind

DRIFTED, OUT_OF_RANGE, DEAD = 1, 2, 3
_KINDS: tuple[Kind, ...] = "known", "drift", "unknown", "no_data"


class Fault(NamedTuple):
    feature: int
    value: float  # NaN if it is blank
    usual: float


class Alarm(NamedTuple):
    """Its start, or with the kind "known" its end."""

    kind: Kind
    row: int
    n_rows: int  # that it took to be sure, up to that row
    regime: int  # as a place among the baseline's
    faults: list[Fault]  # the worst first


@dataclass
class Guard:
    verdict: Array  # () of VERDICT
    averages: Array  # (k, p) of AVERAGE
    watched: Array  # (p,) of WATCHED

    @classmethod
    def of(cls, baseline: Baseline, is_in_alarm: bool = False) -> Guard:
        """An alarm that it takes over lasts until enough rows fit."""
        shape = baseline.limits.shape
        guard = cls(
            np.zeros((), binding.VERDICT),
            np.zeros(shape, binding.AVERAGE),
            np.zeros(shape[1], binding.WATCHED),
        )
        guard.averages["value"] = baseline.limits["usual"]
        if is_in_alarm:
            guard.verdict["trouble"] = OUT_OF_RANGE
            guard.watched["is_out"], guard.watched["n_out"] = 1, baseline.rows_to_alarm
        return guard

    @property
    def is_in_alarm(self) -> bool:
        return bool(self.verdict["trouble"])

    def take(
        self,
        baseline: Baseline,
        rows: Array,
        first_row: int = 0,
        noises: Array | None = None,
        units: Array | None = None,
    ) -> tuple[list[Alarm], Array]:
        """With each row's likest regime and its own trouble, as (rows, 2).

        A feature may be off by its row's noise times its unit.
        """
        rows, found = np.ascontiguousarray(rows, float), np.zeros((len(rows), 2), np.int32)
        noises = np.zeros(len(rows)) if noises is None else noises
        units = np.zeros(rows.shape[1]) if units is None else units
        alarms, done = [], 0
        while (
            row := binding.guard_rows(
                self, baseline, rows[done:], noises[done:], units, found[done:]
            )
        ) >= 0:
            alarms.append(self._alarm(baseline, first_row + done + row))
            done += row + 1
        return alarms, found

    def _alarm(self, baseline: Baseline, row: int) -> Alarm:
        trouble, regime, _ = self.verdict.item()
        watched, n_rows = self.watched, baseline.rows_to_alarm
        values, excesses = watched["last"], watched["excess"] * (watched["n_out"] > 0)
        is_faulty = (watched["n_out"] > 0) & (trouble == OUT_OF_RANGE)
        if trouble == DRIFTED:
            drifts = self.averages["excess"] * self.averages["has_drifted"]
            regime, n_rows = int(np.nan_to_num(drifts).max(axis=1).argmax()), 1
            values, excesses = self.averages["value"][regime], drifts[regime]
            is_faulty = excesses > 0
        elif trouble == DEAD:
            is_blank, is_faulty = watched["n_blank"] > 0, watched["is_dead"] > 0
            values = np.where(is_blank, np.nan, values)
            excesses = np.where(is_blank, watched["n_blank"], watched["n_still"])
            n_rows = int(excesses[is_faulty].max())
            is_faulty |= watched["n_blank"] >= n_rows
        usual = baseline.limits["usual"][regime]
        order = np.argsort(-excesses, kind="stable").tolist()
        faults = [Fault(j, float(values[j]), float(usual[j])) for j in order if is_faulty[j]]
        return Alarm(_KINDS[trouble], row, n_rows, regime, faults)
