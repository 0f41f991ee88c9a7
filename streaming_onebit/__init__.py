"""Cluster a live stream from one bit per entry."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

_HOMES = {
    "CheckpointError": "._checkpoint.container",
    "HollowGram": "._cluster.gram",
    "OneBitClusterer": "._clusterer",
    "OneBitQuantizer": "._quantizer",
    "PacketError": "._wire.section",
    "find_regimes": "._finder",
    "one_bit_lloyd": "._batch",
    "quantize": "._batch",
}

__all__ = [
    "CheckpointError",
    "HollowGram",
    "OneBitClusterer",
    "OneBitQuantizer",
    "PacketError",
    "find_regimes",
    "one_bit_lloyd",
    "quantize",
]

if TYPE_CHECKING:
    from ._batch import one_bit_lloyd, quantize
    from ._checkpoint.container import CheckpointError
    from ._cluster.gram import HollowGram
    from ._clusterer import OneBitClusterer
    from ._finder import find_regimes
    from ._quantizer import OneBitQuantizer
    from ._wire.section import PacketError
else:  # on first use, so that `--help` need not wait for NumPy and River

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(_HOMES[name], __name__), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
