"""A checkpoint that one command keeps saving while others may write it."""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Iterator


def version_of(path: str) -> tuple[int, int, int] | None:
    """It changes whenever the file is replaced."""
    try:
        status = os.stat(path)
    except FileNotFoundError:
        return None
    return status.st_ino, status.st_mtime_ns, status.st_size


@contextlib.contextmanager
def locked(path: str) -> Iterator[None]:
    """Against other commands. A save replaces the file, so the lock is on its folder."""
    with contextlib.ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with contextlib.suppress(OSError):  # not every file system has locks
                folder = os.open(os.path.dirname(os.path.realpath(path)), os.O_RDONLY)
                stack.callback(os.close, folder)
                fcntl.flock(folder, fcntl.LOCK_EX)
        yield
