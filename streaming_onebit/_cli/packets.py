"""`streaming-onebit encode` and `streaming-onebit inspect`."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any

import click

from .._core import Sensor
from .._quantizer import OneBitQuantizer, sensor_of
from .._read.opening import opened
from .._read.options import Options
from .._read.rows import Rows
from .._read.source import InputError
from .._wire.packet import HEAD_BYTES, unpack, version_of
from .._wire.receiver import Receiver
from .interrupts import reading_until_interrupted
from .output import Progress, as_text, destination, say, write_row
from .report import bytes_line, column_lines, column_warnings, link_line


def new_sensor(source: str, seed: int | None, standardize: bool | None, **windows: Any) -> Sensor:
    return sensor_of(OneBitQuantizer(standardize is not False, seed or 0, source=source, **windows))


def send_packets(
    sensor: Sensor, send: Callable[[bytes], int], file: str, options: Options, rows: int
) -> list[str]:
    """`send` returns the bytes that it sent, and this the lines of a summary."""
    n_rows, n_bytes, windower = 0, 0, sensor.encoder.windower
    with opened(file, options, say) as table, Progress() as progress:
        if not isinstance(table, Rows):
            raise InputError("it holds packets already")
        for batch in table.batches(rows * (windower.plan.hop if windower else 1)):
            packet = sensor.packet(batch.table(table.features))
            if len(packet) > HEAD_BYTES:  # rows that end no window make an empty one
                n_bytes += send(packet)
            progress.add(len(batch.values))
            n_rows += len(batch.values)
    n_features = len(sensor.features)
    return [
        *column_lines(table),
        *column_warnings(table),
        f"rows: {n_rows:,}",
        bytes_line(n_rows, n_features, n_bytes),
    ]


def encode(file: str, output: str | None, options: Options, rows: int, **settings: Any) -> None:
    if output is None and sys.stdout.isatty():
        raise click.UsageError("packets are binary: give -o, or redirect the output")
    with reading_until_interrupted(file), destination(output) as out:

        def write(packet: bytes) -> int:
            out.write(packet)
            out.flush()
            return len(packet)

        summary = send_packets(new_sensor(**settings), write, file, options, rows)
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
            for section, (record, sequence, codes, _) in zip(sections, deliveries, strict=True):
                cells: list[object] = ["", "", "", len(codes), "", ""]
                if record:
                    n_features, n_bits = len(record.calibration.features), record.calibration.n_bits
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
