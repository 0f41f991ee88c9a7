"""What an absent key means: a reading that is missing, or a count of zero."""

from __future__ import annotations

import math
import zlib
from collections import Counter
from collections.abc import Mapping
from typing import Any, Literal

from .._kernels.binding import Completed
from .features import Features, checked_name

Absent = Literal["auto", "missing", "zero"]

# A vocabulary can grow without end, and a code cannot. So its later words share buckets.
MOST_NAMES = 128
BUCKETS: Features = tuple(("hashed", i) for i in range(512))


def checked_absent(absent: object) -> Absent:
    if absent not in ("auto", "missing", "zero"):
        raise ValueError(f"absent must be 'auto', 'missing' or 'zero', got {absent!r}")
    return absent


def completed(x: Any, known: Features, absent: Absent) -> Any:
    """The row itself, unless some of its absent keys mean zero."""
    if absent == "missing" or not isinstance(x, Mapping):
        return x
    is_hashed = len(known) >= len(BUCKETS) and BUCKETS[0] in known
    if absent == "zero" or is_hashed or _is_sparse(x, known):
        row = Completed(dict.fromkeys(known, 0))
        new = [key for key in x if key not in row]
        if new and (is_hashed or (known and len(known) + len(new) > MOST_NAMES)):
            x = _hashed(x, new)
        counts = x.keys()
    elif stems := _one_hot_stems(x):
        row = Completed({key: 0 for key in known if _stem(key) in stems})
        counts = {key: 0 for key in x if _stem(key) in stems}.keys()
    else:
        return x
    row.update(x)
    row.counts = frozenset(counts)
    return row


def _is_sparse(x: Mapping[Any, Any], known: Features) -> bool:
    """Counts, as from BagOfWords, FeatureHasher and one-hot encoders; or TFIDF's weights."""
    values = list(x.values())
    if isinstance(x, Counter):
        return True
    if all(type(value) is int for value in values):
        sizes = sorted(abs(value) for value in values if value)
        are_counts = bool(sizes) and sizes[0] == 1 and sizes[len(sizes) // 2] <= 3
        # Whole readings may be small too, but a row of them has most of the keys.
        n_known = sum(key in x for key in known)
        return are_counts and 2 * n_known < len(known)
    are_weights = len(values) > 1 and all(type(v) is float and 0 < v < 1 for v in values)
    return are_weights and abs(math.fsum(v * v for v in values) - 1) < 1e-9


def _stem(key: object) -> str:
    return key.rpartition("_")[0] if isinstance(key, str) else ""


def _one_hot_stems(x: Mapping[Any, Any]) -> set[str]:
    """Among readings, River's one-hot keys are `name_value`, and hold the whole number 1 or 0."""
    stems = {_stem(key) for key, value in x.items() if type(value) is int and value == 1} - {""}
    return stems and stems - {
        _stem(k) for k, v in x.items() if type(v) is not int or v not in (0, 1)
    }


def _hashed(x: Mapping[Any, Any], new: list[Any]) -> dict[Any, Any]:
    """Random signs keep words in one bucket from seeming alike. Bad values stay, to be named."""
    row = dict.fromkeys(BUCKETS, 0.0) | dict(x)
    for key in new:
        if isinstance(value := x[key], int | float) and abs(value) < 1e100:
            digest = zlib.crc32(repr(checked_name(key)).encode()) * 0x9E3779B1 >> 22
            row[BUCKETS[digest % len(BUCKETS)]] += value if digest & len(BUCKETS) else -value
            del row[key]
    return row
