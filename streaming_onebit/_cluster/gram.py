"""The hollowed Gram matrix of sign vectors, as in the paper."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import numpy.typing as npt

from .._checks import Array, whole_number
from .._kernels import binding

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


class HollowGram:
    """The hollowed Gram matrix of a bounded set of sign vectors.

    For rows B of +-1 it is H = BB' - n_bits * I. Only B is stored, packed, so an arrival or
    an eviction updates one row of the factor, and a product costs two passes over the bits.

    Parameters
    ----------
    n_bits
        The length of each row.
    capacity
        The most rows held. Beyond it, the oldest leave as new ones arrive.

    Examples
    --------
    >>> gram = HollowGram(n_bits=3, capacity=2)
    >>> gram.add([[1, 1, 1], [1, 1, -1], [-1, -1, 1]])
    >>> gram.toarray()
    array([[ 0, -3],
           [-3,  0]])
    >>> gram @ [1, -1]
    array([ 3., -3.])
    """

    def __init__(self, n_bits: int, capacity: int = 2048) -> None:
        self.n_bits = whole_number("n_bits", n_bits, 1, 2**31)
        self.capacity = whole_number("capacity", capacity, 1, 2**31)
        self._buffer: Array = np.zeros((0, (self.n_bits + 7) // 8), np.uint8)
        self._start = self._stop = 0

    def __len__(self) -> int:
        return self._stop - self._start

    def __matmul__(self, vectors: npt.ArrayLike) -> Array:
        vectors = np.asarray(vectors)
        if (
            vectors.ndim not in (1, 2)
            or len(vectors) != len(self)
            or vectors.dtype.kind not in "fiub"
        ):
            raise ValueError(
                f"the product needs a real vector or matrix with {len(self)} rows, "
                f"got {vectors.dtype} of shape {vectors.shape}"
            )
        return self._times(vectors) if vectors.ndim == 2 else self._times(vectors[:, None])[:, 0]

    def as_operator(self) -> LinearOperator:
        """A SciPy `LinearOperator`, good until rows come or go."""
        from scipy.sparse.linalg import LinearOperator

        times = self.__matmul__
        shape = (len(self), len(self))
        return LinearOperator(shape, times, rmatvec=times, matmat=times, rmatmat=times, dtype=float)

    def add(self, signs: npt.ArrayLike) -> None:
        """Append one row of +-1, or a matrix of them."""
        rows = np.atleast_2d(signs)
        if rows.ndim != 2 or rows.shape[1] != self.n_bits:
            raise ValueError(f"signs must have {self.n_bits} entries a row, got shape {rows.shape}")
        if rows.dtype.kind not in "fi" or not (np.abs(rows) == 1).all():
            raise ValueError("signs must hold only +1 and -1")
        self._add_packed(np.packbits(rows > 0, axis=1, bitorder="little"))

    def remove(self, positions: npt.ArrayLike) -> None:
        """Evict the row at one position, or at many. Position 0 is the oldest."""
        where = np.atleast_1d(positions)
        if not where.size:
            return
        if where.dtype.kind not in "iu" or where.min() < -len(self) or where.max() >= len(self):
            raise IndexError(
                f"positions must be whole numbers below {len(self)}, got {positions!r}"
            )
        self._buffer = np.delete(self._codes, where, axis=0)
        self._start, self._stop = 0, len(self._buffer)

    def toarray(self) -> Array:
        """The dense matrix, as 64-bit integers."""
        padding = -self._codes.shape[1] % 8
        words = np.pad(self._codes, ((0, 0), (0, padding))).view(np.uint64)
        differing = np.zeros((len(self), len(self)), np.int64)
        for word in words.T:
            differing += np.bitwise_count(word[:, None] ^ word)
        dense = self.n_bits - 2 * differing
        np.fill_diagonal(dense, 0)
        return dense

    @property
    def _codes(self) -> Array:
        return self._buffer[self._start : self._stop]

    def _add_packed(self, codes: Array) -> None:
        codes = codes[-self.capacity :]
        self._start += max(len(self) + len(codes) - self.capacity, 0)
        if self._stop + len(codes) > len(self._buffer):  # twice the room, so that moves are rare
            room = np.zeros((len(self) + 2 * len(codes), codes.shape[1]), np.uint8)
            self._buffer, self._start, self._stop = np.r_[self._codes, room], 0, len(self)
        self._buffer[self._stop : self._stop + len(codes)] = codes
        self._stop += len(codes)

    def _times(self, columns: Array) -> Array:
        vectors = np.array(columns.T, float, order="C")
        for vector in vectors:
            total = binding.signs_weighted(self._codes, vector)
            total[self.n_bits :] = 0
            vector[:] = binding.signs_times(self._codes, total) - self.n_bits * vector
        return vectors.T
