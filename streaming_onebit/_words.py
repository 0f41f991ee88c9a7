"""Numbers, durations and lists of names, as a summary writes them."""

from __future__ import annotations

_NAMES_SHOWN = 20
_UNITS = (("days", 2 * 86_400, 86_400), ("h", 7200, 3600), ("min", 120, 60), ("s", 1, 1))


def listed(names: list[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more:,} more" if more > 0 else "")


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'s' * (round(count) != 1)}"


def number(value: float, digits: int) -> str:
    return f"{value:,.0f}" if 10**digits <= abs(value) + 0.5 < 1e12 else f"{value:.{digits}g}"


def percent(share: float) -> str:
    return f"{share:.0%}" if 0.01 <= share <= 0.99 or share == 1 else f"{share:.2%}"


def seconds(length: float) -> str:
    unit, size = next(((u, s) for u, least, s in _UNITS if length >= least), ("ms", 1e-3))
    return f"{number(length / size, 2)} {unit}"
