"""Codes in, labels out: label each row, absorb it, and refit when the schedule says so."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._checks import Array
from .._encode.calibration import Calibration
from .._encode.scheme import MAX_WIDTH
from .._kernels import binding
from .centres import Centres
from .memory import Memory
from .refine import cluster_shares, refined, trust
from .resting import standing
from .schedule import Schedule
from .search import best_partition
from .settings import Settings
from .space import Space
from .symmetric import opposite_centres, symmetric_labels
from .tracking import Tracker

_SETTLED = 0.005  # the share of weight that may change cluster
_ROWS_AHEAD = 4096  # labelled at a time; those after a refit are labelled again


@dataclass
class Model:
    settings: Settings
    memory: Memory
    centres: Centres
    schedule: Schedule
    tracker: Tracker

    @classmethod
    def empty(cls, settings: Settings, seed: int) -> Model:
        memory = Memory.empty(settings.capacity, settings.halflife, seed)
        return cls(settings, memory, Centres.none(), Schedule(), Tracker(not settings.is_auto))

    @property
    def has_clusters(self) -> bool:
        return bool(self.centres.space.features)

    def check_fit(self, calibrations: list[Calibration]) -> None:
        """Raise if this model cannot take codes from all of these calibrations."""
        new = [calibration for calibration in calibrations if not self.memory.knows(calibration)]
        symmetric = self.settings.symmetric
        if any(calibration.scheme.symmetric != symmetric for calibration in new):
            raise ValueError(f"its sensor has symmetric={not symmetric}, unlike this model")
        if any(calibration.features != self.centres.space.features for calibration in new):
            lists = {calibration.features for calibration in new + self.memory.calibrations}
            if len(set().union(*lists)) > MAX_WIDTH:
                raise ValueError(f"it would take the model past the limit of {MAX_WIDTH} features")

    def learn(self, calibration: Calibration, sequence: int, codes: Array) -> Array:
        """Each row's id, given before that row is learned."""
        ids = np.empty(len(codes), np.int64)
        done = 0
        while done < len(codes):
            intake = self.intake(calibration)
            labels = intake.learn(codes[done : done + _ROWS_AHEAD], sequence + done)
            self.centres.ids.take(labels, out=ids[done : done + len(labels)], mode="clip")
            done += len(labels)
            if intake.is_due:
                self.refit()
        return ids

    def intake(self, calibration: Calibration) -> binding.Intake:
        memory, centres = self.memory, self.centres
        if not memory.knows(calibration) and not centres.space.covers(calibration):
            self.schedule.hurry(memory.n_rows)
        index, targets = memory.index_of(calibration), centres.for_codes(calibration)
        return binding.Intake(memory, self.schedule.alarm, centres.spreads, targets, index)

    def refit(self, own_rows: Array | None = None) -> None:
        """After a merge, `own_rows` holds the numbers of the rows that were this model's."""
        memory, old = self.memory, self.centres
        memory.rewrite(memory.weights, memory.held["cluster"].copy(), len(old.ids))
        space = Space.of(memory)
        if not space.features:
            self.schedule.plan(memory.n_rows, self.settings, settled=False, deviation=1)
            return
        gram = space.decode(memory)
        weights, before = memory.weights, memory.held["cluster"].astype(np.intp)
        lifted = standing(memory, self.settings.halflife)
        trusted = trust(gram, weights * lifted) * lifted
        if self.settings.symmetric:
            found = refined(gram, weights * trusted, symmetric_labels(memory, gram), steps=0)
            after, ids = found.labels, np.arange(2)
        else:
            follows_drift = own_rows is None  # another model's regimes are not ours, moved
            found, weights = best_partition(gram, trusted, memory, self.settings, follows_drift)
            after = np.unique(found.labels, return_inverse=True)[1]
            ids = self._ids(before, after, weights * lifted, own_rows)

        shares, _ = cluster_shares(weights * trusted, after, len(ids))
        points = shares @ gram.rows
        if self.settings.symmetric:
            points = opposite_centres(gram, weights * trusted, after)
        spreads = _spreads(found.distances, shares, weights * trusted)
        self.centres = Centres(space, ids, points, spreads.astype(np.float32))
        ratios = np.minimum(found.distances / spreads[after], 8)
        deviation = np.sqrt(weights @ (ratios - 1) ** 2 / weights.sum())
        settled = weights @ (old.ids[before] != ids[after]) <= _SETTLED * weights.sum()
        self.schedule.plan(memory.n_rows, self.settings, bool(settled), deviation)
        memory.rewrite(weights, after, len(ids))

    def _ids(self, before: Array, after: Array, weights: Array, own_rows: Array | None) -> Array:
        """Ids stay with the rows that earned them, so newcomers have less of a vote."""
        numbers, ids = self.memory.held["number"], self.centres.ids
        if own_rows is None:
            is_new = np.arange(len(numbers)) < self.memory.n_recent
            votes = weights / (1 + (numbers >= self.schedule.last))
        else:
            is_new = ~np.isin(numbers, own_rows)
            votes = weights * np.where(is_new, 1e-9, 1)
        if not self.has_clusters:
            ids, before = ids[:0], before - 1
        return self.tracker.follow(self.memory.n_rows, ids, before, after, votes, is_new)


def _spreads(distances: Array, shares: Array, weights: Array) -> Array:
    """One row's worth of the usual spread keeps a tiny cluster's from being zero."""
    counts = 1 / np.maximum(np.vecdot(shares, shares), 1e-30) * shares.any(axis=1)
    spreads = (shares @ distances * counts + np.average(distances, weights=weights)) / (counts + 1)
    return np.asarray(spreads.clip(1e-12, 1e37))
