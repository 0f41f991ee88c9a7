"""Rows to the codes of blocks, with nothing set. The loops are in `_kernels/sensor/blocker.h`."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._checks import Array
from .._kernels import binding
from .block_code import MAX_CHANNELS, BlockCodes, Layout
from .features import Feature, Features, Table, columns_of, in_order, positions, rearranged

# Codes of consecutive rows under one layout, with the number of the first.
BlockRun = tuple[Layout, int, BlockCodes]


@dataclass
class BlockEncoder:
    seed: int
    inputs: Features = ()
    clock: Array = field(default_factory=lambda: np.zeros((), binding.BLOCK_CLOCK))
    channels: Array = field(default_factory=lambda: np.zeros(0, binding.BLOCK_CHANNEL))
    readings: Array = field(default_factory=lambda: np.zeros((0, binding.BLOCK), np.float32))
    array_width: int | None = None
    is_frozen: bool = False

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.seed, self.inputs)

    @cached_property
    def _reader(self) -> binding.DictReader:
        return binding.DictReader(self.inputs)

    @property
    def sequence(self) -> int:
        """The first row that has no code yet."""
        return int(self.clock["first_row"])

    @property
    def n_waiting(self) -> int:
        return int(self.clock["n_held"] + self.clock["n_open"])

    def check(self, table: Table) -> None:
        """Raises what `encode` would, which then cannot fail."""
        columns = columns_of(table, self.inputs, self.array_width)
        table.check_sizes(binding.LARGEST_READING)
        if new := self._new_among(columns):
            if self.is_frozen:
                raise ValueError(f"feature {new[0]!r} is new, and the calibration is frozen")
            if (count := len(self.inputs) + len(new)) > MAX_CHANNELS:
                raise ValueError(
                    f"window='auto' takes at most {MAX_CHANNELS} channels, got {count}"
                )

    def encode(self, table: Table) -> list[BlockRun]:
        """The blocks that these rows end. A new column ends one too."""
        runs: list[BlockRun] = []
        if not table.n_rows:
            return runs
        if new := self._new_among(table.names):
            runs = self.flush()
            self.widen((*self.inputs, *(new if table.keeps_order else in_order(new))))
        self.array_width = table.width if table.columns is None else self.array_width
        if not self.inputs:
            self.clock["first_row"] += table.n_rows  # there is nothing to say of them
            return runs
        where, first = positions(self.inputs, table.names), self.sequence
        blocks = (
            np.ascontiguousarray(rearranged(own, where), np.float32) for own in table.blocks()
        )
        return runs + self._run(first, [binding.encode_blocks(self, own, False) for own in blocks])

    def encode_dict(self, x: object) -> list[BlockRun] | None:
        """None unless it is a plain row of all the channels."""
        row = self._reader.read(x, False) if self.inputs else None
        if row is None or not np.abs(row).max() <= binding.LARGEST_READING:
            return None
        first = self.sequence
        codes = binding.encode_blocks(self, row.astype(np.float32), False)
        return self._run(first, [codes]) if codes else []

    def flush(self) -> list[BlockRun]:
        if not self.n_waiting:
            return []
        first, no_rows = self.sequence, np.zeros((0, len(self.inputs)), np.float32)
        return self._run(first, [binding.encode_blocks(self, no_rows, True)])

    def widen(self, inputs: Features) -> None:
        more = len(inputs) - len(self.inputs)
        self.channels = np.append(self.channels, np.zeros(more, binding.BLOCK_CHANNEL))
        self.readings, self.inputs = np.pad(self.readings, ((0, more), (0, 0))), inputs
        vars(self).pop("layout", None)
        vars(self).pop("_reader", None)

    def _new_among(self, columns: Features) -> list[Feature]:
        where = positions(columns, self.inputs)
        return [] if where is None else [columns[j] for j in np.flatnonzero(where < 0)]

    def _run(self, first: int, parts: list[bytes]) -> list[BlockRun]:
        n_rows = self.sequence - first
        return [(self.layout, first, BlockCodes(b"".join(parts), n_rows))] if n_rows else []
