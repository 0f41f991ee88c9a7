"""Checks on parameters. Each error says what was given and what is accepted."""

from __future__ import annotations

import math
import numbers
import secrets
from typing import Any

import numpy as np
import numpy.typing as npt

Array = npt.NDArray[Any]


def whole_number(name: str, value: object, low: int, high: int, also: str = "") -> int:
    if isinstance(value, (int, numbers.Integral)) and not isinstance(value, bool):
        number = int(value)
        if low <= number <= high:
            return number
    raise ValueError(f"{name} must be {also}a whole number from {low} to {high}, got {value!r}")


def real_number(
    name: str, value: object, low: float, high: float = math.inf, also: str = ""
) -> float:
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if low <= number <= high and math.isfinite(number):
            return number
    limits = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
    raise ValueError(f"{name} must be {also}a finite number {limits}, got {value!r}")


def positive_number(name: str, value: object) -> float:
    if not (number := real_number(name, value, 0)):
        raise ValueError(f"{name} must be above 0, got {value!r}")
    return number


def flag(name: str, value: object) -> bool:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    raise ValueError(f"{name} must be True or False, got {value!r}")


def seed_or_random(seed: object) -> int:
    if seed is None:
        return secrets.randbits(32)
    return whole_number("seed", seed, 0, 2**64 - 1, also="None or ")
