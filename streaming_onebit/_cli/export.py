"""`streaming-onebit export`."""

from __future__ import annotations

from .._checkpoint.container import MAGIC
from .._checks import seed_or_random
from .._clusterer import core_of
from .._encode.block_code import MAX_CHANNELS, Layout
from .._encode.features import Features
from .._read.opening import opened
from .._read.options import Options
from .._read.source import InputError
from .._read.table.rows import Rows
from .._teach.sensing import row_sensor
from .._wire.c_export import block_header, c_header
from .._words import listed
from .models import known_model
from .output import destination, say


def export(file: str, options: Options, output: str | None, seed: int | None) -> None:
    with open(file, "rb") as given:
        core = core_of(known_model(file)) if given.read(len(MAGIC)) == MAGIC else None
    columns = core.judge.inputs if core else _columns_in(file, options)
    if core and not core.takes_blocks:
        encoder = row_sensor(core, "").encoder
        if not encoder.calibrator.current:
            raise InputError(f"{file} has learned from packets alone, so it has no scales to give")
        header = c_header(encoder.calibrator.current, encoder.windower)
    elif len(columns) > MAX_CHANNELS:
        raise InputError(
            f"{file} has {len(columns):,} columns, and a sensor takes {MAX_CHANNELS:,}"
        )
    else:
        header = block_header(Layout(seed_or_random(seed or 0), columns))
    with destination(output) as out:
        out.write(header.encode())
    say(f"a row holds, in this order: {listed(list(map(str, columns)))}")


def _columns_in(file: str, options: Options) -> Features:
    with opened(file, options, say) as rows:
        if not isinstance(rows, Rows):
            raise InputError("it holds packets; give a model or a table")
        return tuple(rows.in_file_order)
