"""A table of text to batches of floats, with the cells kept for the output."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._checks import Array
from .._encode.features import Features, Table
from .._kernels.binding import LARGEST
from .numbers import MISSING, decimal_mark, is_number, plain
from .roles import Column, find_columns, position
from .source import InputError, Options, Record, Source

_BATCH_ROWS, _BATCH_CELLS, _BATCH_CHARACTERS = 4096, 2**18, 2**23


@dataclass(frozen=True)
class Batch:
    cells: list[Sequence[str]]  # a column at a time
    values: Array

    def table(self, features: Features) -> Table:
        values = self.values
        return Table(features, len(values), len(features), lambda a, b: values[a:b], True)


class Rows:
    def __init__(self, source: Source, options: Options) -> None:
        self.notes, self.n_missing = source.notes, 0
        self._source = source
        self._missing = MISSING | {word.strip().casefold() for word in options.missing}
        sample = [(line, row) for line, row in source.sample if row]
        if not sample:
            raise InputError("it has no rows")
        present = [
            [(line, row[j]) for line, row in sample if not self._is_missing(row[j])]
            for j in range(len(source.names))
        ]
        self._decimal = options.decimal or decimal_mark(c for cells in present for _, c in cells)
        self.columns = find_columns(source.names, present, self._decimal, options)
        self.truth = position(self.columns, options.truth) if options.truth else None
        # Coded in the order of their first values, so that no name or position changes a label.
        first = {
            j: float(plain(cell, self._decimal) or 0) if is_number(cell) else np.inf
            for j, cell in enumerate(sample[0][1])
            if not self.columns[j].left_out
        }
        self._clustered = sorted(first, key=first.__getitem__)
        self.features: Features = tuple(self.columns[j].name for j in self._clustered)

    def batches(self, most_rows: int = _BATCH_ROWS) -> Iterator[Batch]:
        """A batch also ends where a live input pauses."""
        source = self._source
        most_rows = max(min(most_rows, _BATCH_CELLS // len(self.columns)), 1)
        records: list[Record] = []
        size = 0
        for count, record in enumerate(itertools.chain(source.sample, source.records), 1):
            if record[1]:
                records.append(record)
                size += sum(map(len, record[1]))
            is_full = len(records) == most_rows or size > _BATCH_CHARACTERS
            if records and (is_full or (count >= len(source.sample) and source.is_idle())):
                yield self._batch(records)
                records, size = [], 0
        if records:
            yield self._batch(records)

    def _batch(self, records: list[Record]) -> Batch:
        lines, rows = zip(*records, strict=True)
        cells: list[Sequence[str]] = list(zip(*rows, strict=True))
        for column, texts in zip(self.columns, cells, strict=True):
            if column.is_empty or column.first_word:
                self._reconsider(column, lines, texts)
        values = np.full((len(rows), len(self._clustered)), np.nan)
        for at, j in enumerate(self._clustered):
            if not self.columns[j].left_out and not self.columns[j].is_empty:
                cells[j], values[:, at] = self._numbers(self.columns[j], lines, cells[j])
                self.n_missing += int(np.isnan(values[:, at]).sum())
        return Batch(cells, values)

    def _reconsider(self, column: Column, lines: Sequence[int], cells: Sequence[str]) -> None:
        if column.first_word:
            if any(map(is_number, set(cells))):
                raise self._stray_word(column, *column.first_word)
        elif present := [
            pair for pair in zip(lines, cells, strict=True) if not self._is_missing(pair[1])
        ]:
            column.is_empty = False
            if not any(is_number(cell) for _, cell in present):
                column.left_out, column.first_word = "text", present[0]

    def _numbers(
        self, column: Column, lines: Sequence[int], cells: Sequence[str]
    ) -> tuple[Sequence[str], Array]:
        joined = "\n".join(cells)
        try:
            if "_" in joined or (self._decimal == "," and "." in joined):
                raise ValueError  # Python would take these for plain numbers
            if self._missing - MISSING and any(map(self._is_missing, cells)):
                raise ValueError
            texts = [cell.replace(",", ".") for cell in cells] if self._decimal == "," else cells
            values = np.array(texts, float)
        except ValueError:
            texts = [self._plain(column, *pair) for pair in zip(lines, cells, strict=True)]
            values = np.array([text or "nan" for text in texts], float)
        if (beyond := np.flatnonzero(np.abs(values) > LARGEST)).size:
            line, cell = lines[beyond[0]], cells[beyond[0]].strip()
            raise InputError(
                f"{self._place(column, line)}: {cell!r} is infinite or beyond {LARGEST:g}; "
                f"to read it as missing, give --missing={cell}"
            )
        return texts, values

    def _plain(self, column: Column, line: int, cell: str) -> str:
        if self._is_missing(cell):
            return ""
        if not is_number(cell):
            raise self._stray_word(column, line, cell)
        if (text := plain(cell, self._decimal)) is None:
            raise InputError(
                f"{self._place(column, line)}: the comma in {cell!r} may mark decimals or "
                "thousands; give --decimal , or --decimal ."
            )
        return text

    def _is_missing(self, cell: str) -> bool:
        return cell.strip().casefold() in self._missing

    def _stray_word(self, column: Column, line: int, cell: str) -> InputError:
        return InputError(
            f"{self._place(column, line)}: {cell.strip()[:60]!r} is not a number; "
            "--missing WORD reads it as missing, and --ignore COLUMN leaves the column out"
            + ("; if this line holds the names, give --header" if line == 1 else "")
        )

    def _place(self, column: Column, line: int) -> str:
        return f"{self._source.unit} {line}, column {column.name!r}"
