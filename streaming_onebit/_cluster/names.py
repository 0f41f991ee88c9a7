"""What users call the regimes."""

from __future__ import annotations

import functools
import math
import numbers
import unicodedata
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

Name = str | bool | int | float

UNKNOWN, NO_DATA = -1, -2  # for rows of no regime; users see -1 for both
_OF_NONE = {UNKNOWN: "unknown", NO_DATA: "no data"}


def checked_regime_name(name: object) -> Name:
    name = name.item() if isinstance(name, np.generic) else name
    if isinstance(name, str):
        name.encode()  # a lone surrogate could not be saved
        return str(name)
    if isinstance(name, bool):
        return name
    if isinstance(name, numbers.Integral) and abs(int(name)) < 2**63:
        return int(name)
    if isinstance(name, float) and math.isfinite(name):
        return name
    raise TypeError(f"a regime's name must be text or a number, got {name!r}")


def name_of(regime: int, names: Mapping[int, Name]) -> str:
    """As the commands write it."""
    return _OF_NONE.get(regime) or str(names.get(regime, f"regime {regime}"))


def folded(name: Name) -> str:
    """Names that people type match whatever their letter case, spacing or Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def title_of(regime: int, names: Mapping[int, Name]) -> str:
    """Its id, and its name if it has one."""
    plain, named = name_of(regime, {}), name_of(regime, names)
    return plain if plain == named else f"{plain} ({named})"


def _written_through(method: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(method)
    def change(self: Names, *arguments: Any, **keywords: Any) -> Any:
        result = method(self, *arguments, **keywords)
        self.assign(self)
        return result

    return change


class Names(dict[int, Name]):
    """A copy of a model's names, whose changes are assigned to the model."""

    def __init__(self, names: dict[int, Name], assign: Callable[[dict[int, Name]], None]) -> None:
        super().__init__(names)
        self.assign = assign

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


for _method in ("__setitem__", "__delitem__", "clear", "pop", "popitem", "setdefault", "update"):
    setattr(Names, _method, _written_through(getattr(dict, _method)))
