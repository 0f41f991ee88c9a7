"""Bytes to text, in whatever encoding and with whatever line ends."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Iterator

import charset_normalizer

from ..source import SAMPLE_ROWS, InputError, Remarks
from .stream import Stream

DAMAGE = "\0"  # in the text, it also stands for bytes that the encoding lacks

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp932", "gb18030", "big5"]
_COMMON_HANZI = re.compile(rb"(?:[\0-\x7f]|[\xa1-\xa3\xb0-\xd7][\xa1-\xfe])*")  # of GB 2312
_STRAY = re.compile("[\udc80-\udcff]")  # as `surrogateescape` leaves them
_AS_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}

codecs.register_error("streaming_onebit.damage", lambda error: (DAMAGE, error.end))  # type: ignore[attr-defined]


def decoded(stream: Stream, encoding: str | None, remarks: Remarks) -> Iterator[str]:
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    for text in _texts(stream, encoding or _marked_encoding(stream), remarks):
        yield newlines.decode(text)
    yield newlines.decode("", final=True)


def _texts(stream: Stream, encoding: str | None, remarks: Remarks) -> Iterator[str]:
    data = stream.read_some()
    if encoding is None and b"\0" in data[:256].rstrip(b"\0") and not _is_mostly_text(data):
        raise InputError("it holds zero bytes, so it is not text, and is in no format that is read")
    while encoding is None and data and data.isascii():  # the choice can wait
        yield data.decode()
        data = stream.read_some()
    if encoding is None:
        encoding = _guessed_encoding(data)
        if encoding != "utf-8":
            remarks.note(f"read as {encoding}; --encoding sets another")
    is_lenient = encoding in ("utf-8", "utf-8-sig")
    errors = "surrogateescape" if is_lenient else "streaming_onebit.damage"
    decoder, has_strays = codecs.getincrementaldecoder(encoding)(errors), False
    while True:
        try:
            text = decoder.decode(data, final=not data)
        except UnicodeError as error:  # such as UTF-16 that lacks its mark
            raise InputError(f"it is not {encoding} ({error}): give --encoding") from None
        if is_lenient and not text.isascii() and _STRAY.search(text):
            if not has_strays:
                remarks.note(
                    "bytes that are not UTF-8 were read as cp1252; --encoding sets another"
                )
            text, has_strays = text.translate(_AS_WESTERN), True
        yield text
        if not data:
            return
        data = stream.read_some()


def _is_mostly_text(data: bytes) -> bool:
    """As a serial capture is, though it may start with line noise."""
    head = data[:4096].rstrip(b"\0")
    return 20 * len(re.findall(rb"[\0-\x08\x0e-\x1f]", head)) < len(head)


def _marked_encoding(stream: Stream) -> str | None:
    for mark, encoding in _MARKS.items():
        if stream.starts_with(mark):
            return encoding
    first = stream.peek(2)  # UTF-16 with no mark shows by the zero byte of a Latin letter
    if len(first) == 2 and first.count(0) == 1 and stream.peek(4)[2:].count(0) == 1:
        return "utf-16-le" if first[0] else "utf-16-be"
    return None


def _guessed_encoding(data: bytes) -> str:
    lines = [line for line in data.splitlines() if not line.isascii()][:SAMPLE_ROWS]
    sample = b"\n".join(lines)
    text = codecs.getincrementaldecoder("utf-8")("surrogateescape").decode(sample)
    strays = set(_STRAY.findall(text))
    # A lone accent or degree sign fits every code page, and the Western one is the likeliest.
    if not re.search(rb"[\x80-\xff]{3}", sample) or len(strays) <= len(
        {letter for letter in text if not letter.isascii()} - strays
    ):
        return "utf-8"
    if _is_korean(sample):
        return "cp949"
    pages = _CODE_PAGES
    if _COMMON_HANZI.fullmatch(sample):  # so may Russian be, but it has no byte below 0xC0
        pages = ["gb18030"] if re.search(rb"[\xa1-\xbf]", sample) else ["cp1251", "gb18030"]
    best = charset_normalizer.from_bytes(sample, cp_isolation=pages).best()
    return best.encoding if best else "cp1252"


def _is_korean(sample: bytes) -> bool:
    """Chinese decodes as Korean too, but to Hanja and to syllables with rare consonants."""
    letters = {letter for letter in sample.decode("euc_kr", "replace") if not letter.isascii()}
    syllables = [ord(letter) - 0xAC00 for letter in letters if "가" <= letter <= "힣"]
    doubled_initials, usual_finals = (1, 4, 8, 10, 13), (0, 1, 4, 8, 16, 17, 21)
    usual = sum(s // 588 not in doubled_initials and s % 28 in usual_finals for s in syllables)
    return usual > 0.85 * sum(letter.isalpha() or letter == "\ufffd" for letter in letters)
