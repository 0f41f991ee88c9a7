"""A table of text to batches of floats, with the cells kept for the output."""

from __future__ import annotations

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..._checks import Array
from ..._encode.features import Features, Table, table_of
from ..._kernels.binding import LARGEST, plain_decimals
from ..numbers import MISSING, Numbers, as_numbers, is_number, is_placeholder, plain
from ..options import Options
from ..source import Block, InputError, groups_of
from .roles import SWITCH, Column, find_columns, position
from .survey import Survey
from .suspects import Counting, Suspects

_BATCH_ROWS, _BATCH_CELLS = 4096, 2**18
_DECIMAL_ADVICE = "give --decimal , or --decimal ."

Faults = dict[int, tuple[str, str]]  # by a row's place in its batch: the cause, and what settles it


@dataclass(frozen=True)
class Batch:
    cells: Block
    values: Array  # (rows, features)
    counts: dict[int, Array] = field(default_factory=dict)  # the values of `Rows.counters`

    def table(self, features: Features) -> Table:
        return table_of(self.values, features, keeps_order=True)


class Rows:
    def __init__(self, survey: Survey, options: Options) -> None:
        self._source = source = survey.source
        self.remarks, self.n_missing, self._decimal = source.remarks, 0, survey.decimal
        self._placeholders = defaultdict[int, Counter[str]](Counter)  # by column
        given, kept = (
            {w.strip().casefold() for w in ws} for ws in (options.missing, options.not_missing)
        )
        self._missing, self._given, self._kept_words = (MISSING - kept) | given, given, kept
        self._kept = {float(plain(word, ".") or 0) for word in kept if is_number(word)}
        present = [self._present(survey.lines, cells) for cells in survey.columns]
        carried = dict.fromkeys(survey.dates, "date or time") | source.carried
        self.columns = find_columns(source.names, present, carried, self._decimal, options)
        self.truth = position(self.columns, options.truth) if options.truth else None
        clocks = (c for c in survey.clocks if all(self.columns[j].left_out for j in c.columns))
        self.clock = next(clocks, None)
        # Coded in the order of their first values, so that no name or position changes a label.
        first = {
            j: float(plain(cell, self._decimal) or 0) if is_number(cell) else np.inf
            for j, cell in enumerate(source.sample[0][1])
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

    @property
    def placeholders(self) -> Counter[str]:
        """Those that were read as missing in the columns that are used, and how often."""
        own = ((self.columns[j], counts) for j, counts in self._placeholders.items())
        return sum((counts for c, counts in own if not c.left_out and not c.is_empty), Counter())

    def batches(self, most_rows: int = _BATCH_ROWS) -> Iterator[Batch]:
        """A batch also ends where a live input pauses, and before a line that stops the run."""
        most_rows = max(min(most_rows, _BATCH_CELLS // len(self.columns)), 1)
        n_rows = 0
        for lines, cells in self._blocks(most_rows):
            batch, faults = self._converted(lines, cells)
            if faults:
                end = len(lines) if self.remarks.skips_bad_lines else min(faults)
                good = [i for i in range(end) if i not in faults]
                lines, cells = [lines[i] for i in good], [[own[i] for i in good] for own in cells]
                batch = self._converted(lines, cells)[0]
            if lines:
                n_rows += len(lines)
                yield self._screened(batch, cells)
            for i in sorted(faults):
                self.remarks.bad_line(*faults[i])
        if not n_rows:
            raise InputError("all its rows are bad")
        if (n_messages := self.remarks.n_messages) > n_rows:
            raise InputError(
                f"it has {n_messages} lines of words, and only {n_rows} of numbers; "
                "if it is a log all the same, give --skip-bad-lines"
            )

    def _is_missing(self, cell: str) -> bool:
        text = cell.strip().casefold()
        return text in self._missing or (is_placeholder(cell) and text not in self._kept_words)

    def _present(self, lines: Sequence[int], cells: Sequence[str]) -> list[tuple[int, str]]:
        return [pair for pair in zip(lines, cells, strict=True) if not self._is_missing(pair[1])]

    def _blocks(self, most_rows: int) -> Iterator[tuple[Sequence[int], Block]]:
        """With their lines' numbers."""
        if (source := self._source).blocks is None:
            records = itertools.chain(source.sample, source.records)
            for group in groups_of(records, most_rows, source.is_idle, len(source.sample)):
                lines, rows = zip(*group, strict=True)
                yield lines, list(zip(*rows, strict=True))
            return
        line = 1
        for block in source.blocks:
            for start in range(0, len(block[0]), most_rows):
                cells = [own[start : start + most_rows] for own in block]
                yield range(line, line := line + len(cells[0])), cells

    def _converted(self, lines: Sequence[int], given: Block) -> tuple[Batch, Faults]:
        for column, texts in zip(self.columns, given, strict=True):
            if column.is_empty or column.first_word:
                self._reconsider(column, lines, texts)
        cells, values = list(given), np.full((len(lines), len(self.features)), np.nan)
        faults: Faults = {}
        for at, j in enumerate(self.suspects):
            if (column := self.columns[j]).left_out or column.is_empty:
                continue
            if column.is_switch:
                words = [SWITCH.get(cell.strip().casefold(), cell) for cell in given[j]]
                texts, values[:, at], own = self._numbers(words)
                cells[j] = [
                    a.strip() if a != b else c
                    for a, b, c in zip(given[j], words, texts, strict=True)
                ]
            else:
                cells[j], values[:, at], own = self._numbers(given[j])
            for i, (cause, advice) in own.items():
                faults.setdefault(i, self._fault(column, lines[i], cause, advice))
        return Batch(cells, values), faults

    def _screened(self, batch: Batch, given: Block) -> Batch:
        for gaps, j in zip(np.isnan(batch.values).T, self.suspects, strict=True):
            if gaps.any():
                words = filter(
                    is_placeholder, (given[j][i].strip() for i in np.flatnonzero(gaps).tolist())
                )
                self._placeholders[j].update(w for w in words if w.casefold() not in self._given)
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
        elif present := self._present(lines, cells):
            column.is_empty = False
            if not (column.is_switch or any(is_number(cell) for _, cell in present)):
                column.left_out, column.first_word = "text", present[0]

    def _numbers(self, cells: Sequence[str]) -> tuple[Sequence[str], Array, Faults]:
        """The cells as they are to be written, and their values."""
        texts, faults = cells, Faults()
        if isinstance(cells, Numbers):
            values = as_numbers(cells, None)
        else:
            texts = list(map(str.strip, cells)) if " " in "".join(cells) else cells
            if self._decimal == ",":  # then a point may mark thousands, and needs a closer look
                texts = [text.replace(".", "_").replace(",", ".") for text in texts]
            values = plain_decimals(texts)
        if self._given:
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
