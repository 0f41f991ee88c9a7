"""Gives a search's regimes the ids that their rows had, so that ids last."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._cluster.tracking import Kind

_OLDEST = 4  # the first row counts so many times the last, so an id stays where it began
_SAME = 0.5  # of the rows of either, that a regime must share with a former one to be that one


class Revision(NamedTuple):
    ids: Array  # for each regime of the search
    heirs: dict[int, int]  # for each id that is gone, the one that has most of its rows
    events: list[tuple[Kind, int, int | None]]


def revision_of(
    labels: Array,
    had: Array,
    n_searched: int,
    former: dict[int, Array],
    new_id: Callable[[set[int]], int],
) -> Revision:
    """`had` holds the rows' ids so far, of which the first `n_searched` are an earlier search's.

    `former` has, for each id that is gone, whether each row was its own then.
    """
    old, places = np.unique(had, return_inverse=True)
    k, weights = labels.max() + 1, np.linspace(_OLDEST, 1, len(labels))
    weights[n_searched:] /= _OLDEST  # those were only guesses
    shared = np.bincount(labels * len(old) + places, weights, k * len(old)).reshape(k, len(old))
    ids, left = np.full(k, -1), shared.copy()
    while left.any():
        regime, place = np.unravel_index(left.argmax(), left.shape)
        ids[regime], left[regime], left[:, place] = old[place], 0, 0
    events: list[tuple[Kind, int, int | None]] = []
    for regime in np.flatnonzero(ids < 0):
        is_own, taken = labels == regime, {*ids.tolist(), *old.tolist()}
        likeness = {
            i: np.count_nonzero(is_own & was) / max(min(is_own.sum(), was.sum()), 1)
            for i, was in former.items()
            if i not in taken
        }
        best = max(likeness, key=likeness.__getitem__, default=-1)
        ids[regime] = best if likeness.get(best, 0) >= _SAME else new_id(set(ids.tolist()))
        if is_own[:n_searched].sum() > is_own[n_searched:].sum():
            events.append(("split", int(ids[regime]), int(old[shared[regime].argmax()])))
        else:
            events.append(("appeared", int(ids[regime]), None))
    heirs = {
        int(i): int(ids[own.argmax()]) for i, own in zip(old, shared.T, strict=True) if i not in ids
    }
    return Revision(ids, heirs, [*events, *(("merged", i, heir) for i, heir in heirs.items())])
