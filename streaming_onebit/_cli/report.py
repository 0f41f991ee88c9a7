"""The summary at the end of a run."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator

from .._cluster.tracking import ALARMS, Event
from .._read.source import InputError
from .._read.table.rows import Rows
from .._read.table.suspects import Suspects
from .._wire.receiver import Link
from .._words import listed

_MOST_PAIRS, _MOST_WORDS = 100_000, 20


class Tally:
    """Counts of labels, alone and against the truth."""

    def __init__(self) -> None:
        self.sizes: Counter[int] = Counter()
        self._pairs: Counter[tuple[int, Hashable]] = Counter()

    def add(self, labels: list[int], truth: Iterable[Hashable | None] | None = None) -> None:
        self.sizes.update(labels)
        if truth is not None:
            self._pairs.update(
                pair for pair in zip(labels, truth, strict=True) if pair[1] is not None
            )
        if len(self._pairs) > _MOST_PAIRS:
            raise InputError("the --truth column has too many distinct values to be labels")

    def lines(self, n_bytes: int, n_features: int) -> Iterator[str]:
        n_rows = self.sizes.total()
        yield f"rows: {n_rows:,}"
        sizes = ", ".join(f"{label}: {size:,}" for label, size in sorted(self.sizes.items()))
        yield f"cluster sizes: {sizes}"
        yield bytes_line(n_rows, n_features, n_bytes)
        yield from self.agreement_lines()

    def agreement_lines(self) -> Iterator[str]:
        if self._pairs:
            yield f"agreement with the truth: {self.adjusted_rand():.3f} (adjusted Rand index)"

    def is_unlike(self, sizes: dict[int, float]) -> bool:
        """Whether a fifth of the rows would have to change cluster to match these shares."""
        given, total = self.sizes.total(), sum(sizes.values()) or 1
        return sum(max(n / given - sizes.get(c, 0) / total, 0) for c, n in self.sizes.items()) > 0.2

    def adjusted_rand(self) -> float:
        truths: Counter[Hashable] = Counter()
        labels: Counter[int] = Counter()
        for (label, truth), count in self._pairs.items():
            labels[label] += count
            truths[truth] += count
        both, first, second = (
            sum(math.comb(count, 2) for count in counts.values())
            for counts in (self._pairs, labels, truths)
        )
        chance = first * second / max(math.comb(labels.total(), 2), 1)
        room = (first + second) / 2 - chance
        return (both - chance) / room if room else 1.0


def bytes_line(n_rows: int, n_features: int, n_bytes: int) -> str:
    return (
        f"bits per row: {8 * n_bytes / max(n_rows, 1):.1f} ({n_bytes:,} bytes sent, "
        f"against {4 * n_rows * n_features:,} as float32)"
    )


def column_lines(rows: Rows) -> Iterator[str]:
    reasons = {c.name: c.left_out or ("empty" if c.is_empty else None) for c in rows.columns}
    for j in rows.clock.columns if rows.clock else ():
        if rows.columns[j].left_out == "text":
            reasons[rows.columns[j].name] = "time"
    used = [name for name, reason in reasons.items() if not reason]
    yield f"columns used ({len(used)}): {listed(used)}"
    left_out = [f"{name} ({reason})" for name, reason in reasons.items() if reason]
    yield f"columns left out: {listed(left_out) or 'none'}"
    if rows.n_missing:
        yield f"missing values: {rows.n_missing:,}"
    for word, count in rows.placeholders.most_common(_MOST_WORDS):
        yield (
            f"note: {word} was read as missing, {count:,} time(s); "
            f"--not-missing='{word}' overrules that"
        )
    yield from _suspect_lines(
        {rows.columns[j].name: own for j, own in sorted(rows.suspects.items())}
    )
    yield from rows.remarks.notes
    if rows.remarks.n_messages:
        yield f"printed messages skipped: {rows.remarks.n_messages:,}"
    if rows.remarks.n_bad_lines:
        yield f"bad lines skipped: {rows.remarks.n_bad_lines:,}"


def _suspect_lines(suspects: dict[str, Suspects]) -> Iterator[str]:
    for code in sorted({code for own in suspects.values() for code in own.codes}):
        names = [name for name, own in suspects.items() if code in own.codes]
        count = sum(suspects[name].codes[code] for name in names)
        text = repr(code).removesuffix(".0")
        yield (
            f"note: {text} was read as missing, {count:,} time(s) in {listed(names)}, as a code "
            f"for no data; --not-missing={text} keeps it"
        )


def column_warnings(rows: Rows) -> Iterator[str]:
    """What the whole file showed, too late for a command that reads it as a stream."""
    suspects = sorted(rows.suspects.items())
    if totals := [rows.columns[j].name for j, own in suspects if own.only_accumulates]:
        yield (
            f"warning: {listed(totals)} only accumulates, so it divides the log by time; "
            "--ignore leaves it out"
        )
    if ramps := [rows.columns[j].name for j, own in rows.counters.items() if not own.still_counts]:
        yield f"warning: {listed(ramps)} began like a row counter, but is none; --use takes it in"


def link_line(link: Link) -> str:
    counts = ", ".join(
        f"{count:,} {name}" for name, count in zip(link._fields, link[:-1], strict=False)
    )
    waiting = ", ".join(f"0x{tag:08x}" for tag in link.waiting_for)
    counts += f", {link.refused:,} refused" * bool(link.refused)
    return f"link: {counts}" + (f"; waiting for calibration {waiting}" if waiting else "")


def alarm_lines(event: Event, place: str) -> list[str]:
    if event.kind in ALARMS:
        return [f"alarm at {place}: {event.reason or 'the rows fit no regime'}"]
    return [f"alarm over at {place}"] * (event.kind == "known")


def packet_place(event: Event) -> str:
    time = f"sequence {event.sequence}" if event.time is None else event.time
    return f"{time}" + f" of {event.source!r}" * bool(event.source)
