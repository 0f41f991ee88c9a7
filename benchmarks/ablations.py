"""The search with one part of the paper's algorithm switched off."""

import contextlib
from collections.abc import Iterator
from unittest.mock import patch

import numpy as np

from streaming_onebit._find import gram

_Gram = gram.BandHollowGram
PARTS = {
    "hollowing": [(_Gram, "__matmul__", lambda own, vectors: own.codes @ (own.codes.T @ vectors))],
    "the spectral start": [
        (
            _Gram,
            "spectral_start",
            lambda own, k: np.random.default_rng(0).permutation(len(own.codes)) % k,
        )
    ],
    "power steps": [(_Gram, "power_step", lambda _, labels: labels), (gram, "_POWER_STEPS", 0)],
}


@contextlib.contextmanager
def without(part: str | None) -> Iterator[None]:
    with contextlib.ExitStack() as patches:
        for change in PARTS.get(part, ()):
            patches.enter_context(patch.object(*change))
        yield
