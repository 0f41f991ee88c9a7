"""NumPy's .npy, Parquet and WAV, a block at a time."""

from __future__ import annotations

import contextlib
import io
import itertools
import math
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, Literal

import numpy as np

from ..._checks import Array
from ..._extras import require
from ..numbers import Numbers
from ..source import SAMPLE_ROWS, Block, InputError, Remarks, Source, check_columns, sample_of
from ..text.stream import Stream

_BLOCK_CELLS = 2**18


def read_npy(stream: Stream, remarks: Remarks) -> Source:
    npy: Any = np.lib.format
    try:
        version, _ = npy.read_magic(stream)
        read_header = npy.read_array_header_1_0 if version == 1 else npy.read_array_header_2_0
        shape, by_column, dtype = read_header(stream)
        # Version 3 is version 2 in UTF-8, and NumPy has no public reader for its header.
        names = [
            name.encode("latin-1").decode() if version > 2 else name for name in dtype.names or ()
        ]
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

    def columns(values: Array) -> Block:
        return list(map(_column, [values[name][:, 0] for name in dtype.names or ()] or values.T))

    blocks = map(columns, map(block, range(0, n, step)))
    return _of_blocks(names or [f"column_{j + 1}" for j in range(width)], blocks, remarks)


def _column(values: Array) -> Sequence[str]:
    if values.dtype.kind in "iu" or (values.dtype.kind, values.itemsize) == ("f", 8):
        return Numbers(values, _written)
    return _written(values)  # a float32 stands for its shortest decimal, as 20.1 does


def _written(values: Array) -> list[str]:
    text = np.ascontiguousarray(values.astype(str))
    if (text.view(np.uint32) > sys.maxunicode).any():
        raise InputError("its text is damaged")
    return list(text.tolist())


def _by_column(stream: Stream, dtype: Any, shape: tuple[int, int], start: int, count: int) -> Array:
    stream.check_plain("an array in column order")
    size = stream.file.seek(0, 2)
    if (offset := size - math.prod(shape) * dtype.itemsize) < 64 or offset % 16:
        raise InputError(f"it is cut short: its header promises {shape[0]:,} rows")
    whole = np.memmap(stream.file, dtype, "r", offset, shape, order="F")
    return np.array(whole[start : start + count])


def read_parquet(stream: Stream, remarks: Remarks) -> Source:
    arrow, parquet = require("pyarrow", "parquet"), require("pyarrow.parquet", "parquet")
    stream.check_plain("Parquet")

    def text(column: Any) -> list[str]:
        if not arrow.types.is_binary(column.type):
            with contextlib.suppress(arrow.ArrowInvalid, arrow.ArrowNotImplementedError):
                column = column.cast(arrow.string())  # not what is nested, or bytes of any kind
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
    names, records = next(table), enumerate(table, 1)
    return Source(names, sample_of(records), records, remarks, unit="row")


def is_wav(stream: Stream) -> bool:
    return (
        any(map(stream.starts_with, (b"RIFF", b"RIFX", b"RF64"))) and stream.peek(12)[8:] == b"WAVE"
    )


def read_wav(stream: Stream, path: str, remarks: Remarks) -> Source:
    """Seconds, and each channel as a share of full scale."""
    stream.check_plain("WAV")
    rate, samples = _wav_samples(stream, path, remarks)
    if rate <= 0 or not samples.size:
        raise InputError("it has no samples, or no rate")
    samples = samples.reshape(len(samples), -1)
    full = 1 if samples.dtype.kind == "f" else 2 ** (8 * samples.itemsize - 1)
    middle, step = full * (samples.dtype.kind == "u"), max(_BLOCK_CELLS // samples.shape[1], 1)

    def block(start: int) -> Block:
        values = (samples[start : start + step].astype(float) - middle) / full
        seconds = np.arange(start, start + len(values)) / rate
        return [Numbers(seconds, _microseconds), *(Numbers(own, _written) for own in values.T)]

    names = ["seconds", *(f"channel_{j + 1}" for j in range(samples.shape[1]))]
    return _of_blocks(names, map(block, range(0, len(samples), step)), remarks)


def _microseconds(seconds: Array) -> list[str]:
    return [f"{own:.6f}" for own in seconds.tolist()]


def _wav_samples(stream: Stream, path: str, remarks: Remarks) -> tuple[int, Array]:
    from scipy.io import wavfile  # slow to import

    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            with contextlib.suppress(ValueError):  # 24 bits cannot be mapped, nor a cut file
                if path != "-":
                    return wavfile.read(path, mmap=True)  # type: ignore[no-any-return]
            stream.file.seek(0)
            rate, samples = wavfile.read(io.BytesIO(_whole_frames(stream.file.read())))
        except Exception as error:  # SciPy lets several kinds through from its parser
            raise InputError(f"it cannot be read as WAV of PCM or floats ({error})") from None
    if any("EOF" in str(warning.message) for warning in caught):
        remarks.note("it is shorter than its header says; the samples that are there were read")
    return rate, samples


def _whole_frames(data: bytes) -> bytes:
    """SciPy refuses a file that is cut in the middle of one."""
    order: Literal["big", "little"] = "big" if data.startswith(b"RIFX") else "little"
    at, frame = 12, 1
    while (name := data[at : at + 4]) and name != b"data":
        size = int.from_bytes(data[at + 4 : at + 8], order)
        frame = int.from_bytes(data[at + 20 : at + 22], order) if name == b"fmt " else frame
        at += 8 + size + size % 2
    there, stated = len(data) - at - 8, int.from_bytes(data[at + 4 : at + 8], order)
    return data[: len(data) - there % max(frame, 1)] if 0 < there < stated else data


def _of_blocks(names: list[str], blocks: Iterator[Block], remarks: Remarks) -> Source:
    def rows(block: Block) -> Iterator[list[str]]:
        return map(list, zip(*block, strict=True))

    first = next(blocks)
    sample = sample_of(enumerate(rows([cells[:SAMPLE_ROWS] for cells in first]), 1))
    blocks = itertools.chain([first], blocks)
    records = enumerate(itertools.chain.from_iterable(map(rows, blocks)), 1)
    rest = itertools.islice(records, len(sample), None)
    return Source(names, sample, rest, remarks, unit="row", blocks=blocks)
