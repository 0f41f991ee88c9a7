"""Passes over an input that label its rows, by learning them or with the model as it stands."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._cluster.assess import assess_rows
from .._cluster.names import name_of
from .._cluster.stretch import Stretch
from .._clusterer import OneBitClusterer, core_of
from .._core import Core
from .._encode.encoder import Run
from .._encode.features import Table, table_of
from .._encode.windows import Windower
from .._live.core import LiveCore
from .._read.numbers import classes_of
from .._read.source import Block, InputError
from .._read.table.rows import Rows
from .._teach.sensing import block_sensor
from .._wire.receiver import Receiver
from .._wire.section import UnknownFeaturesError
from .._wire.sender import Sender
from .models import as_the_model_names_them
from .output import as_text
from .report import alarm_lines, packet_place

_NONE = np.zeros(0, np.int64)
_LATE_TIMES = "warning: the first packet had no times, so those of later ones are not written"


class Labelled(NamedTuple):
    columns: list[tuple[str, Sequence[str]]]  # with their names, all safe to write
    labels: list[int]
    n_bytes: int
    truth: list[Hashable | None] | None = None
    remarks: Sequence[str] = ()  # to be said at once


def labelled(
    source: Rows | Iterator[bytes], model: OneBitClusterer, learn: bool, in_blocks: bool
) -> Iterator[Labelled]:
    core = core_of(model)
    if not isinstance(source, Rows):
        return _from_packets(source, core, learn)
    if learn and (in_blocks or core.finds_by_search):
        return _through_blocks(source, core)
    return _from_rows(source, core, learn)


def _through_blocks(rows: Rows, core: LiveCore) -> Iterator[Labelled]:
    """A row is written when its block has ended."""
    features, sensor = as_the_model_names_them(rows, core.judge.inputs), block_sensor(core, "")
    waiting = [list[str]() for _ in rows.columns]

    def answered(packet: bytes) -> Iterator[Labelled]:
        n_events = core.model.engine.n_events
        if not (stretches := core.receive(packet, True) if packet else []):
            return
        labels, distances = _joined(stretches)
        cells: Block = [own[: len(labels)] for own in waiting]
        first = stretches[0].sequence
        for own in waiting:
            del own[: len(labels)]
        remarks = [
            line
            for event in core.model.events(n_events)
            for line in alarm_lines(
                event, _place(rows, cells, (event.sequence or 0) - first, first)
            )
        ]
        yield _rows_with(rows, cells, core, labels, distances, len(packet), remarks)

    try:
        for batch in rows.batches():
            for own, cells in zip(waiting, batch.cells, strict=True):
                own.extend(cells)
            yield from answered(sensor.packet(batch.table(features)))
    except InputError:  # the rows before a bad one are still written
        yield from answered(sensor.flush())
        raise
    yield from answered(sensor.flush())


def _from_rows(rows: Rows, core: LiveCore, learn: bool) -> Iterator[Labelled]:
    features, judge = as_the_model_names_them(rows, core.judge.inputs), core.judge
    sender = Sender("", 0)  # makes the packets that a link would carry, to count their bytes
    windower, last, n_before = None if learn else judge.windower(), (core.current, np.nan), 0
    if windower:
        windower.restart()
    is_named = bool(core.model.names)
    for batch in rows.batches():
        table, own = batch.table(features), windower or core.encoder.windower
        ends = np.arange(table.n_rows)[own.ends if own else slice(None)]
        n_learned, n_events = core.n_rows, core.model.engine.n_events
        labels, distances, runs = (
            _learned(core, table, is_named)
            if learn
            else _predicted(judge, table, windower, is_named)
        )
        if own:  # a row has the label of the last window to end
            ended = np.searchsorted(ends, np.arange(table.n_rows), "right")
            labels = np.append(last[0], labels)[ended]
            distances = np.append(last[1], distances).take(ended, mode="clip")
            last = labels[-1], distances[-1]
        remarks = []
        for event in core.model.events(n_events) if is_named else ():
            row = ends[event.row - 1 - n_learned]
            remarks += alarm_lines(event, _place(rows, batch.cells, row, n_before))
        n_bytes = len(sender.packet(runs)) * bool(runs)
        yield _rows_with(rows, batch.cells, core, labels, distances, n_bytes, remarks)
        n_before += table.n_rows


def _place(rows: Rows, cells: Block, row: int, n_before: int) -> str:
    if rows.clock:
        return rows.clock.texts([own[row : row + 1] for own in cells], True)[0]
    return f"row {n_before + row + 1:,}"


def _rows_with(
    rows: Rows,
    cells: Block,
    core: Core,
    labels: Array,
    distances: Array,
    n_bytes: int,
    remarks: list[str],
) -> Labelled:
    titles = as_text([column.name for column in rows.columns])
    written = (
        as_text(own) if column.left_out or column.is_empty else own
        for column, own in zip(rows.columns, cells, strict=True)
    )
    verdicts = _verdicts(core, labels, distances if core.model.names else None, titles)
    truth = None if rows.truth is None else classes_of(cells[rows.truth])
    columns = [*zip(titles, written, strict=True), *verdicts]
    return Labelled(columns, labels.tolist(), n_bytes, truth, remarks)


def _joined(stretches: list[Stretch]) -> tuple[Array, Array]:
    distances = (own.distances for own in stretches if own.distances is not None)
    return np.concatenate([own.labels for own in stretches]), np.concatenate([_NONE, *distances])


def _learned(core: Core, table: Table, with_distances: bool) -> tuple[Array, Array, list[Run]]:
    squares: list[Array] = []
    parts, runs = core.learn_table(table, squares=squares if with_distances else None)
    return np.concatenate([_NONE, *parts]), np.sqrt(np.concatenate([_NONE, *squares])), runs


def _predicted(
    core: Core, table: Table, windower: Windower | None, with_distances: bool
) -> tuple[Array, Array, list[Run]]:
    tables = (table_of(*part) for part in windower.over(table)) if windower else [table]
    if with_distances:
        found = assess_rows(core.model, tables)
        return found.label, found.distance, []
    return core.model.ids_of(tables), _NONE, []


def _from_packets(packets: Iterable[bytes], core: LiveCore, learn: bool) -> Iterator[Labelled]:
    """The first packet decides whether there is a column for times."""
    receiver = Receiver()  # the model's own has dropped the calibrations of long ago
    is_timed, said, refusal = None, set[str](), None
    for packet in packets:
        n_events = core.model.engine.n_events
        try:
            stretches = core.receive(packet, True) if learn else core.replay(packet, receiver)
        except UnknownFeaturesError as error:
            refusal = error
            yield Labelled([], [], 0, remarks=_once(f"warning: {error}", said))
            continue
        if not stretches:
            yield Labelled([], [], len(packet))
            continue
        is_timed = bool(stretches[0].times) if is_timed is None else is_timed
        is_detailed = is_timed or bool(core.model.names)
        remarks = _once(_LATE_TIMES, said) if stretches[0].times and not is_timed else []
        for event in core.model.events(n_events) if is_detailed or core.followers else ():
            remarks += alarm_lines(event, packet_place(event))
        titles = [
            "source",
            "sequence",
            *(["first_row", "last_row"] if core.plan else []),
            *["time"] * is_timed,
        ]
        parts = zip(
            *(_places(stretch, bool(core.plan), is_timed) for stretch in stretches), strict=True
        )
        columns = [
            (title, [cell for own in part for cell in own])
            for title, part in zip(titles, parts, strict=True)
        ]
        labels, distances = _joined(stretches)
        verdicts = _verdicts(core, labels, distances if is_detailed else None, titles)
        yield Labelled([*columns, *verdicts], labels.tolist(), len(packet), remarks=remarks)
    if refusal and is_timed is None:
        raise InputError(f"every packet was refused: {refusal}")


def _places(stretch: Stretch, has_windows: bool, is_timed: bool) -> list[list[str]]:
    record, start, count = stretch.record, stretch.sequence, len(stretch.labels)
    blank = [""] * count
    columns = [blank] * (4 if has_windows else 2)
    if record:
        plan, own_rows = record.coding.plan, range(start, start + count)
        numbers = own_rows, *(plan.rows_of(start, count) if plan else [own_rows] * 2 * has_windows)
        columns = [as_text([record.source]) * count, *(list(map(str, own)) for own in numbers)]
    return columns + [list(map(str, stretch.times.values())) if stretch.times else blank] * is_timed


def _verdicts(
    core: Core, labels: Array, distances: Array | None, taken: list[str]
) -> list[tuple[str, Sequence[str]]]:
    ids, more = labels.tolist(), {}
    if core.model.names:
        names = {i: as_text([name_of(i, core.model.names)])[0] * (i >= 0) for i in set(ids)}
        more["name"] = list(map(names.__getitem__, ids))
    if distances is not None:
        more["distance"] = [f"{own:.2f}" * (own == own) for own in distances.tolist()]
    titled = (
        (f"cluster_{title}" if title in taken else title, cells) for title, cells in more.items()
    )
    return [("cluster", list(map(str, ids))), *titled]


def _once(remark: str, said: set[str]) -> list[str]:
    is_new = remark not in said
    said.add(remark)
    return [remark] * is_new
