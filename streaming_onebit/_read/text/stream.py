"""The bytes of a file or of standard input, as they come, with gzip undone."""

from __future__ import annotations

import itertools
import os
import select
import stat
import sys
import time
import zlib
from collections.abc import Iterator
from typing import BinaryIO

from ..source import InputError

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
        return not _is_ready(self.file.fileno(), seconds)

    def check_plain(self, kind: str) -> None:
        if self.is_live or self.is_gzip:
            raise InputError(f"{kind} must be a plain file, not gzip or a pipe")


def _is_ready(descriptor: int, seconds: float) -> bool:
    if sys.platform == "win32":  # whose `select` takes sockets alone
        import _winapi
        import msvcrt

        end = time.monotonic() + seconds
        try:
            while not _winapi.PeekNamedPipe(msvcrt.get_osfhandle(descriptor))[0]:
                if time.monotonic() >= end:
                    return False
                time.sleep(0.01)
        except OSError as error:  # a closed pipe has its end to give; a console cannot be asked
            return isinstance(error, BrokenPipeError)
        return True
    return bool(select.select([descriptor], [], [], seconds)[0])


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
        # Tapes and loggers pad a file with zeros.
        rest = (chunk.lstrip(b"\0") for chunk in itertools.chain([inflater.unused_data], chunks))
        data = next(filter(None, rest), b"")
