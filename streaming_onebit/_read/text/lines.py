"""Text to numbered lines, which can be looked at before they are read."""

from __future__ import annotations

import itertools
import re
import time
from collections import deque
from collections.abc import Callable, Iterator

from ..numbers import ERROR_VALUE
from ..source import MAX_LINE, SAMPLE_ROWS, InputError, Remarks
from .encoding import DAMAGE

COMMENTS = ("#", "%", "//", "```")
MOST_EMPTY_LINES = 500_000

_FIRST_CELL_FAILED = re.compile(rf"(?:{ERROR_VALUE})(?:[,;|\t]| +[-+#\d]| *$)")
_SAMPLE_CHARACTERS = 2**21
_PATIENCE = 0.25  # seconds of waiting, after which a live input's first lines must do as a sample
_USUAL_LENGTH = 128  # a longer line without a row counts as several
_EMPTY_LINES_A_ROW = 10


def is_content(line: str) -> bool:
    text = line.lstrip()
    return bool(text) and (not text.startswith(COMMENTS) or bool(_FIRST_CELL_FAILED.match(text)))


class Lines:
    """`would_wait` says whether no text comes within so many seconds."""

    def __init__(
        self,
        texts: Iterator[str],
        remarks: Remarks,
        would_wait: Callable[[float], bool] = lambda seconds: False,
    ) -> None:
        self.number, self.remarks, self.would_wait = 0, remarks, would_wait
        self.unended: int | None = None  # the last line, if no line end follows it
        self._texts, self._ready, self._rest = texts, deque[str](), ""
        self._n_empty = self._n_counted = 0
        self._has_lines = True

    def __iter__(self) -> Iterator[str]:
        ready = self._ready
        while ready or self._read_more():
            while ready:
                self.number += 1
                line = ready.popleft()
                yield self._damaged(line) if DAMAGE in line else line

    def skip(self, count: int) -> None:
        while count and (self._ready or self._read_more()):
            if self._ready:
                self._ready.popleft()
                self.number, count = self.number + 1, count - 1

    def unread(self, lines: list[str]) -> None:
        self._ready.extendleft(reversed(lines))
        self.number -= len(lines)

    def is_idle(self) -> bool:
        """Whether the next line would mean a wait."""
        if not self._has_lines:
            return self.would_wait(0)
        while not self._ready and not self.would_wait(0) and self._read_more():
            pass
        return not self._ready

    def would_end(self, count: int) -> bool:
        """Whether no more than so many lines are left."""
        return len(self.sample(bool, count + 1)) <= count

    def pass_over(self, line: str) -> None:
        """Count a line that holds no row, since a small gzip can hold billions."""
        if self.would_wait(0):  # a live input may idle for as long as it likes
            self._n_empty = 0
        n_rows, self._n_counted = self.number - 1 - self._n_counted, self.number
        self._n_empty = max(self._n_empty - _EMPTY_LINES_A_ROW * n_rows, 0)
        self._n_empty += 1 + len(line) // _USUAL_LENGTH
        if self._n_empty > MOST_EMPTY_LINES:
            raise InputError(
                f"by line {self.number} its blank lines and comments are beyond the limit of "
                f"{MOST_EMPTY_LINES:,}, and {_EMPTY_LINES_A_ROW} more for each row"
            )

    def bad_line(self, cause: str, advice: str = "") -> None:
        """For a line that cannot be parsed, which is what a cut does to the last one."""
        if self.number == self.unended:
            self.remarks.cut_line(self.number)
        else:
            self.remarks.bad_line(f"line {self.number} {cause}", advice)

    def sample(self, is_enough: Callable[[list[str]], bool], most: int | None = None) -> list[str]:
        """The next lines, left unread. A live input is waited for only until they are enough."""
        patience = _PATIENCE
        if most is None:  # the comments at the top, which `opening` has read past, do not count
            most = SAMPLE_ROWS + self.n_before_opening
        while len(self._ready) < most and sum(map(len, self._ready)) < _SAMPLE_CHARACTERS:
            start = time.monotonic()
            if self._ready and self.would_wait(patience) and is_enough(self._head(most)):
                break
            patience = max(patience - (time.monotonic() - start), 0)
            if not self._read_more():
                break
        return self._head(most)

    def opening(self) -> str:
        """The first line with content, or its start if it is very long. It is left unread."""
        while not (line := next(filter(is_content, self._ready), None)):
            is_long = len(self._rest) > MAX_LINE // 2 or len(self._ready) > MOST_EMPTY_LINES // 100
            if is_long or not self._read_more():
                return self._rest.strip()
        return line.strip()

    @property
    def n_before_opening(self) -> int:
        return sum(1 for _ in itertools.takewhile(lambda line: not is_content(line), self._ready))

    def remaining_text(self) -> Iterator[str]:
        """For a format whose lines mean nothing. No line can be read after this."""
        self._has_lines = False
        return itertools.chain(["\n".join([*self._ready, self._rest])], self._texts)

    def _head(self, most: int) -> list[str]:
        lines: list[str] = []
        size = 0
        for line in itertools.islice(self._ready, most):
            if size > _SAMPLE_CHARACTERS and len(lines) > 3:
                break
            lines.append(line.replace(DAMAGE, ""))
            size += len(line)
        return lines

    def _read_more(self) -> bool:
        if (text := next(self._texts, None)) is None:
            if last := self._rest:
                self._ready.append(last.lstrip("\ufeff"))
                self._rest, self.unended = "", self.number + len(self._ready)
            return bool(last)
        text = self._rest + text
        *whole, self._rest = text.split("\n")
        if len(self._rest) > MAX_LINE or (whole and len(whole[0]) > MAX_LINE):
            where = self.number + len(self._ready) + 1
            raise InputError(f"line {where} is longer than the limit of {MAX_LINE:,} characters")
        self._ready.extend([line.lstrip("\ufeff") for line in whole] if "\ufeff" in text else whole)
        return True

    def _damaged(self, line: str) -> str:
        if self.number != self.unended or line.strip(DAMAGE):  # else it is a file's padding
            self.bad_line("holds a zero byte, or bytes of another encoding", "check --encoding")
        return ""
