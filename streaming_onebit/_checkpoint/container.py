"""The envelope of a checkpoint, and how arrays and calibrations are written inside it."""

from __future__ import annotations

import math
import struct
import zlib
from typing import Any, TypeVar

import msgspec
import numpy as np

from .._encode.calibration import Calibration, unpacked

VERSION = 4

MAGIC = b"\x891bitck\n"
_HEAD = struct.Struct("<8sHcQ")  # magic, version, kind, length of the body
_CHECKSUM = struct.Struct("<I")
_KINDS = {b"C": "OneBitClusterer", b"Q": "OneBitQuantizer"}
_V1_SLOT = np.dtype(
    {
        "names": ["weight", "number", "cluster", "calibration", "variant", "next"],
        "formats": ["<f8", "<i8", "<i4", "<i4", "<i4", "<u4"],
    }
)
_DTYPES = {name: np.dtype(f"<{name}") for name in ("f4", "f8", "i1", "i2", "i4", "i8", "u1")}

Stored = TypeVar("Stored")


class CheckpointError(ValueError):
    """A checkpoint is cut, damaged, foreign or of a newer version."""


def dumps(kind: bytes, stored: object) -> bytes:
    body = msgspec.msgpack.encode(stored, enc_hook=_plain)
    data = _HEAD.pack(MAGIC, VERSION, kind, len(body)) + body
    return data + _CHECKSUM.pack(zlib.crc32(data))


def loads(kind: bytes, schemas: dict[int, type[Stored]], data: bytes) -> Stored:
    """`schemas` has the body's type for each version."""
    if not MAGIC.startswith(data[: len(MAGIC)]):
        raise CheckpointError("this is not a streaming_onebit checkpoint")
    if len(data) < _HEAD.size:
        raise CheckpointError(f"the checkpoint is cut: it has only {len(data)} bytes")
    _, version, found, length = _HEAD.unpack_from(data)
    if version > VERSION:
        raise CheckpointError(
            f"the checkpoint is of the newer format version {version}; this release reads {VERSION}"
        )
    end = _HEAD.size + length
    if len(data) < end + _CHECKSUM.size:
        raise CheckpointError(f"the checkpoint is cut: {len(data)} of {end + 4} bytes are there")
    view = memoryview(data)
    if data[end:] != _CHECKSUM.pack(zlib.crc32(view[:end])) or version not in schemas:
        raise CheckpointError("the checkpoint is damaged: its checksum does not match")
    if found != kind:
        held = _KINDS.get(found, "thing of an unknown kind")
        raise CheckpointError(f"the checkpoint holds a {held}, not a {_KINDS[kind]}")
    try:
        return msgspec.msgpack.decode(view[_HEAD.size : end], type=schemas[version], dec_hook=_rich)
    except (ValueError, msgspec.DecodeError, RecursionError) as error:
        raise CheckpointError(f"the checkpoint is damaged: {error}") from None


def require(part: str, holds: object) -> None:
    if not holds:
        raise CheckpointError(f"the checkpoint is damaged: its {part} is inconsistent")


def _plain(value: object) -> object:
    if isinstance(value, Calibration):
        return value.packed
    if isinstance(value, np.ndarray):
        name = f"{value.dtype.kind}{value.dtype.itemsize}"
        return name, value.shape, value.astype(_DTYPES[name], copy=False).tobytes()
    if isinstance(value, np.generic):
        return value.item()
    raise NotImplementedError(type(value))


def _rich(wanted: type, value: Any) -> object:
    if wanted is Calibration:
        return unpacked(msgspec.convert(value, bytes))
    name, shape, data = msgspec.convert(value, tuple[str, list[int], bytes])
    dtype = _V1_SLOT if name == "slot" else _DTYPES.get(name)
    if dtype is None or math.prod(shape) * dtype.itemsize != len(data):
        raise ValueError("an array does not match its shape")
    return np.frombuffer(data, dtype).reshape(shape).copy()
