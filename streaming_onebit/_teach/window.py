"""The window that serves some labels best, found by trying each from bits."""

from __future__ import annotations

import numpy as np

from .._checks import Array
from .._cluster.settings import Settings
from .._core import Core
from .._encode.features import Table, table_of
from .._encode.scheme import MAX_WIDTH, Scheme
from .._encode.windows import MAX_READINGS, Plan
from .._find.signals import sampled
from .._find.visits import starts_of, usual_length
from .teaching import teach

_WINDOWS = [2**octave for octave in range(3, 13)]
_DELAY = 0.005  # of the score, for each doubling of the window: labels and alarms come later
_BLOCK, _BLOCKS_A_REGIME = 8192, 4  # rows, which are tried of a long recording
_FEWEST_ROWS = 4  # of a regime, to be taught by one half and tried on the other
_PATIENCE = 3  # longer windows in a row that are no better


def chosen_window(table: Table, labels: Array, seed: int) -> int | None:
    starts = starts_of(labels)
    lengths, visited = np.diff(starts), labels[starts[:-1]]
    regimes = range(labels.max() + 1)
    longest = np.median([usual_length(lengths[visited == regime]) for regime in regimes]) / 2
    longest = min(longest, MAX_READINGS / table.width) * (2 * table.width <= MAX_WIDTH)
    if len(regimes) < 2 or longest < _WINDOWS[0]:
        return None
    table, labels = _shortened(table, labels)
    best, highest, n_worse = None, _score(table, labels, None, seed), 0
    for window in (window for window in _WINDOWS if window <= longest):
        cost = _DELAY * np.log2(window)
        if highest > 1 - cost or n_worse == _PATIENCE:
            break
        score = _score(table, labels, window, seed) - cost
        best, highest, n_worse = (
            (window, score, 0) if score > highest else (best, highest, n_worse + 1)
        )
    return best


def _shortened(table: Table, labels: Array) -> tuple[Table, Array]:
    blocks = np.arange(len(labels)) // _BLOCK
    own = (np.unique(blocks[labels == regime]) for regime in range(labels.max() + 1))
    kept = np.unique(np.concatenate([sampled(each, _BLOCKS_A_REGIME) for each in own]))
    values = np.concatenate([table.read(block * _BLOCK, (block + 1) * _BLOCK) for block in kept])
    return table_of(values, table.columns), labels[np.isin(blocks, kept)]


def _score(table: Table, labels: Array, window: int | None, seed: int) -> float:
    """Each regime's earlier half is taught and its later half labelled, and the other way round."""
    members = [np.flatnonzero(labels == regime) for regime in range(labels.max() + 1)]
    halves = [np.array_split(own, 2) for own in members if len(own) >= _FEWEST_ROWS]
    names: dict[int, str | bool | int | float] = {regime: regime for regime in range(len(members))}
    plan, shares = Plan.checked(window, None), []
    for side in (0, 1):
        hidden = labels.copy()
        hidden[np.concatenate([own[side] for own in halves])] = -1
        settings = Settings.checked(len(members), 1, False, 5000, None)
        core = Core.new(
            settings, Scheme(seed, True, "auto", "hadamard", None, False), plan, "missing"
        )
        teach(core, table, hidden, names)
        found = np.concatenate(core.learn_table(table)[0])
        found = plan.latest(found, len(labels)) if plan else found
        shares += [np.mean(found[own[side]] == labels[own[side]]) for own in halves]
    return float(np.mean(shares))
