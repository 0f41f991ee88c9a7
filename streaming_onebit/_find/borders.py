"""Blocks and windows place a border roughly. An autoregression for each regime finds its row."""

from __future__ import annotations

import numpy as np

from .._checks import Array
from .signals import Signals, sampled
from .visits import with_borders_moved

_MOST_SIGNALS = 16
_MOST_LAGS, _MOST_INPUTS = 8, 32
_ROWS_AN_INPUT = 8  # in the smallest regime, or it would be fitted by heart
_SURPRISE = 4  # in log likelihood; no single row may say more, since it may be a glitch
_PULL = 0.1  # the cost of moving a border by a row, since a waveform is no autoregression


def placed(signals: Signals, labels: Array, reach: int) -> Array:
    """The rows' labels, with each border moved by at most so many rows."""
    regimes = [sampled(np.flatnonzero(labels == label)) for label in range(labels.max() + 1)]
    telling = _most_telling(signals, regimes)
    values, resolution = signals.values[telling].clip(-2, 2), signals.resolution[telling]
    most_inputs = min(_MOST_INPUTS, min(map(len, regimes)) // _ROWS_AN_INPUT)
    n_lags = min(_MOST_LAGS, most_inputs // len(values))
    models = [_Autoregression(values, rows, n_lags, resolution) for rows in regimes]

    def evidence(rows: Array, before: Array, after: Array) -> Array:
        ratios = np.zeros(rows.shape)
        for label, model in enumerate(models):
            for sign, is_own in ((-1, before == label), (1, after == label)):
                own = rows[is_own]
                ratios[is_own] += sign * model.log_likelihood(own.ravel()).reshape(own.shape)
        side = np.sign(np.arange(rows.shape[1]) - rows.shape[1] / 2 + 0.5)
        return np.asarray(ratios.clip(-_SURPRISE, _SURPRISE) + _PULL * side)

    return with_borders_moved(labels, reach, evidence)


def _most_telling(signals: Signals, regimes: list[Array]) -> Array:
    """Those whose level or strength differs most. One with gaps would mislead in them."""
    means, moves = [], []
    for rows in (sampled(own, 256) for own in regimes):
        present, past = (signals.values[:, own].clip(-2, 2) for own in (rows, rows - 1))
        means.append(present.mean(axis=1))
        moves.append(np.abs(present - past).mean(axis=1) + 1e-3)
    differences = (np.ptp(means, axis=0) + np.ptp(moves, axis=0)) / np.max(moves, axis=0)
    order = np.argsort(-differences)
    whole = order if signals.is_absent is None else order[signals.is_absent.sum(axis=1)[order] == 0]
    return (whole if differences[whole].sum() > differences.max() / 2 else order)[:_MOST_SIGNALS]


class _Autoregression:
    """Each row from those before it, with normal errors that may be correlated."""

    def __init__(self, values: Array, rows: Array, n_lags: int, resolution: Array) -> None:
        self._values, self._n_lags = values, n_lags
        past, present = self._past(rows), values[:, rows].astype(float)
        ridge = 1e-6 * len(rows) * np.eye(len(past))
        self._weights = np.linalg.solve(past @ past.T + ridge, past @ present.T).T
        errors = present - self._weights @ past
        covariance = errors @ errors.T / len(rows)
        covariance += np.diag(np.diag(covariance) * len(values) / len(rows) + resolution**2 + 1e-6)
        self._whitening = np.linalg.inv(np.linalg.cholesky(covariance))

    def log_likelihood(self, rows: Array) -> Array:
        errors = self._whitening @ (self._values[:, rows] - self._weights @ self._past(rows))
        return np.asarray(
            np.log(np.diag(self._whitening)).sum() - np.square(errors).sum(axis=0) / 2
        )

    def _past(self, rows: Array) -> Array:
        lagged = (self._values[:, (rows - lag).clip(min=0)] for lag in range(1, self._n_lags + 1))
        return np.vstack([np.ones(len(rows)), *lagged])
