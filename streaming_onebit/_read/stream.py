"""The bytes of a file or of standard input, as they come, with gzip undone."""

from __future__ import annotations

import os
import select
import stat
import zlib
from collections.abc import Iterator
from typing import BinaryIO

from .source import InputError

_CHUNK = 2**18


class Stream:
    def __init__(self, file: BinaryIO) -> None:
        self.file, self._buffer = file, bytearray()
        self.is_live = not stat.S_ISREG(os.fstat(file.fileno()).st_mode)
        self._chunks: Iterator[bytes] = iter(lambda: os.read(file.fileno(), _CHUNK), b"")
        self.is_gzip = self.starts_with(b"\x1f\x8b")
        if self.is_gzip:
            self._chunks = _inflated(self.read_some(), self._chunks)

    def starts_with(self, magic: bytes) -> bool:
        """Waits for more bytes only while those that have come agree."""
        return all(self.peek(i + 1) == magic[: i + 1] for i in range(len(magic)))

    def peek(self, size: int) -> bytes:
        while len(self._buffer) < size and (chunk := next(self._chunks, b"")):
            self._buffer += chunk
        return bytes(self._buffer[:size])

    def read(self, size: int) -> bytes:
        data = self.peek(size)
        del self._buffer[:size]
        return data

    def read_some(self) -> bytes:
        """At least one byte, or none at the end."""
        self.peek(1)
        return self.read(len(self._buffer))

    def is_idle(self, seconds: float = 0) -> bool:
        if self._buffer or not self.is_live:
            return False
        # Windows cannot ask a pipe whether it is ready.
        return os.name == "nt" or not select.select([self.file], [], [], seconds)[0]


def _inflated(data: bytes, chunks: Iterator[bytes]) -> Iterator[bytes]:
    while data:  # one member after another
        inflater = zlib.decompressobj(wbits=31)
        while not inflater.eof:
            try:
                text = inflater.decompress(data, _CHUNK)
            except zlib.error as error:
                raise InputError(f"its gzip data is damaged ({error})") from None
            data = inflater.unconsumed_tail
            if text:
                yield text
            elif not inflater.eof and not (data := data or next(chunks, b"")):
                raise InputError("its gzip data is cut short")
        data = inflater.unused_data or next(chunks, b"")
