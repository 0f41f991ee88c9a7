"""The sensor's half: rows in, packets out."""

from __future__ import annotations

import secrets
from collections.abc import Mapping
from typing import Any, Literal

from ._checkpoint.objects import dumped_sensor, loaded_sensor
from ._checkpoint.saving import Saveable
from ._checks import seed_or_random, whole_number
from ._encode.absence import Absent, checked_absent
from ._encode.block_encoder import BlockEncoder
from ._encode.encoder import Encoder
from ._encode.features import batch_table
from ._encode.scheme import Dither, Rotation, Scheme, check_for_blocks, is_auto
from ._encode.windows import Plan
from ._wire.block_sensor import BlockSensor
from ._wire.c_export import block_header, c_header
from ._wire.packet import MAX_SOURCE_BYTES
from ._wire.row_sensor import Sensor
from ._wire.sender import Sender
from ._wire.times import times_of


class OneBitQuantizer(Saveable):
    """Turns rows into packets of dithered sign bits, for `OneBitClusterer.learn_packet`.

    Each row is centred on the stream's recent mean, rotated, dithered and reduced to its signs,
    plus one byte for its distance from that mean. Packets carry all that a receiver needs.

    Parameters
    ----------
    standardize
        Whether to divide each feature by its running standard deviation. Use it when the
        features have different units.
    seed
        Fixes the rotation and the dither. The receiver need not know it.
    dither
        "auto", or the paper's lambda, in the input's units (in standard deviations with
        `standardize`). 0 gives plain signs.
    rotation
        "hadamard", "haar" or None.
    n_bits
        Sign bits a row. By default one per feature, and at least 64.
    symmetric
        The paper's model: no centring, no gain byte, exactly one bit per entry.
    source
        The sensor's name.
    boot
        Tells this run from the sensor's other runs, whose rows have the same numbers. By default
        it is random. A receiver takes two runs with one source and boot for duplicates.
    window
        "auto" for any stream in time, with nothing else to set: it sends blocks of rows, and a
        packet is empty until one ends. A number sends one code for each stretch of so many rows:
        each channel's mean, and its power in a few bands. Take a few cycles of the slowest
        movement.
    hop
        The rows from one window to the next; by default a quarter of the window.
    absent
        What it means that a dict lacks a key: "missing", "zero", or "auto" for zero among small
        whole counts, one-hot keys and TFIDF's weights, and missing among other readings.

    Examples
    --------
    >>> import numpy as np
    >>> X = np.random.default_rng(0).normal(size=(10_000, 256)).astype(np.float32)
    >>> X.nbytes // len(OneBitQuantizer(seed=0).encode_many(X))
    30
    """

    def __init__(
        self,
        standardize: bool = False,
        seed: int | None = None,
        *,
        dither: Dither = "auto",
        rotation: Rotation = "hadamard",
        n_bits: int | None = None,
        symmetric: bool = False,
        source: str = "",
        boot: int | None = None,
        window: int | Literal["auto"] | None = None,
        hop: int | None = None,
        absent: Absent = "auto",
    ) -> None:
        scheme = Scheme(seed_or_random(seed), standardize, dither, rotation, n_bits, symmetric)
        if not isinstance(source, str) or len(source.encode()) > MAX_SOURCE_BYTES:
            raise ValueError(
                f"source must be text of at most {MAX_SOURCE_BYTES} bytes, got {source!r}"
            )
        absent, sender = checked_absent(absent), Sender(str(source), _boot_or_random(boot))
        self._sensor: Sensor | BlockSensor
        if is_auto(window):
            check_for_blocks(scheme, hop)
            self._sensor = BlockSensor(BlockEncoder(scheme.seed), sender, absent)
        else:
            self._sensor = Sensor(Encoder.new(scheme, Plan.checked(window, hop), absent), sender)

    def encode_one(self, x: Mapping[Any, Any], *, time: Any = None) -> bytes:
        """A packet for one row, given as a dict of features. `time` is one of `encode_many`'s."""
        return self._sensor.dict_packet(x, None if time is None else times_of([time], 1))

    def encode_many(self, X: Any, *, times: Any = None, n_threads: int = 1) -> bytes:
        """A packet for the rows of an array or a data frame. Threads do not change its bytes.

        `times` has a date or a number for each row, which its label and its events then get.
        """
        sensor = self._sensor
        is_plain = times is None and type(n_threads) is int and n_threads == 1
        if is_plain and isinstance(sensor, Sensor) and (packet := sensor.array_packet(X)):
            return packet
        table = batch_table(X)
        own = None if times is None else times_of(times, table.n_rows)
        return sensor.packet(table, n_threads, own)

    def flush(self) -> bytes:
        """With `window="auto"`, a packet of the rows that wait for their block to end, if any."""
        return self._sensor.flush()

    def reboot(self, boot: int | None = None) -> None:
        """Keep the calibration, but number rows anew under another `boot`.

        Call this after `load` if rows were sent after that checkpoint and will not be replayed.
        """
        self._sensor.sender = Sender(self._sensor.sender.source, _boot_or_random(boot))
        self._sensor.restart()

    def freeze(self) -> None:
        """Keep the present calibration for good, as a device does. New features are refused."""
        encoder = self._started_encoder()
        (encoder if isinstance(encoder, BlockEncoder) else encoder.calibrator).is_frozen = True

    def export_c(self) -> str:
        """A header for C99 or C++ that makes packets under this calibration, with no heap."""
        if isinstance(encoder := self._started_encoder(), BlockEncoder):
            return block_header(encoder.layout)
        assert encoder.calibrator.current is not None
        return c_header(encoder.calibrator.current, encoder.windower)

    def _started_encoder(self) -> Encoder | BlockEncoder:
        if isinstance(encoder := self._sensor.encoder, BlockEncoder):
            has_started = bool(encoder.inputs)
        else:
            has_started = bool((current := encoder.calibrator.current) and current.unit.any())
        if not has_started:
            raise ValueError("there is no calibration yet: encode some typical rows first")
        return encoder

    def __getstate__(self) -> bytes:
        return dumped_sensor(self._sensor)

    def __setstate__(self, checkpoint: bytes) -> None:
        self._sensor = loaded_sensor(checkpoint)


def sensor_of(quantizer: OneBitQuantizer) -> Sensor | BlockSensor:
    """The one way in for the command line."""
    return quantizer._sensor


def _boot_or_random(boot: int | None) -> int:
    if boot is None:
        return secrets.randbits(32)
    return whole_number("boot", boot, 0, 2**32 - 1, also="None or ")
