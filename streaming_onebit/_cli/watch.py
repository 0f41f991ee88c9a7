"""`streaming-onebit watch`, on a file or a pipe."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import click

from .._cluster.names import title_of
from .._cluster.tracking import Event
from .._clusterer import OneBitClusterer, core_of
from .._keeper import Keeper
from .._live.core import LiveCore
from .._live.history import ids_among
from .._read.opening import opened
from .._read.options import Options
from .._read.source import InputError
from .._read.table.rows import Rows
from .._regimes.recent import RecentRows
from .._regimes.report import Report
from .._regimes.summary import news_of, regime_lines, silence_lines
from .._segment import with_no_data
from .._teach.sensing import block_sensor
from .._wire.packet import unpack
from .._wire.receiver import Delivery
from .._words import number
from .holding import Holder
from .interrupts import reading_until_interrupted
from .models import as_the_model_names_them, check_takes_blocks, for_model, open_model
from .options import MAX_DELAY
from .output import printable, say
from .report import alarm_lines, column_lines, column_warnings

_ROWS_COMPARED = 2**16  # the latest, in which a new regime is set against the others
_SAVE_SECONDS = 60


def watch(file: str, options: Options, checkpoint: str | None, **parameters: Any) -> None:
    model = open_model(checkpoint, **parameters)
    check_takes_blocks(core := core_of(model), checkpoint)
    with reading_until_interrupted(file), opened(file, for_model(options, model), say) as rows:
        if not isinstance(rows, Rows):
            raise InputError("it holds packets; give it to `cluster`")
        features, clock = as_the_model_names_them(rows, core.judge.inputs), rows.clock
        watcher = _Watcher(
            model, Keeper(model, checkpoint, say), RecentRows(list(map(str, rows.features)), clock)
        )
        try:
            with Holder(block_sensor(core, ""), watcher.take, MAX_DELAY) as holder:
                for batch in rows.batches():
                    with holder.lock:
                        watcher.recent.add(
                            batch.values,
                            clock.read(batch.cells)[:, clock.order] if clock else None,
                            clock.texts(batch.cells, True) if clock else None,
                        )
                        holder.take(batch.table(features))
            watcher.finish()
        finally:
            watcher.save()
    for line in (*column_lines(rows), *column_warnings(rows), *watcher.summary()):
        say(line)


@dataclass
class _Watcher:
    """Its rows count from the first that it has read; the model's, from `_offset` before that."""

    model: OneBitClusterer
    keeper: Keeper
    recent: RecentRows
    _n_rows: int = 0  # that the model has taken
    _n_bytes: int = 0
    _offset: int = 0
    _told: tuple[int, int] = -1, -1  # the row and the regime of the last change
    _known: set[int] = field(default_factory=set)
    _saved_at: float = field(default_factory=time.monotonic)

    def __post_init__(self) -> None:
        self._known = set(self._core.judge.ids)
        self._offset = follower.end if (follower := self._core.followers.get("")) else 0

    @property
    def _core(self) -> LiveCore:
        return core_of(self.model)

    def take(self, packet: bytes) -> None:
        """A block at a time, so that a file is told just as a pipe would be."""
        self.keeper.refresh()
        core, sections = self._core, unpack(packet)
        self._n_bytes += len(packet)
        for delivery in core.receiver.accept(sections, core.resolve(core.receiver, sections)):
            for block in delivery.blocks():
                self._take_block(block)
        if time.monotonic() > self._saved_at + _SAVE_SECONDS:
            self.save()

    def finish(self) -> None:
        n_events = self._core.model.engine.n_events
        self._core.restart_searches()
        self._tell(self._core.model.events(n_events), self._n_rows - 1)

    def save(self) -> None:
        if self._n_rows:
            self.keeper.save()
        self._saved_at = time.monotonic()

    def summary(self) -> Iterator[str]:
        report, n_rows = self._report(0), self._n_rows
        bits = 8 * self._n_bytes / n_rows / len(self.recent.channels)
        yield f"rows: {n_rows:,}, at {number(bits, 2)} bits a reading"
        if len(report.labels) < n_rows:
            yield f"note: this summary is of the last {len(report.labels):,} rows"
        yield from regime_lines(report)
        yield from silence_lines(report.timeline)

    def _take_block(self, block: Delivery) -> None:
        n_events = self._core.model.engine.n_events
        self._core.take(block, False)
        self._n_rows += len(block.codes)
        self._tell(self._core.model.events(n_events), block.sequence)

    def _tell(self, events: list[Event], first_row: int) -> None:
        """The visits that reach past `first_row` are news, even if a search has dated them back."""
        names, alarms = self.model.names, list[str]()
        for event in events:
            row = self._n_rows - 1 if event.sequence is None else event.sequence
            if event.kind == "merged" and event.cluster in self._known and event.other is not None:
                gone, heir = title_of(event.cluster, names), title_of(event.other, names)
                click.echo(printable(f"{gone} was part of {heir} after all"))
                if self._told[1] == event.cluster:
                    self._told = self._told[0], event.other
            alarms += alarm_lines(event, self.recent.stamp(row))
        for start, _, regime in self._core.followers[""].history.after(self._offset + first_row):
            if regime != self._told[1]:
                row = max(start - self._offset, self._told[0] + 1, self.recent.start)
                row = min(row, self._n_rows - 1)
                text = f"{self.recent.stamp(row)}  {title_of(regime, names)}{self._news(regime)}"
                click.echo(printable(text))
                self._told = row, regime
        for line in alarms:
            say(line)

    def _news(self, regime: int) -> str:
        is_new = bool(self._known) and regime not in self._known
        self._known.add(regime)
        if not is_new:
            return ""
        return news_of(self._report(self._n_rows - _ROWS_COMPARED), regime)

    def _report(self, start: int) -> Report:
        history = self._core.followers[""].history
        start = max(start, self.recent.start, history.whole_from - self._offset)
        ids = ids_among(history.visits, [(self._offset + start, self._offset + self._n_rows)])
        log = self.recent.log(start, self._n_rows)
        return Report.of(log, with_no_data(ids, log.values), [], self.model.names or None)
