"""NumPy's .npy and Parquet, a block at a time."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._checks import Array
from .._extras import require
from .source import SAMPLE_CELLS, SAMPLE_ROWS, InputError, Source, check_columns
from .stream import Stream

_BLOCK_CELLS = 2**17


def read_npy(stream: Stream) -> Source:
    npy: Any = np.lib.format
    try:
        is_first = npy.read_magic(stream) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
        shape, by_column, dtype = read_header(stream)
    except Exception as error:  # NumPy lets several kinds through from its parser
        raise InputError(f"its .npy header is damaged ({error})") from None
    kinds = [dtype[name] for name in dtype.names or ()] or [dtype]
    if len(shape) not in ((1,) if dtype.names else (1, 2)) or min(shape) < 1:
        raise InputError(f"it must hold a table with rows, and has shape {shape}")
    if any(kind.kind not in "fiubUM" for kind in kinds):
        raise InputError(f"it must hold numbers, and holds {dtype}")
    n, width = shape[0], math.prod(shape[1:])
    check_columns(width * len(kinds))
    step = max(_BLOCK_CELLS // (width * len(kinds)), 1)

    def block(start: int) -> Array:
        count = min(step, n - start)
        if by_column and width > 1:
            return _by_column(stream, dtype, shape, start, count)
        data = stream.read(count * width * dtype.itemsize)
        if len(data) < count * width * dtype.itemsize:
            raise InputError(f"it is cut short: its header promises {n:,} rows")
        return np.frombuffer(data, dtype).reshape(count, width)

    def rows() -> Iterator[list[str]]:
        for values in map(block, range(0, n, step)):
            parts = [values[name].astype(str) for name in dtype.names or ()] or [values.astype(str)]
            yield from np.hstack(parts).tolist()

    return _source(list(dtype.names or (f"column_{j + 1}" for j in range(width))), rows())


def _by_column(stream: Stream, dtype: Any, shape: tuple[int, int], start: int, count: int) -> Array:
    if stream.is_live or stream.is_gzip:
        raise InputError("an array in column order must be a plain file, not gzip or a pipe")
    size = stream.file.seek(0, 2)
    if (offset := size - math.prod(shape) * dtype.itemsize) < 64 or offset % 16:
        raise InputError(f"it is cut short: its header promises {shape[0]:,} rows")
    whole = np.memmap(stream.file, dtype, "r", offset, shape, order="F")
    return np.array(whole[start : start + count])


def read_parquet(stream: Stream) -> Source:
    arrow, parquet = require("pyarrow", "parquet"), require("pyarrow.parquet", "parquet")
    if stream.is_live or stream.is_gzip:
        raise InputError("Parquet must be a plain file, not gzip or a pipe")

    def text(column: Any) -> list[str]:
        if not arrow.types.is_nested(column.type) and not arrow.types.is_binary(column.type):
            column = column.cast(arrow.string())
        return ["" if value is None else str(value) for value in column.to_pylist()]

    def rows() -> Iterator[list[str]]:
        try:
            file = parquet.ParquetFile(stream.file, buffer_size=2**20, pre_buffer=False)
            names = file.schema_arrow.names
            check_columns(len(names))
            yield names
            for batch in file.iter_batches(max(_BLOCK_CELLS // max(len(names), 1), 1)):
                yield from map(list, zip(*map(text, batch.columns), strict=True))
        except (arrow.ArrowException, OSError) as error:
            raise InputError(f"it cannot be read as Parquet ({error})") from None

    table = rows()
    return _source(next(table), table)


def _source(names: list[str], rows: Iterator[list[str]]) -> Source:
    records = enumerate(rows, 1)
    count = min(SAMPLE_ROWS, SAMPLE_CELLS // max(len(names), 1))
    return Source(names, list(itertools.islice(records, count)), records, unit="row")
