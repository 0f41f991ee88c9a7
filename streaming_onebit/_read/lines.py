"""Bytes to lines, in whatever encoding and with whatever line ends."""

from __future__ import annotations

import codecs
import io
import time
from collections import deque
from collections.abc import Callable
from typing import Self

import charset_normalizer

from .source import MAX_LINE, SAMPLE_ROWS, InputError
from .stream import Stream

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "big5"]
_SAMPLE_CHARACTERS = 2**21
_PATIENCE = 0.25  # seconds of waiting, after which a live input's first lines must do as a sample


class Lines:
    def __init__(self, stream: Stream, encoding: str | None) -> None:
        self.number = 0
        self.notes: list[str] = []
        self._stream, self._ready, self._rest = stream, deque[str](), ""
        self._newlines = io.IncrementalNewlineDecoder(None, translate=True)
        self._encoding = encoding or _marked_encoding(stream)
        self._decoder: codecs.IncrementalDecoder | None = None

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> str:
        while not self._ready:
            if not self._read_more():
                raise StopIteration
        self.number += 1
        return self._ready.popleft()

    def is_idle(self) -> bool:
        """Whether the next line would mean a wait."""
        while not self._ready and not self._stream.is_idle() and self._read_more():
            pass
        return not self._ready

    def sample(self, is_enough: Callable[[list[str]], bool]) -> list[str]:
        """The next lines, left unread. A live input is waited for only until they are enough."""
        patience = _PATIENCE
        while len(self._ready) < SAMPLE_ROWS and sum(map(len, self._ready)) < _SAMPLE_CHARACTERS:
            start = time.monotonic()
            if self._ready and self._stream.is_idle(patience) and is_enough(list(self._ready)):
                break
            patience = max(patience - (time.monotonic() - start), 0)
            if not self._read_more():
                break
        lines: list[str] = []
        size = 0
        for line in self._ready:
            if len(lines) == SAMPLE_ROWS or (size > _SAMPLE_CHARACTERS and len(lines) > 3):
                break
            lines.append(line)
            size += len(line)
        return lines

    def _read_more(self) -> bool:
        data = self._stream.read_some()
        text = self._newlines.decode(self._decode(data), final=not data)
        where = self.number + len(self._ready) + 1
        if "\0" in text:
            where += text.count("\n", 0, text.index("\0"))
            raise InputError(
                f"line {where} holds a zero byte, so this is not text; if it is, give --encoding"
            )
        *whole, self._rest = (self._rest + text).split("\n")
        if len(self._rest) > MAX_LINE or (whole and len(whole[0]) > MAX_LINE):
            raise InputError(f"line {where} is longer than the limit of {MAX_LINE:,} characters")
        if not data and self._rest:
            whole, self._rest = [*whole, self._rest], ""
        self._ready.extend(line.lstrip("\ufeff") for line in whole)
        return bool(data or whole)

    def _decode(self, data: bytes) -> str:
        if self._decoder is None:
            if self._encoding is None and data.isascii():
                return data.decode()  # the choice can wait for the first byte that matters
            if self._encoding is None and (guess := _guessed_encoding(data)) != "utf-8":
                self._encoding = guess
                self.notes.append(f"read as {guess}; --encoding sets another")
            self._encoding = self._encoding or "utf-8"
            self._decoder = codecs.getincrementaldecoder(self._encoding)()
        try:
            return self._decoder.decode(data, final=not data)
        except UnicodeError as error:
            where = self.number + len(self._ready) + 1
            where += data.count(b"\n", 0, getattr(error, "start", 0))
            raise InputError(f"line {where} is not {self._encoding}: give --encoding") from None


def _marked_encoding(stream: Stream) -> str | None:
    for mark, encoding in _MARKS.items():
        if stream.starts_with(mark):
            return encoding
    first = stream.peek(2)  # UTF-16 with no mark shows by the zero byte of a Latin letter
    if len(first) == 2 and first.count(0) == 1:
        return "utf-16-le" if first[0] else "utf-16-be"
    return None


def _guessed_encoding(data: bytes) -> str:
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data)
    except UnicodeDecodeError:
        lines = [line for line in data.splitlines() if not line.isascii()]
        text = b"\n".join(lines[:SAMPLE_ROWS])
        # A lone accent or degree sign fits every code page, and the Western one is the likeliest.
        if not any(min(text[i : i + 3]) > 127 for i in range(len(text) - 2)):
            return "cp1252"
        best = charset_normalizer.from_bytes(text, cp_isolation=_CODE_PAGES).best()
        return best.encoding if best else "cp1252"
    return "utf-8"
