"""What firmware, a logging library or an MQTT client prints before a line's values."""

from __future__ import annotations

import re

TIME = "timestamp"  # the name of the time that a prefix gives
STAMP = r"(?:\d+[-/.]\d+[-/.]\d+[T ])?\d+:\d\d(?::\d\d(?:[.,]\d+)?)?(?:Z|[-+]\d\d:?\d\d)?"

_TIME = re.compile(rf"({STAMP})|(?:^|[\[(])\s*(\d+(?:\.\d+)?)[\]):,;|\s]")


def time_in(prefix: str) -> tuple[int, int] | None:
    """Where a time stands in it, or a count of ticks such as (1234)."""
    found = _TIME.search(prefix)
    return found.span(found.lastindex or 0) if found else None
