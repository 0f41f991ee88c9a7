"""What SIGINT and SIGTERM mean to a command."""

from __future__ import annotations

import contextlib
import os
import signal
import sys
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def on_interrupt(action: Callable[[], None]) -> Iterator[None]:
    """The first signal calls `action`. A second one aborts."""

    def first(*_: object) -> None:
        for number in previous:
            signal.signal(number, signal.default_int_handler)
        action()

    previous = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    for number in previous:
        signal.signal(number, first)
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def reading_until_interrupted(file: str) -> contextlib.AbstractContextManager[None]:
    """An interrupt ends standard input, so the run finishes in order. It aborts any other run."""

    def stop() -> None:
        if file != "-":
            raise KeyboardInterrupt
        os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())

    return on_interrupt(stop)
