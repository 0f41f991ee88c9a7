"""Users' dicts, arrays and data frames, checked and turned into blocks of float rows."""

from __future__ import annotations

import functools
import math
import numbers
import sys
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from typing import Any, NamedTuple, TypeVar

import narwhals.stable.v2 as nw
import numpy as np
from river.utils.dataframe import to_native_series

from .._checks import Array
from .._kernels.binding import LARGEST

Feature = int | float | str | tuple[int | float | str, ...]
Features = tuple[Feature, ...]

_BLOCK_ENTRIES = 2**20
_UNNAMED = "\0"  # stands for the name of a series that has none

T = TypeVar("T")


class Table(NamedTuple):
    """`columns` is None for an array, which has no names. Values are checked as they are used."""

    columns: Features | None
    n_rows: int
    width: int
    read: Callable[[int, int], Array]
    keeps_order: bool = False  # whether new features are coded in this order, not by name
    counts: frozenset[Feature] = frozenset()  # features that were zero before they first came

    def blocks(self) -> Iterator[Array]:
        step = max(_BLOCK_ENTRIES // max(self.width, 1), 1)
        return (self.read(start, start + step) for start in range(0, self.n_rows, step))

    @property
    def names(self) -> Features:
        return numbered(self.width) if self.columns is None else self.columns

    def name(self, column: int) -> Feature:
        return column if self.columns is None else self.columns[column]

    def check_sizes(self, largest: float = LARGEST) -> None:
        """Names the value behind a kernel's OverflowError, or checks what no kernel will see."""
        for block in self.blocks():
            if (
                not block.size
                or max(np.fmax.reduce(block, None), -np.fmin.reduce(block, None)).item() <= largest
            ):
                continue
            if (beyond := np.abs(block, dtype=float) > largest).any():
                row, column = divmod(int(beyond.argmax()), self.width)
                raise ValueError(
                    f"feature {self.name(column)!r} must be finite and at most {largest:g} "
                    f"in size, got {block[row, column]}"
                ) from None

    def mapped(self, features: Features, work: Callable[[Array], T]) -> list[T]:
        """The result of `work` on each block, with its columns in the order of `features`."""
        where = positions(features, self.names)
        if where is not None:
            self.check_sizes()
        try:
            return [work(rearranged(block, where)) for block in self.blocks()]
        except OverflowError:
            self.check_sizes()
            raise


def dict_table(x: object) -> Table:
    if not isinstance(x, Mapping):
        raise TypeError(f"a row must be a dict of features, got {type(x).__name__}")
    row = np.array([[_number(name, value) for name, value in x.items()]], float)
    return table_of(row, tuple(map(checked_name, x)))


def table_of(rows: Array, columns: Features | None, keeps_order: bool = False) -> Table:
    return Table(
        columns,
        len(rows),
        rows.shape[1],
        lambda start, stop: np.ascontiguousarray(rows[start:stop]),
        keeps_order,
    )


def batch_table(X: Any) -> Table:
    if not isinstance(X, np.ndarray):
        if (frame := _frame_of(X)) is not None:
            return _frame_table(frame)
        X = np.asarray(X) if hasattr(X, "__array__") else np.array(X, object)
    if X.ndim != 2 or not X.shape[1]:
        raise ValueError(f"X must be a data frame or a 2-D array of rows, got shape {X.shape}")
    return Table(None, len(X), X.shape[1], lambda start, stop: _floats(X[start:stop], None), True)


def recording_table(X: Any) -> Table:
    """A whole recording, checked. It may be one channel alone."""
    is_one_channel = getattr(X, "ndim", 0) == 1 and _frame_of(X) is None
    table = batch_table(np.asanyarray(X)[:, None] if is_one_channel else X)
    if not table.n_rows or not table.width:
        raise ValueError(f"X must have rows and columns, got shape ({table.n_rows}, {table.width})")
    table.check_sizes()
    if all(np.isnan(block).all() for block in table.blocks()):
        raise ValueError("every value of X is missing")
    return table


def like(X: Any, labels: Array) -> Any:
    """The labels as a series of the same library and index, if X is a data frame or a series."""
    if type(X) is not np.ndarray and (frame := _frame_of(X)) is not None:
        return to_native_series(labels, name="cluster", like=frame)
    return labels


def _frame_of(X: Any) -> nw.DataFrame[Any] | None:
    """A series is a frame of one column, under its name or else 0."""
    if type(X).__module__.startswith("pyarrow") and hasattr(X, "buffers"):  # in one piece
        X = sys.modules["pyarrow"].chunked_array([X])
    found = nw.from_native(X, eager_only=True, allow_series=True, pass_through=True)
    if isinstance(found, nw.Series):
        return found.alias(found.name or _UNNAMED).to_frame()
    return found if isinstance(found, nw.DataFrame) else None


@functools.lru_cache(maxsize=4)
def numbered(width: int) -> Features:
    """An array's features."""
    return tuple(range(width))


def same(first: Features, second: Features) -> bool:
    """At once if they are one tuple, which `==` is not."""
    return first is second or first == second


def in_order(features: list[Feature]) -> list[Feature]:
    """An order that does not depend on how the features arrived."""
    return sorted(features, key=lambda f: (0, f, "") if isinstance(f, int) else (1, 0, repr(f)))


def positions(features: Features, among: Features) -> Array | None:
    """Where each feature stands in `among` (-1 if nowhere), or None if the two are the same."""
    if same(features, among):
        return None
    if not among:
        return np.full(len(features), -1, np.intp)
    index = {feature: j for j, feature in enumerate(among)}
    return np.array([index.get(feature, -1) for feature in features], np.intp)


def rearranged(block: Array, where: Array | None) -> Array:
    if where is None:
        return block
    if not block.shape[1]:
        return np.full((len(block), len(where)), np.nan)
    block = block.take(where, axis=1)
    block[:, where < 0] = np.nan
    return block


def columns_of(table: Table, known: Features, array_width: int | None) -> Features:
    """The table's names. An array's are 0, 1, ..., and must fit what came before."""
    if table.columns is not None:
        return table.columns
    columns = numbered(table.width)
    if known and not same(known, columns):
        named = [feature for feature in known if not isinstance(feature, int)]
        if named:
            raise ValueError(
                f"X is an array, but the features so far have names such as {named[0]!r}: "
                "pass a data frame"
            )
        highest = max(feature for feature in known if isinstance(feature, int))
        array_width = array_width or highest + 1
    if array_width not in (None, table.width):
        raise ValueError(
            f"X has shape ({table.n_rows}, {table.width}), "
            f"but the rows so far have {array_width} features"
        )
    return columns


def _frame_table(frame: nw.DataFrame[Any]) -> Table:
    columns = tuple(0 if name == _UNNAMED else checked_name(name) for name in frame.columns)
    plain = all(dtype in (nw.Float32, nw.Float64) for dtype in frame.schema.values())
    for name, dtype in frame.schema.items():
        if dtype.is_temporal() or dtype.is_nested():
            raise TypeError(f"feature {name!r} must hold numbers, got {dtype}")

    def read(start: int, stop: int) -> Array:
        rows = frame[start : min(stop, len(frame))]
        if plain or not columns:
            return _floats(rows.to_numpy(), columns)
        parts = zip(columns, rows.iter_columns(), strict=True)
        return np.hstack([_floats(_values(part)[:, None], (name,)) for name, part in parts])

    return Table(columns, len(frame), len(columns), read)


def _values(column: Any) -> Array:
    """NumPy has no 128-bit integers, and gets real values for the nulls of an Arrow dictionary."""
    if column.dtype in (nw.Int128, nw.UInt128):
        return np.asarray(column.cast(nw.Float64).to_numpy())
    if column.dtype == nw.Categorical:
        return np.array(column.to_list(), object)
    return np.asarray(column.to_numpy())


def _floats(block: Array, names: Features | None) -> Array:
    if block.dtype.kind not in "fiub":
        values = [
            [_number(j if names is None else names[j], value) for j, value in enumerate(row)]
            for row in (block.tolist() if block.dtype.kind in "OUS" else block)
        ]
        return np.array(values, float)
    if isinstance(block, np.ma.MaskedArray):
        block = np.ma.filled(block.astype(float), np.nan)
    kind = np.float32 if block.dtype == np.float32 else np.float64
    if (
        type(block) is np.ndarray
        and block.dtype == kind
        and block.flags.aligned
        and block.flags.c_contiguous
    ):
        return block
    return np.require(block, kind, ["C", "A", "E"])


def _number(name: object, value: object) -> float:
    if value is None or type(value).__name__ == "NAType":
        return math.nan
    if isinstance(value, numbers.Real | Decimal | np.bool_) and not isinstance(
        value, np.timedelta64
    ):
        try:
            return float(value)
        except OverflowError:
            return math.inf
    raise NotANumberError(f"feature {name!r} must be a number, got {value!r}")


def checked_name(name: object) -> Feature:
    if isinstance(name, str):
        name.encode()  # a lone surrogate could not be sent
        return str(name)
    if isinstance(name, numbers.Integral) and abs(int(name)) < 2**63:
        return int(name)
    if isinstance(name, float) and math.isfinite(name):
        return float(name)
    if isinstance(name, tuple) and not any(isinstance(part, tuple) for part in name):
        return tuple(map(checked_name, name))  # type: ignore[arg-type]
    raise TypeError(f"feature name {name!r} must be text, a number or a flat tuple of those")


class NotANumberError(TypeError, ValueError):
    """Text in a row. Python's `float` raises either type for it, so callers catch either."""
