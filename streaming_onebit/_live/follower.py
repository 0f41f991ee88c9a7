"""One source's blocks: each is labelled at once, and from time to time all are searched again."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from .._checks import Array
from .._cluster.guard import Guard
from .._cluster.settings import Settings
from .._core import Core
from .._encode.block_code import BlockCodes, Layout
from .._encode.features import Features, table_of
from .._encode.scheme import Scheme
from .._encode.windows import Plan
from .._find.options import Options
from .._find.search import Finding, search
from .._find.signals import sampled
from .._find.visits import shortest_usual_visit
from .._teach.teaching import baseline_for, teach
from .history import History, Visit, ids_among
from .identity import Revision, revision_of
from .labeller import Labelled, Labeller
from .schedule import Schedule
from .timeline import Stretch, Timeline

_PLAIN_WINDOW = 32  # rows, in which a lone regime is watched for a change of pitch or strength
_LONGEST_WINDOW = 256  # a longer one would answer too late
_WINDOWED_COLUMNS = 32  # with more, a window has one band for each, and is not worth its delay
_SURE = 1e6  # the others' lag behind the search's last label, which a change of label then caps
_FORMER_IDS, _FORMER_VISITS = 8, 64  # that are remembered, in case they are found again


@dataclass
class Follower:
    first_id: int  # of all its rows, until a search says otherwise
    offsets: dict[int, int] = field(default_factory=dict)  # of each boot's rows in the history
    history: History = field(default_factory=History)
    timeline: Timeline = field(default_factory=Timeline)
    schedule: Schedule = field(default_factory=Schedule)
    teacher: Core | None = None  # a model of the last search's regimes
    labeller: Labeller | None = None
    searched_to: int = 0  # the row of the history at which that search ended
    former: dict[int, list[Visit]] = field(default_factory=dict)  # ids that were joined to others

    @property
    def end(self) -> int:
        return self.history.visits[-1][1] if self.history.visits else 0

    @property
    def current(self) -> int:
        return self.history.visits[-1][2] if self.history.visits else self.first_id

    @property
    def ids(self) -> list[int]:
        return self.teacher.model.clusters["id"].tolist() if self.teacher else [self.first_id]

    def labelled(
        self,
        teacher: Core | None,
        rows: Array,
        columns: Features,
        goes_on: bool,
        guard: Guard | None = None,
    ) -> Labelled:
        """Rows that are out of sequence leave nothing behind."""
        if teacher is None:
            return Labelled(np.full(len(rows), self.first_id), np.zeros(len(rows)), [])
        if goes_on:
            self.labeller = self.labeller or Labeller.of(teacher)
        labeller = self.labeller if goes_on and self.labeller else Labeller.of(teacher)
        return labeller.take(teacher.model, rows, columns, guard if goes_on else None)

    def learn(
        self, layout: Layout, sequence: int, start: int, codes: BlockCodes
    ) -> tuple[Labelled, Array, bool]:
        """Takes blocks up to the first after which a search is due.

        With their decoded rows, and whether one is.
        """
        stops, schedule, is_late = codes.starts[1:], self.schedule, start < self.end
        room = min(
            self.timeline.room_in_last(layout, sequence, start), schedule.due - schedule.n_rows
        )
        codes = codes[: stops.take(stops.searchsorted(room), mode="clip")]
        rows, before = codes.decoded(layout, sequence, True), copy.copy(self.labeller)
        found = self.labelled(self.teacher, rows, layout.features, not is_late)
        misfits, stops = schedule.misfits_after(found.distances), codes.starts[1:]
        calls = schedule.calls_for_search(misfits, stops)
        if calls[:-1].any():
            codes, self.labeller = codes[: stops[calls.argmax()]], before
            rows = rows[: len(codes)]
            found = self.labelled(self.teacher, rows, layout.features, not is_late)
        schedule.take(misfits[: len(codes)])
        self.history.write(start, found.ids)
        self.timeline.add(Stretch(layout, sequence, start, len(codes), codes.data), self.history)
        return found, rows, bool(calls.any())

    def search(self, options: Options, new_id: Callable[[set[int]], int]) -> Revision:
        """The finder's own search, on the rows that are remembered."""
        (rows, resolutions), spans = self.timeline.decoded(False), self.timeline.spans
        window = options.window if self.schedule.calls_for_textures else None
        found = search(rows, replace(options, window=window, resolutions=resolutions))
        had = self.history.ids_of(spans)
        n_searched = sum(
            min(max(self.searched_to - start, 0), stop - start) for start, stop in spans
        )
        former = {i: ids_among(visits, spans) >= 0 for i, visits in self.former.items()}
        revision = revision_of(found.labels, had, n_searched, former, new_id)
        for gone in revision.heirs:
            self.former[gone] = [v for v in self.history.visits if v[2] == gone][-_FORMER_VISITS:]
        kept = [i for i in self.former if i not in revision.ids][-_FORMER_IDS:]
        self.former = {i: self.former[i] for i in kept}
        self.history.rename(revision.heirs)
        ids, edges = revision.ids[found.labels], np.cumsum([stop - start for start, stop in spans])
        for (start, _), own in zip(spans, np.split(ids, edges[:-1]), strict=True):
            self.history.write(start, own)
        self._teach(rows, found, revision.ids, options.seed)
        revisions = {kind for kind, _, _ in revision.events}
        self.schedule.plan(len(rows), rows.size, revisions, found)
        self.searched_to = self.end
        return revision

    def set_baseline(self, has_names: bool) -> None:
        """From the rows that are remembered, as the last search saw them."""
        teacher = self.teacher
        assert teacher is not None
        teacher.model.baseline = None
        if not has_names:
            return
        if not self.timeline.stretches:
            teacher.keep_baseline()
            return
        rows, ids = self.timeline.decoded(True)[0], self.history.ids_of(self.timeline.spans)
        labels = np.argmax(ids[:, None] == self.ids, axis=1)
        if len(np.unique(labels)) < len(self.ids):  # one has been forgotten since
            teacher.keep_baseline()
        else:
            table = table_of(rows, self.timeline.columns)
            teacher.model.baseline = baseline_for(teacher, table, labels)

    def _teach(self, rows: Array, found: Finding, ids: Array, seed: int) -> None:
        columns = self.timeline.columns
        if np.isnan(rows).all():
            return
        plan = Plan.checked(_window_for(found, len(columns)), None)
        labels = found.labels
        if plan:  # whose bands need the strength that the signs left out
            rows = self.timeline.decoded(True)[0]
        else:
            own = (sampled(np.flatnonzero(labels == label)) for label in range(len(ids)))
            taught = np.sort(np.concatenate(list(own)))
            rows, labels = rows[taught], labels[taught]
        scheme = Scheme(seed, True, "auto", "hadamard", None, False)
        teacher = Core.new(teacher_settings(len(ids)), scheme, plan, "missing")
        teach(teacher, table_of(rows, columns), labels, {i: i for i in ids.tolist()})
        self.teacher, self.labeller = teacher, Labeller.of(teacher)
        if plan:
            self.labeller.take(teacher.model, rows[-plan.length :], columns)
        self.labeller.label = int(found.labels[-1])
        self.labeller.lags[:] = _SURE
        self.labeller.lags[found.labels[-1]] = 0


def teacher_settings(count: int) -> Settings:
    """It learns nothing more, so it needs no memory to speak of."""
    return Settings.checked(count, 1, False, 5000, 8 * count)


def _window_for(found: Finding, n_columns: int) -> int | None:
    if (found.is_by_rows and not found.windows) or n_columns > _WINDOWED_COLUMNS:
        return None
    window = min(max([*found.windows, _PLAIN_WINDOW]), _LONGEST_WINDOW)
    window = min(window, int(shortest_usual_visit(found.labels)) // 2)
    return window if window >= _PLAIN_WINDOW // 2 else None
