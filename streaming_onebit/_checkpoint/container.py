"""The envelope and the encoding of a checkpoint.

A state is a tree of dataclasses, written as MessagePack under its field names. Renaming a field
therefore changes the format, and needs a new version with a migration here.
"""

from __future__ import annotations

import math
import struct
import zlib
from typing import Any, TypeVar

import msgspec
import numpy as np

from .._cluster.memory import SLOT
from .._encode.calibration import Calibration, unpacked

VERSION = 1

_MAGIC = b"\x891bitck\n"
_HEAD = struct.Struct("<8sHcQ")  # magic, version, kind, length of the body
_CHECKSUM = struct.Struct("<I")
_KINDS = {b"C": "OneBitClusterer", b"Q": "OneBitQuantizer"}
_DTYPES = {name: np.dtype(f"<{name}") for name in ("f4", "f8", "i8", "u1")} | {"slot": SLOT}

State = TypeVar("State")


class CheckpointError(ValueError):
    """A checkpoint is cut, damaged, foreign or of a newer version."""


def dumps(kind: bytes, state: object) -> bytes:
    body = msgspec.msgpack.encode(state, enc_hook=_plain)
    data = _HEAD.pack(_MAGIC, VERSION, kind, len(body)) + body
    return data + _CHECKSUM.pack(zlib.crc32(data))


def loads(kind: bytes, state_type: type[State], data: bytes) -> State:
    if not _MAGIC.startswith(data[: len(_MAGIC)]):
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
    if data[end:] != _CHECKSUM.pack(zlib.crc32(data[:end])):
        raise CheckpointError("the checkpoint is damaged: its checksum does not match")
    if found != kind:
        held = _KINDS.get(found, "thing of an unknown kind")
        raise CheckpointError(f"the checkpoint holds a {held}, not a {_KINDS[kind]}")
    try:
        return msgspec.msgpack.decode(data[_HEAD.size : end], type=state_type, dec_hook=_rich)
    except (ValueError, RecursionError) as error:
        raise CheckpointError(f"the checkpoint is damaged: {error}") from None


def _plain(value: object) -> object:
    if isinstance(value, Calibration):
        return value.packed
    if isinstance(value, np.ndarray):
        [name] = (name for name, dtype in _DTYPES.items() if dtype == value.dtype)
        return name, value.shape, value.tobytes()
    if isinstance(value, np.generic):
        return value.item()
    raise NotImplementedError(type(value))


def _rich(wanted: type, value: Any) -> object:
    if wanted is Calibration:
        return unpacked(msgspec.convert(value, bytes))
    name, shape, data = msgspec.convert(value, tuple[str, list[int], bytes])
    if name not in _DTYPES or math.prod(shape) * _DTYPES[name].itemsize != len(data):
        raise ValueError("an array does not match its shape")
    return np.frombuffer(data, _DTYPES[name]).reshape(shape).copy()
