"""Leading eigenvectors of a hollowed Gram matrix.

Leading means largest algebraically: hollowing adds negative eigenvalues that can be larger in size.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import eigh

from .._checks import Array
from .gram import Hollowed

_DENSE_ROWS = 256
_KRYLOV_BLOCKS = 2


def leading_eigenvector(gram: Hollowed) -> Array:
    n = len(gram)
    if n <= _DENSE_ROWS:
        vector = eigh(gram.toarray().astype(float), subset_by_index=(n - 1, n - 1))[1][:, 0]
    else:
        from scipy.sparse.linalg import eigsh

        start = np.random.default_rng(0).normal(size=n)
        if not (gram @ start).any():  # ARPACK refuses the zero matrix
            return np.ones(n)
        vector = eigsh(gram.as_operator(), k=1, which="LA", v0=start, tol=1e-10)[1][:, 0]
    return np.asarray(vector if vector[np.abs(vector).argmax()] > 0 else -vector)


def embedding(gram: Hollowed, weights: Array, start: Array, dimensions: int) -> Array:
    """The rows' coordinates along the leading directions of the weighted, centred matrix.

    `start` holds a guess at an eigenvector in each row; a few block Krylov steps improve them.
    Rows of weight zero get coordinates without shaping them. Returns a coordinate to a row.
    """
    shares = (weights / weights.sum()).astype(np.float32)
    roots = np.sqrt(shares)
    basis = _orthonormal(start.astype(np.float32) * roots, roots[None])
    block, images = basis, np.zeros((0, len(gram)), np.float32)
    for step in range(_KRYLOV_BLOCKS):
        image = (gram @ (block * roots).T).T
        images = np.concatenate([images, image - (image @ shares)[:, None]])
        if step + 1 < _KRYLOV_BLOCKS:
            block = _orthonormal(image * roots, np.concatenate([roots[None], basis]))
            basis = np.concatenate([basis, block])
    values, vectors = np.linalg.eigh(((basis * roots) @ images.T).astype(float))
    keep = np.flatnonzero(values > 1e-6 * values.max(initial=0))[-dimensions:]
    points = vectors[:, keep].T @ images
    # Each variance is set to its eigenvalue, or an unconverged direction would be blown up.
    # The largest is 1, so that squares fit 32 bits whatever the rows' size.
    variances = values[keep] / values.max(initial=0)
    points *= np.sqrt(variances / np.maximum(points**2 @ shares, 1e-300))[:, None]
    return np.asarray(points.clip(-1e15, 1e15), np.float32)


def _orthonormal(block: Array, against: Array) -> Array:
    """An orthonormal basis of what the block's rows add to the orthonormal rows of `against`."""
    block = block / np.maximum(np.abs(block).max(axis=1, keepdims=True), 1e-30)
    block /= np.maximum(np.sqrt(np.vecdot(block, block)), 1e-30)[:, None]
    block -= (block @ against.T) @ against
    values, vectors = np.linalg.eigh((block @ block.T).astype(float))
    keep = values > 1e-5
    return np.asarray((vectors[:, keep] / np.sqrt(values[keep])).T.astype(np.float32) @ block)
