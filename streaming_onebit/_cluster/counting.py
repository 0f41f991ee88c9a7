"""How many clusters there are, when that is not given.

The cells are cut into too many groups, which are then joined two by two. The stored rows judge
each grouping on the way: a group scores up to 1 if it is clear of all the others, and down to -1
if it is not, and a large group has more say. One cluster scores 0.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._kernels import binding
from .state import State

N_SPLITS, FEW_SPLITS = 20, 4  # the most clusters that a review can add, and a routine one
# A gap in standard deviations along it. Cutting noise in two gives 2.7 if it is Gaussian and 3.5 if
# it is flat; flat noise is then held back by having no valley.
_CLEAR = 3.25
_DOUBT = 2.5  # standard errors added to a variance, since the cuts were chosen on the same rows
_MARGIN = 0.3  # by which a grouping must beat the present one, or ids would come and go
_MOST_LAPSE = 0.4  # of a group's scatter, in its error; or a regime seen once could never count
_MOST_SHAKINESS = 0.1  # of a variance; or regimes that last long would always be in doubt
_FEWEST_ROWS, _FEWEST_WINDOWS = 6, 4  # in a cluster


def recounted(
    state: State, pieces: Array, rows: Array, weights: Array, steps: Array, most: int
) -> Array:
    """A label for each cell. `pieces` is the finest grouping, and `rows` is the memory, decoded."""
    judge = _Judge(state, rows, weights, steps)
    best = _renumbered(judge.cells["cluster"])
    highest = judge.verdict(best, is_present=True).score + _MARGIN
    while True:
        verdict = judge.verdict(pieces)
        if verdict.score > highest:
            highest, best = verdict.score, pieces
        if not pieces.any():
            break
        pieces = judge.stepped(verdict.joined)
    while best.max() >= most:
        best = judge.verdict(best).joined
    return best


class _Verdict(NamedTuple):
    score: float
    joined: Array  # the labels once the pair that least deserves to stay apart is one group


class _Judge:
    def __init__(self, state: State, rows: Array, weights: Array, steps: Array) -> None:
        self.cells = state.cells[: state.clock["n_cells"]]
        means = state.means[: len(self.cells), : rows.shape[1]].astype(float)
        numbers = state.slots["number"][: len(rows)]
        order = numbers.argsort()
        self.overlap, self.n_features = float(state.clock["overlap"]), rows.shape[1]
        self.gram = means @ means.T
        self.step_gram = (means * steps**2) @ means.T if steps.any() else np.zeros(self.gram.shape)
        self.fewest_rows = (
            _FEWEST_WINDOWS if self.overlap else min(_FEWEST_ROWS, max(len(rows) / 8, 4))
        )
        parts = np.array_split(order, 1 + rows.size // 2**20)
        self.products = np.vstack([rows[part] @ means.T for part in parts])  # (rows, cells)
        self.weights, self.follows = (
            weights[order],
            (np.diff(numbers[order], prepend=-2) == 1).view(np.uint8),
        )

    def stepped(self, labels: Array) -> Array:
        """After one step of Lloyd's rule on the cells."""
        shares, _ = self._shares(labels)
        products = shares @ self.gram
        return _renumbered((np.vecdot(products, shares)[:, None] - 2 * products).argmin(axis=0))

    def verdict(self, labels: Array, is_present: bool = False) -> _Verdict:
        if not labels.any():
            return _Verdict(0, labels)
        shares, weights = self._shares(labels)
        gram = shares @ self.gram @ shares.T
        gaps = np.maximum(_squared_distances(gram), 1e-60)
        clearness = self._clearness(shares, gram.diagonal(), gaps)
        # A rare cluster stays on half the rows that it took to appear.
        is_few = shares**2 @ self.cells["concentration"] > (1 + is_present) / self.fewest_rows
        clearness[is_few] = clearness[:, is_few] = 0
        np.fill_diagonal(clearness, np.inf)
        # Ward's cost, raised for a clear pair, or a small group would be joined before noise is.
        costs = gaps / (1 / weights + 1 / weights[:, None]) * (1 + clearness.clip(0, 50)) ** 3
        np.fill_diagonal(costs, np.inf)
        first, second = divmod(int(costs.argmin()), len(costs))
        says = np.sqrt(weights / weights.mean()).clip(min=0.5)
        score = says @ (clearness.min(axis=1) - _CLEAR).clip(-1, 1)
        return _Verdict(score, _renumbered(np.where(labels == first, second, labels)))

    def _shares(self, labels: Array) -> tuple[Array, Array]:
        """The matrix that averages each group's cells, and the groups' weights."""
        members = (labels == np.arange(labels.max() + 1)[:, None]) * self.cells["weight"]
        return members / (weights := members.sum(axis=1))[:, None], weights

    def _clearness(self, shares: Array, norms: Array, gaps: Array) -> Array:
        """For each pair of groups, their gap over the deviation of their rows along it."""
        concentration = shares**2 @ self.cells["concentration"]
        scatter = np.maximum(shares @ (self.cells["scatter"] + self.gram.diagonal()) - norms, 0)
        scores = norms / 2 - self.products @ shares.T
        totals, tables = binding.tally_pairs(scores, gaps, self.weights, self.follows)
        (counts, n_rows, n_stays), (_, squares, steps, middle, peak) = totals[:, :, None], tables
        # One row's worth of the usual variance speaks for a group that has no stored rows.
        breadth = scatter[:, None] / gaps
        np.fill_diagonal(squares, 0)
        thinness = (squares / (breadth + 1e-30)).sum() / counts.sum() / (len(gaps) - 1)
        variances = (squares + np.minimum(2 * thinness * breadth, 1)) / (counts + 1)

        steps = (steps / 2 + 2 * variances) / (n_stays + 2)
        variance, step = (variances + variances.T) / 2 + 1e-12, (steps + steps.T) / 2
        memory = _correlation_time(step, variance)

        # The means' own errors come off the gap. They are larger if rows follow each other closely,
        # which shows once the codes' noise is set aside. Windows always do, and are judged below.
        noise = shares @ self.cells["noise"]
        errors = (scatter * concentration / np.maximum(1 - concentration, 0.01))[:, None]
        doubt = np.zeros(gaps.shape)
        if not self.overlap:
            white = np.minimum(
                (noise + noise[:, None]) / 2 / self.n_features / gaps, 0.9 * variance
            )
            lapse = concentration[:, None] * (_correlation_time(step - white, variance - white) - 1)
            errors = errors + np.maximum(scatter - noise, 0)[:, None] * np.minimum(
                lapse, _MOST_LAPSE
            )
            shakiness = (concentration + concentration[:, None]) * memory
            doubt = _DOUBT * np.sqrt(np.minimum(shakiness, _MOST_SHAKINESS))
        blur = noise * (scatter < 1.5 * noise)
        # A step is no gap, and the pattern in a code's noise is none either.
        variance = np.maximum(variance, (blur + blur[:, None]) / self.n_features / gaps)
        variance += (
            np.maximum(_squared_distances(shares @ self.step_gram @ shares.T), 0) / gaps**2 / 2
        )
        clearness = np.maximum(1 - (errors + errors.T) / gaps, 0) / np.sqrt(variance * (1 + doubt))

        # A valley between the groups adds up to a half, and a plateau takes as much away.
        slack = 2 * np.sqrt(memory)
        depth = (np.minimum(peak, peak.T) + slack) / (middle + middle.T + slack)
        clearness += (np.log(depth) - 0.3).clip(-1, 1) / 2

        # Visits that outlast the rows' own memory add up to one. Among windows, short ones cost.
        dwell = (n_rows + 1) / (n_rows - n_stays + 1)
        dwell = np.minimum(dwell, dwell.T) / (0.7 * self.overlap or 2.5 * memory)
        clearness += np.log(dwell).clip(-1 if self.overlap else 0, 1)
        return np.asarray(clearness)


def _squared_distances(gram: Array) -> Array:
    return np.asarray(gram.diagonal() + gram.diagonal()[:, None] - 2 * gram)


def _correlation_time(step: Array, variance: Array) -> Array:
    """The rows that make one independent row, from half their mean squared step."""
    return np.asarray(2 / (step / variance).clip(1e-3, 1) - 1)


def _renumbered(labels: Array) -> Array:
    return np.asarray((np.bincount(labels) > 0).cumsum(dtype=np.int32)[labels] - 1)
