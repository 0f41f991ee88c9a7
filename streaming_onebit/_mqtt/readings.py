"""The readings in JSON or a bare number, as Tasmota, Zigbee2MQTT and Shelly publish them."""

from __future__ import annotations

import json
from collections.abc import Iterator

from .._kernels.binding import LARGEST_READING
from .._read.options import Options, name_key

BARE = "value"  # the column of a bare number

_LONGEST, _MOST_COLUMNS = 2**16, 64
# What those devices send beside their readings: ids, clocks, meters, and the state of the radio.
_ASIDES = {"id", "ts", "time", "lastseen", "elapsed", "linkquality", "rssi", "battery", "countdown"}
_ASIDES |= {"total", "today", "yesterday", "period", "energy"}
_GROUPS_ASIDE = {"aenergy", "retaenergy", "update", "wifi", "sys", "device"}


def numbers_in(payload: bytes) -> dict[str, float | None]:
    """By their dotted names, as the reader of files gives them; None for null."""
    if len(payload) > _LONGEST:
        raise ValueError(f"it has more than {_LONGEST:,} bytes")
    try:
        message = json.loads(payload, parse_int=float)
        return dict(_leaves(message, () if isinstance(message, dict) else (BARE,)))
    except (ValueError, RecursionError):
        raise ValueError("it is neither JSON nor a number") from None


def chosen(numbers: dict[str, float | None], options: Options) -> dict[str, float | None]:
    """With a model's columns in `only`, they come under its names for them."""
    if len(options.only) == 1 and list(numbers) == [BARE]:
        numbers = {options.only[0]: numbers[BARE]}
    if options.only:
        names = {name_key(name): name for name in options.only}
        numbers = {
            names[key]: own for name, own in numbers.items() if (key := name_key(name)) in names
        }
    else:
        numbers = {name: own for name, own in numbers.items() if _is_reading(name, options)}
    if len(numbers) > _MOST_COLUMNS:
        raise ValueError(f"it has {len(numbers):,} numbers, and the limit is {_MOST_COLUMNS}")
    for name, own in numbers.items():
        if own is not None and abs(own) > LARGEST_READING:
            raise ValueError(f"{name} is infinite or beyond {LARGEST_READING:g}")
    return numbers


def _is_reading(name: str, options: Options) -> bool:
    *groups, last = map(name_key, name.split("."))
    spellings = {name_key(name), last}
    if spellings & set(map(name_key, options.ignore)):
        return False
    is_aside = last in _ASIDES or not _GROUPS_ASIDE.isdisjoint(groups)
    return not is_aside or bool(spellings & set(map(name_key, options.use)))


def _leaves(value: object, path: tuple[str, ...]) -> Iterator[tuple[str, float | None]]:
    if isinstance(value, dict | list):
        for key, part in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves(part, (*path, str(key)))
    elif value is None or isinstance(value, float):
        yield ".".join(path).encode(errors="replace").decode(), value
