"""The paper's batch form, on the same parts as the stream."""

from __future__ import annotations

from typing import Any

import numpy as np
import numpy.typing as npt

from ._checks import seed_or_random, whole_number
from ._cluster.gram import HollowGram
from ._cluster.symmetric import lloyd_signs
from ._encode.encoder import Encoder
from ._encode.features import batch_table, positions
from ._encode.scheme import Dither, Rotation, Scheme


def quantize(
    X: Any, dither: Dither = "auto", rotation: Rotation = "hadamard", seed: int | None = None
) -> npt.NDArray[np.int8]:
    """Rotate each row, add uniform dither, and keep the signs.

    These are the signs that `OneBitQuantizer(symmetric=True)` sends for the same seed.

    Parameters
    ----------
    X
        An array or data frame whose rows are samples, with no missing values.
    dither
        The paper's lambda, so that the dither is uniform on [-lambda, lambda]; 0 for plain
        signs; or "auto" for a level that follows each row's size.
    rotation
        "hadamard", "haar" or None.
    seed
        Fixes the rotation and the dither.

    Examples
    --------
    >>> quantize([[0.5, -2.0, 0.0]], dither=0, rotation=None)
    array([[ 1, -1,  1]], dtype=int8)
    """
    scheme = Scheme(seed_or_random(seed), False, dither, rotation, None, symmetric=True)
    table = batch_table(X)
    for block in table.blocks():
        if (missing := np.isnan(block).any(axis=0)).any():
            raise ValueError(f"feature {table.name(int(missing.argmax()))!r} has a missing value")
    signs = np.empty((table.n_rows, table.width), np.int8)
    encoder = Encoder.new(scheme)
    for calibration, start, codes in encoder.encode_table(table):
        bits = np.unpackbits(codes, axis=1, count=table.width, bitorder="little").view(np.int8)
        if table.columns and (where := positions(table.columns, calibration.features)) is not None:
            bits = bits[:, where]
        signs[start : start + len(codes)] = 2 * bits - 1
    return signs


def one_bit_lloyd(signs: npt.ArrayLike, n_iter: int | None = None) -> npt.NDArray[np.int64]:
    """Chen and Yang's Algorithm 1: a label of +1 or -1 for each row of signs.

    Parameters
    ----------
    signs
        A matrix of +1 and -1 whose rows are samples.
    n_iter
        The number of power steps after the spectral start; by default, 3 log4(n) rounded up.

    Examples
    --------
    >>> one_bit_lloyd([[1, 1, 1], [1, 1, 1], [1, 1, 1], [-1, -1, 1]])
    array([ 1,  1,  1, -1])
    """
    signs = np.asarray(signs)
    if signs.ndim != 2 or not signs.size:
        raise ValueError(f"signs must be a matrix with rows and columns, got shape {signs.shape}")
    if n_iter is not None:
        whole_number("n_iter", n_iter, 0, 2**31, also="None or ")
    gram = HollowGram(signs.shape[1], capacity=len(signs))
    gram.add(signs)
    return lloyd_signs(gram, n_iter)
