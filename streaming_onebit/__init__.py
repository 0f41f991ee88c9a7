"""Cluster a live stream from one bit per entry."""

from ._batch import one_bit_lloyd, quantize
from ._checkpoint.container import CheckpointError
from ._cluster.gram import HollowGram
from ._clusterer import OneBitClusterer
from ._quantizer import OneBitQuantizer
from ._wire.packet import PacketError

__all__ = [
    "CheckpointError",
    "HollowGram",
    "OneBitClusterer",
    "OneBitQuantizer",
    "PacketError",
    "one_bit_lloyd",
    "quantize",
]
