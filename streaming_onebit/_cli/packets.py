"""`streaming-onebit encode` and `streaming-onebit inspect`."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import click
import numpy as np

from .._clusterer import OneBitClusterer, core_of
from .._encode.block_code import BlockCodes
from .._quantizer import OneBitQuantizer, sensor_of
from .._read.opening import opened
from .._read.options import Options
from .._read.source import InputError
from .._read.table.clock import Clock
from .._read.table.rows import Batch, Rows
from .._teach.sensing import block_sensor, row_sensor
from .._wire.block_sensor import BlockSensor
from .._wire.packet import unpack, version_of
from .._wire.receiver import Receiver
from .._wire.row_sensor import Sensor
from .._wire.times import LOCAL, NUMBER, UTC, Times, times_of
from .holding import Holder
from .interrupts import reading_until_interrupted
from .models import for_model, known_model, named_as, with_defaults
from .output import Progress, as_text, destination, say, write_row
from .report import bytes_line, column_lines, column_warnings, link_line


@dataclass
class Sensing:
    """A sensor, and how it reads its file."""

    sensor: Sensor | BlockSensor
    file: str
    options: Options
    rows: int
    model: OneBitClusterer | None
    must_send_times: bool
    max_delay: float

    @classmethod
    def of(
        cls,
        file: str,
        options: Options,
        rows: int,
        source: str,
        model: str | None,
        times: bool,
        max_delay: float,
        **given: Any,
    ) -> Sensing:
        settings = with_defaults(given)
        del settings["n_clusters"]
        sensor, known = sensor_of(OneBitQuantizer(source=source, **settings)), None
        if model:
            known = known_model(model, **given)
            core = core_of(known)
            in_blocks = core.takes_blocks and not isinstance(given["window"], int)
            sensor = (block_sensor if in_blocks else row_sensor)(core, source)
        return cls(sensor, file, for_model(options, known), rows, known, times, max_delay)

    def send(self, send: Callable[[bytes], int]) -> list[str]:
        """`send` returns the bytes that it sent, and this the lines of a summary."""
        sensor, n_rows, n_bytes, n_untimed = self.sensor, 0, 0, 0

        def count(packet: bytes) -> None:
            nonlocal n_bytes
            n_bytes += send(packet)

        with opened(self.file, self.options, say) as table, Progress() as progress:
            if not isinstance(table, Rows):
                raise InputError("it holds packets already")
            if self.must_send_times and not table.clock and self.file != "-":
                raise InputError("it has no column of times for --times")
            features, is_timed = table.features, self.must_send_times
            if self.model:
                features = named_as(core_of(self.model).judge.inputs, features, table.in_file_order)
                is_timed |= bool(table.clock)
            plan = sensor.encoder.plan if isinstance(sensor, Sensor) else None
            with Holder(sensor, count, self.max_delay) as holder:
                for batch in table.batches(self.rows * (plan.hop if plan else 1)):
                    times = _times(table.clock, batch) if is_timed else None
                    holder.take(batch.table(features), times)
                    progress.add(len(batch.values))
                    n_rows += len(batch.values)
                    n_untimed += len(batch.values) * (is_timed and not times)
        lines = [*column_lines(table), *column_warnings(table)]
        if is_timed and (
            note := table.clock.guess
            if table.clock
            else "it has no times, so those of reading were sent"
        ):
            lines.append(f"note: {note}")
        if n_untimed:
            lines.append(
                f"warning: {n_untimed:,} rows have no times, since one in their packet was bad"
            )
        return [*lines, f"rows: {n_rows:,}", bytes_line(n_rows, len(sensor.features), n_bytes)]


def _times(clock: Clock | None, batch: Batch) -> Times | None:
    if clock is None:
        return Times(np.full(len(batch.values), time.time_ns() // 10**6), 1, UTC)
    seconds = clock.read(batch.cells)[:, clock.order] - (clock.zone or 0)
    kind = NUMBER if not clock.is_date else LOCAL if clock.is_local else UTC
    try:
        return replace(times_of(seconds, len(seconds)), kind=kind).checked()
    except ValueError:
        return None


def encode(output: str | None, **settings: Any) -> None:
    if output is None and sys.stdout.isatty():
        raise click.UsageError("packets are binary: give -o, or redirect the output")
    sensing = Sensing.of(**settings)
    with reading_until_interrupted(sensing.file), destination(output) as out:

        def write(packet: bytes) -> int:
            out.write(packet)
            out.flush()
            return len(packet)

        summary = sensing.send(write)
    for line in summary:
        say(line)


def inspect(file: str) -> None:
    receiver = Receiver()
    n_packets = n_rows = n_bytes = n_features = 0
    version = 1
    with opened(file, Options()) as packets, destination(None) as out:
        if isinstance(packets, Rows):
            raise InputError("it holds a table, not packets")
        names = "packet bytes source boot sequence rows features bits calibration carried"
        write_row(out, names.split())
        for n_packets, packet in enumerate(packets, 1):
            sections = unpack(packet)
            deliveries = receiver.resolve(sections)
            list(receiver.accept(sections, deliveries))
            for section, (record, sequence, codes, *_) in zip(sections, deliveries, strict=True):
                cells: list[object] = ["", "", "", len(codes), "", ""]
                if record:
                    n_features = len(record.coding.features)
                    n_bits = (
                        round(8 * len(codes.data) / len(codes), 2)
                        if isinstance(codes, BlockCodes)
                        else record.calibration.n_bits
                    )
                    [source] = as_text([record.source])
                    cells = [source, record.boot, sequence, len(codes), n_features, n_bits]
                tag, carried = f"0x{section.tag:08x}", "yes" if section.record else "no"
                write_row(out, [n_packets, len(packet), *cells, tag, carried])
                n_rows += len(codes)
            n_bytes, version = n_bytes + len(packet), max(version, version_of(packet))
    say(f"packets: {n_packets:,}, in format version {version}")
    say(f"rows: {n_rows:,}")
    say(bytes_line(n_rows, n_features, n_bytes))
    say(link_line(receiver.link))
