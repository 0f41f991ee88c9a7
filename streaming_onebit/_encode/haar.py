"""The paper's Haar matrix, drawn from the project's own generator: docs/packets.md."""

from __future__ import annotations

import functools

import numpy as np

from .._checks import Array

_GAUSSIAN_STREAM = 2


def splitmix(key: int, index: Array) -> Array:
    z = np.uint64(key) + (index.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return np.asarray(z ^ z >> np.uint64(31))


@functools.lru_cache(maxsize=4)
def haar_and_transpose(seed: int, width: int) -> Array:
    key = int(splitmix(seed, np.array([_GAUSSIAN_STREAM]))[0])
    uniform = ((splitmix(key, np.arange(2 * width * width)) >> np.uint64(12)) + 0.5) / 2**52
    gaussian = np.sqrt(-2 * np.log(uniform[::2])) * np.cos(2 * np.pi * uniform[1::2])
    q, r = np.linalg.qr(gaussian.reshape(width, width))
    q *= np.where(np.diag(r) < 0, -1, 1)
    return np.array([q, q.T], np.float32, order="C")
