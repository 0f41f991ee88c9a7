"""What every reader gives: a table of text, and remarks on how it was read."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from .._encode.scheme import MAX_WIDTH

MAX_COLUMNS = MAX_WIDTH
MAX_LINE = 2**22
SAMPLE_ROWS, SAMPLE_CELLS = 200, 200_000  # the layout and the columns' roles come from these
_GROUP_CHARACTERS = 2**23
_BAD_LINES_LISTED = 10
_FEW_MESSAGES, _LINES_A_MESSAGE = 20, 10  # more may be rows in a form that was not understood

Record = tuple[int, list[str]]  # a line's number and its cells; none if it holds no row
Block = list[Sequence[str]]  # some rows, a column at a time


class InputError(ValueError):
    """The input cannot be read as it is. The message says where, and what settles it."""


@dataclass
class Remarks:
    """Notes for the summary. A live input may never end, so `warn` has its bad lines at once."""

    skips_bad_lines: bool = False
    warn: Callable[[str], None] | None = None
    notes: list[str] = field(default_factory=list)
    n_bad_lines: int = 0
    n_messages: int = 0

    def bad_line(self, cause: str, advice: str = "") -> None:
        if not self.skips_bad_lines:
            raise InputError(f"{cause}; {advice}{advice and ', or '}give --skip-bad-lines")
        self.n_bad_lines += 1
        self._skipped(cause, self.n_bad_lines)

    def message(self, number: int, text: str) -> None:
        """Words that the logger printed among its rows."""
        cause = f"line {number} is a message, {text.strip()[:60]!r}"
        if self.skips_bad_lines or self.n_messages >= _FEW_MESSAGES + number / _LINES_A_MESSAGE:
            self.bad_line(cause, "too many lines are: remove them")
        else:
            self.n_messages += 1
            self._skipped(cause, self.n_messages)

    def _skipped(self, cause: str, count: int) -> None:
        if self.warn or count <= _BAD_LINES_LISTED:
            (self.warn or self.notes.append)(f"skipped: {cause}")

    def cut_line(self, number: int) -> None:
        self.notes.append(f"warning: the last line, {number}, is cut short and was dropped")

    def warning(self, text: str) -> None:
        (self.warn or self.notes.append)(f"warning: {text}")

    def note(self, text: str) -> None:
        self.notes.append(f"note: {text}")


@dataclass
class Source:
    """`sample` holds the first rows, and `records` the rest."""

    names: list[str]
    sample: list[Record]
    records: Iterator[Record]
    remarks: Remarks
    is_idle: Callable[[], bool] = lambda: False  # whether the next record would mean a wait
    unit: str = "line"
    # The columns that are declared to be no measurements, and as what.
    carried: dict[int, str] = field(default_factory=dict)
    series: int | None = None  # the column that is declared to tell series apart
    blocks: Iterator[Block] | None = None  # all the rows, for a reader that takes no `records`


def sample_of(
    records: Iterator[Record], is_idle: Callable[[], bool] = lambda: False
) -> list[Record]:
    """The first rows; of a live input, those that have come."""
    sample, n_cells = [], 0
    for record in records:
        if record[1]:
            sample.append(record)
            n_cells += len(record[1])
        if len(sample) == SAMPLE_ROWS or (len(sample) > 3 and n_cells > SAMPLE_CELLS):
            break
        if sample and is_idle():
            break
    return sample


def groups_of(
    records: Iterable[Record], most_rows: int, is_idle: Callable[[], bool], n_at_hand: int = 0
) -> Iterator[list[Record]]:
    """Of the rows that have come, also before a line that stops the run."""
    group, size = list[Record](), 0
    try:
        for count, record in enumerate(records, 1):
            if record[1]:
                group.append(record)
                size += len("".join(record[1]))
            is_full = len(group) == most_rows or size > _GROUP_CHARACTERS
            if group and (is_full or (count >= n_at_hand and is_idle())):
                yield group
                group, size = [], 0
    except InputError:
        yield from filter(None, [group])
        raise
    yield from filter(None, [group])


def check_columns(count: int) -> None:
    if count > MAX_COLUMNS:
        raise InputError(f"it has {count:,} columns, and the limit is {MAX_COLUMNS:,}")
