"""`streaming-onebit demo`."""

from __future__ import annotations

import time

import click
import numpy as np
from river import datasets

from .._clusterer import OneBitClusterer
from .._quantizer import OneBitQuantizer
from .report import Tally

_PACKET_ROWS = 64


def demo() -> None:
    rows, truth = zip(*((list(x.values()), y) for x, y in datasets.Shuttle()), strict=True)
    X = np.array(rows, np.float32)
    sensor = OneBitQuantizer(standardize=True, seed=0)
    receiver = OneBitClusterer(n_clusters=2, seed=0)

    start = time.perf_counter()
    packets = [sensor.encode_many(X[i : i + _PACKET_ROWS]) for i in range(0, len(X), _PACKET_ROWS)]
    labels = np.concatenate([receiver.learn_packet(packet) for packet in packets])
    seconds = time.perf_counter() - start

    tally = Tally()
    tally.add(labels.tolist(), truth)
    click.echo(f"Shuttle (NASA): {X.shape[1]} sensors, in packets of {_PACKET_ROWS} rows.")
    click.echo("Each row is labelled from its bits, before it is learned.\n")
    for line in tally.lines(sum(map(len, packets)), X.shape[1]):
        click.echo(line)
    click.echo(f"rows per second, sensor and receiver together: {len(X) / seconds:,.0f}")
    click.echo("\nA row costs at least 72 bits, so the saving nears 30x only on wide rows.")
