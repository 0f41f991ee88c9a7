"""A table of text to batches of floats, with the cells kept for the output."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from .._checks import Array
from .._encode.features import Features, Table, table_of
from .._kernels.binding import LARGEST, plain_decimals
from .clock import as_numbers
from .numbers import MISSING, decimal_mark, is_number, plain
from .options import Options
from .roles import Column, find_columns, position
from .source import InputError, Record, Source
from .suspects import Counting, Suspects
from .times import date_columns, find_clock

_BATCH_ROWS, _BATCH_CELLS, _BATCH_CHARACTERS = 4096, 2**18, 2**23
_DECIMAL_ADVICE = "give --decimal , or --decimal ."

Faults = dict[int, tuple[str, str]]  # by a row's place in its batch: the cause, and what settles it


@dataclass(frozen=True)
class Batch:
    cells: list[Sequence[str]]  # a column at a time
    values: Array  # (rows, features)
    counts: dict[int, Array] = field(default_factory=dict)  # the values of `Rows.counters`

    def table(self, features: Features) -> Table:
        return table_of(self.values, features, keeps_order=True)


class Rows:
    def __init__(self, source: Source, options: Options) -> None:
        self.remarks, self.n_missing, self.n_question_marks = source.remarks, 0, 0
        self._source = source
        given, kept = (
            {w.strip().casefold() for w in ws} for ws in (options.missing, options.not_missing)
        )
        self._missing, self._has_own_missing = (MISSING - kept) | given, bool(given)
        self._kept = {float(plain(word, ".") or 0) for word in kept if is_number(word)}
        if not (sample := [(line, row) for line, row in source.sample if row]):
            raise InputError("it has no rows")
        columns = list(zip(*(row for _, row in sample), strict=True))
        present = [
            [(line, row[j]) for line, row in sample if not self._is_missing(row[j])]
            for j in range(len(source.names))
        ]
        self._decimal = options.decimal or decimal_mark(c for cells in present for _, c in cells)
        carried = (
            dict.fromkeys(date_columns(source.names, columns), "date or time") | source.carried
        )
        self.columns = find_columns(source.names, present, carried, self._decimal, options)
        self.truth = position(self.columns, options.truth) if options.truth else None
        others = [
            cells if c.left_out else [""] * len(cells)
            for c, cells in zip(self.columns, columns, strict=True)
        ]
        self.clock = find_clock(source.names, others, self._decimal)
        # Coded in the order of their first values, so that no name or position changes a label.
        first = {
            j: float(plain(cell, self._decimal) or 0) if is_number(cell) else np.inf
            for j, cell in enumerate(sample[0][1])
            if not self.columns[j].left_out
        }
        self.suspects = {j: Suspects() for j in sorted(first, key=first.__getitem__)}
        self.counters = {
            j: Counting(bool(self.clock and self.clock.columns == [j]))
            for j, own in enumerate(self.columns)
            if own.may_be_ramp
        }
        self.features: Features = tuple(self.columns[j].name for j in self.suspects)

    @property
    def in_file_order(self) -> list[str]:
        return [column.name for column in self.columns if not column.left_out]

    def batches(self, most_rows: int = _BATCH_ROWS) -> Iterator[Batch]:
        """A batch also ends where a live input pauses, and before a line that stops the run."""
        most_rows = max(min(most_rows, _BATCH_CELLS // len(self.columns)), 1)
        n_rows = 0
        for records in self._groups(most_rows):
            batch, faults = self._converted(records)
            if faults:
                end = len(records) if self.remarks.skips_bad_lines else min(faults)
                records = [record for i, record in enumerate(records[:end]) if i not in faults]
            if records:
                n_rows += len(records)
                yield self._screened(self._converted(records)[0] if faults else batch)
            for i in sorted(faults):
                self.remarks.bad_line(*faults[i])
        if not n_rows:
            raise InputError("all its rows are bad")

    def _is_missing(self, cell: str) -> bool:
        return cell.strip().casefold() in self._missing

    def _groups(self, most_rows: int) -> Iterator[list[Record]]:
        source, is_idle, n_sampled = self._source, self._source.is_idle, len(self._source.sample)
        records: list[Record] = []
        size = 0
        try:
            for count, record in enumerate(itertools.chain(source.sample, source.records), 1):
                if record[1]:
                    records.append(record)
                    size += len("".join(record[1]))
                is_full = len(records) == most_rows or size > _BATCH_CHARACTERS
                if records and (is_full or (count >= n_sampled and is_idle())):
                    yield records
                    records, size = [], 0
        except InputError:
            yield from filter(None, [records])
            raise
        yield from filter(None, [records])

    def _converted(self, records: list[Record]) -> tuple[Batch, Faults]:
        lines, rows = zip(*records, strict=True)
        cells: list[Sequence[str]] = list(zip(*rows, strict=True))
        for column, texts in zip(self.columns, cells, strict=True):
            if column.is_empty or column.first_word:
                self._reconsider(column, lines, texts)
        values = np.full((len(rows), len(self.features)), np.nan)
        faults: Faults = {}
        n_question_marks = 0
        for at, j in enumerate(self.suspects):
            if not self.columns[j].left_out and not self.columns[j].is_empty:
                texts, values[:, at], own = self._numbers(cells[j])
                if texts is not cells[j]:
                    n_question_marks += sum(map(cells[j].count, ("?", " ?")))
                for i, (cause, advice) in own.items():
                    faults.setdefault(i, self._fault(self.columns[j], lines[i], cause, advice))
                cells[j] = texts
        self.n_question_marks += 0 if faults else n_question_marks
        return Batch(cells, values), faults

    def _screened(self, batch: Batch) -> Batch:
        for values, (j, suspects) in zip(batch.values.T, self.suspects.items(), strict=True):
            if not self.columns[j].left_out and not self.columns[j].is_empty:
                suspects.screen(values, self._kept)
                self.n_missing += int(np.count_nonzero(np.isnan(values)))
        for j, counting in self.counters.items():
            values = batch.counts[j] = as_numbers(batch.cells[j], self._decimal)
            values[np.abs(values) > LARGEST] = np.nan
            counting.watch(values)
        return batch

    def _reconsider(self, column: Column, lines: Sequence[int], cells: Sequence[str]) -> None:
        if column.first_word:
            if any(map(is_number, set(cells))):
                if not self.remarks.skips_bad_lines:
                    line, word = column.first_word
                    raise InputError("; ".join(self._fault(column, line, *_stray_word(word))))
                self.remarks.note(
                    f"{column.name!r} began as text, so its numbers are not clustered"
                )
                column.first_word = None
        elif present := [
            pair for pair in zip(lines, cells, strict=True) if not self._is_missing(pair[1])
        ]:
            column.is_empty = False
            if not any(is_number(cell) for _, cell in present):
                column.left_out, column.first_word = "text", present[0]

    def _numbers(self, cells: Sequence[str]) -> tuple[Sequence[str], Array, Faults]:
        """The cells as they are to be written, and their values."""
        texts = list(map(str.strip, cells)) if " " in "".join(cells) else cells
        if self._decimal == ",":  # then a point may mark thousands, and needs a closer look
            texts = [text.replace(".", "_").replace(",", ".") for text in texts]
        values, faults = plain_decimals(texts), Faults()
        if self._has_own_missing:
            values[list(map(self._is_missing, cells))] = np.nan
        if unusual := np.flatnonzero(np.isnan(values)).tolist():
            texts = list(texts)
            for i in unusual:
                texts[i] = self._plain(cells[i], i, faults)
                values[i] = float(texts[i] or "nan")
        for i in np.flatnonzero(np.abs(values) > LARGEST).tolist():
            cell = cells[i].strip()
            cause = f"{cell!r} is infinite or beyond {LARGEST:g}"
            faults[i] = cause, f"--missing={cell} reads it as missing"
        return texts, values, faults

    def _plain(self, cell: str, place: int, faults: Faults) -> str:
        if self._is_missing(cell):
            return cell.strip() if cell.strip().casefold() == "nan" else ""
        if not is_number(cell):
            faults[place] = _stray_word(cell)
        elif (text := plain(cell, self._decimal)) is not None:
            return text
        else:
            faults[place] = f"the comma in {cell!r} may mark decimals or thousands", _DECIMAL_ADVICE
        return ""

    def _fault(self, column: Column, line: int, cause: str, advice: str) -> tuple[str, str]:
        cause = f"{self._source.unit} {line}, column {column.name!r}: {cause}"
        if advice == _DECIMAL_ADVICE:  # no line is to blame, so skipping lines must not hide it
            raise InputError(f"{cause}; {advice}")
        may_be_header = line == 1 and column.name.startswith("column_")
        return cause, advice + ", --header if this line holds the names" * may_be_header


def _stray_word(cell: str) -> tuple[str, str]:
    return (
        f"{cell.strip()[:60]!r} is not a number",
        "--missing WORD reads it as missing, --ignore COLUMN leaves the column out",
    )
