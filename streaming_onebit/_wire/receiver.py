"""Pairs each section with its calibration, and keeps count of what the link did to the rows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple, NoReturn

from .._checks import Array
from .._encode.block_code import BlockCodes, Layout
from .block_packet import with_each_rows_time
from .ledger import Ledger, Status
from .section import PacketError, Record, Section, UnknownFeaturesError
from .times import Times

MAX_SOURCES = 16_384
_MOST_FEATURES = 2**25  # over the calibrations of one packet, which inflate many times over
_MOST_READINGS = 2**30  # in a section of blocks, since a few bytes can stand for very many
_RECORDS_KEPT = 16  # for each source, for the sake of late packets
_TAGS_REPORTED = 64


class _Counts(NamedTuple):
    learned: int
    duplicate: int
    late: int
    lost: int
    undecoded: int
    waiting_for: tuple[int, ...]


class Link(_Counts):
    """What the link has done to the rows sent so far. The counts are of rows.

    `lost` rows were numbered by a sensor and have not been learned; one that turns up after all
    becomes `late`, if later rows came before it. `undecoded` rows came before their calibration and
    were labelled -1. `waiting_for` holds the tags of those calibrations.

    `refused` is no part of the tuple. It counts the rows that a model from labels has turned away,
    since it was made or loaded, for features that it does not know.
    """

    refused = 0


class Delivery(NamedTuple):
    """Rows of a packet. Without a record they cannot be decoded, and their sequence is unknown."""

    record: Record | None
    sequence: int
    codes: Array | BlockCodes
    status: Status = "duplicate"
    times: Times | None = None

    @property
    def row_codes(self) -> Array:
        assert not isinstance(self.codes, BlockCodes)
        return self.codes

    def part(self, start: int, stop: int) -> Delivery:
        codes, times = self.codes[start:stop], self.times and self.times[start:stop]
        return Delivery(self.record, self.sequence + start, codes, self.status, times)

    def blocks(self) -> Iterator[Delivery]:
        assert isinstance(self.codes, BlockCodes)
        return (self.part(*rows) for rows in pairwise(self.codes.starts.tolist()))


@dataclass
class Origin:
    """One boot of one sensor."""

    source: str
    boot: int
    ledger: Ledger = field(default_factory=Ledger)
    records: list[Record] = field(default_factory=list)


@dataclass
class Receiver:
    origins: list[Origin] = field(default_factory=list)
    counts: dict[str, int] = field(default_factory=dict)
    waiting_for: list[int] = field(default_factory=list)
    # These are not stored, so a refusal leaves a checkpoint as it was.
    refusals: dict[int, str] = field(default_factory=dict)  # the cause, by tag
    n_refused: int = 0

    @classmethod
    def knowing(cls, other: Receiver, sections: Iterable[Section]) -> Receiver:
        """One that can resolve all the records of another, and all that these sections carry."""
        records = {record.packed: record for origin in other.origins for record in origin.records}
        for section in sections:
            if section.record and section.record not in records:
                records[section.record] = Record.of(section)
        return cls([Origin(r.source, r.boot, records=[r]) for r in records.values()])

    @cached_property
    def _origins(self) -> dict[tuple[str, int], Origin]:
        return {(origin.source, origin.boot): origin for origin in self.origins}

    @cached_property
    def _records(self) -> dict[int, list[Record]]:
        records: dict[int, list[Record]] = {}
        for origin in self.origins:
            for record in origin.records:
                records.setdefault(record.tag, []).append(record)
        return records

    @property
    def link(self) -> Link:
        count = Counter(self.counts)
        learned = count["new"] + count["overdue"] + count["late"]
        lost = count["skipped"] - count["overdue"] - count["late"]
        waiting = tuple(self.waiting_for)
        link = Link(learned, count["duplicate"], count["late"], lost, count["undecoded"], waiting)
        link.refused = self.n_refused
        return link

    def ledger_of(self, record: Record) -> Ledger:
        return self._origins[record.source, record.boot].ledger

    def resolves(self, record: Record) -> bool:
        """Whether its tag alone now stands for it."""
        return self._records.get(record.tag) == [record] and record.tag not in self.refusals

    def refuse(self, sections: list[Section], cause: str) -> NoReturn:
        """Their tags are kept, since later packets of that sensor need not repeat its record."""
        self.n_refused += sum(len(section.codes) for section in sections)
        self.refusals.update((s.tag, cause) for s in sections if s.tag not in self._records)
        while len(self.refusals) > MAX_SOURCES:
            del self.refusals[next(iter(self.refusals))]
        raise UnknownFeaturesError(cause) from None

    def resolve(self, sections: list[Section]) -> list[Delivery]:
        """Find each section's record, and raise if any is bad. Changes nothing."""
        deliveries, n_features = [], 0
        for section in sections:
            known = self._records.get(section.tag, [])
            if section.record:
                known = [record for record in known if record.packed == section.record]
                known = known or [Record.of(section)]
                coding = known[0].coding
                n_features += (
                    len(coding.features) if isinstance(coding, Layout) else coding.centres.size
                )
                if n_features > _MOST_FEATURES:
                    raise PacketError(
                        f"the packet's calibrations are beyond the limit of {_MOST_FEATURES} "
                        "features in all"
                    )
            if len(known) != 1:  # two records can share a tag, and a guess could be wrong
                deliveries.append(Delivery(None, -1, section.codes, times=section.times))
                continue
            deliveries.append(_delivery(known[0], section))
        return deliveries

    def accept(self, sections: list[Section], deliveries: list[Delivery]) -> Iterator[Delivery]:
        """Enter resolved rows in the ledgers, and say which have come before."""
        keys = [(d.record.source, d.record.boot) for d in deliveries if d.record]
        if not all(map(self._origins.__contains__, keys)):
            self._make_room(keys)
        for section, (record, sequence, codes, _, times) in zip(sections, deliveries, strict=True):
            if record is None:
                self._count("undecoded", len(codes))
                if section.tag not in self.waiting_for:
                    self.waiting_for = [*self.waiting_for, section.tag][-_TAGS_REPORTED:]
                yield Delivery(None, sequence, codes, times=times)
                continue
            origin = self._origins[record.source, record.boot]
            if section.record:
                self._keep(origin, record)
            if sequence > origin.ledger.next_row:
                self._count("skipped", origin.ledger.skip_to(sequence))
            stretches = origin.ledger.enter(sequence, sequence + len(codes))
            if isinstance(codes, BlockCodes) and len(stretches) > 1:
                stretches = _in_whole_blocks(stretches, sequence + codes.starts)
            for start, stop, status in stretches:
                self._count(status, stop - start)
                rows = slice(start - sequence, stop - sequence)
                yield Delivery(record, start, codes[rows], status, times and times[rows])

    def close(self, source: str, boot: int, end: int, may_be_earlier: bool) -> int:
        """Count as lost, and return, the rows at the end of a run that have not come.

        An unknown run that may have been before this receiver's time gets an empty ledger instead.
        """
        is_known = (source, boot) in self._origins
        self._make_room([(source, boot)])
        ledger = self._origins[source, boot].ledger
        if not ledger.next_row and (is_known or may_be_earlier):
            return 0
        self._count("skipped", missed := ledger.skip_to(end))
        return missed

    def _count(self, what: str, rows: int) -> None:
        if rows:
            self.counts[what] = self.counts.get(what, 0) + rows

    def _keep(self, origin: Origin, record: Record) -> None:
        if all(record.packed != kept.packed for kept in self._records.get(record.tag, [])):
            self.waiting_for.clear()  # it may replace any of them; the others will ask again
            self._records.setdefault(record.tag, []).append(record)
            origin.records.append(record)
        if len(origin.records) > _RECORDS_KEPT:
            oldest = min(origin.records, key=attrgetter("first_row"))
            origin.records.remove(oldest)
            self._records[oldest.tag].remove(oldest)
            if not self._records[oldest.tag]:
                del self._records[oldest.tag]

    def _make_room(self, keys: list[tuple[str, int]]) -> None:
        """Open ledgers for new origins. At the limit, earlier boots of a source give way."""
        wanted = dict.fromkeys(keys)
        new = [Origin(*key) for key in wanted if key not in self._origins]
        excess = len(self.origins) + len(new) - MAX_SOURCES
        if excess > 0:
            latest = {origin.source: origin for origin in self.origins + new}
            past = [o for o in self.origins if latest[o.source] is not o]
            leaving = [id(o) for o in past if (o.source, o.boot) not in wanted][:excess]
            if len(leaving) < excess:
                raise PacketError(f"the packet is beyond the limit of {MAX_SOURCES} sources")
            self.origins = [origin for origin in self.origins if id(origin) not in leaving]
            vars(self).pop("_origins", None)
            vars(self).pop("_records", None)
        for origin in new:
            self._origins[origin.source, origin.boot] = origin
            self.origins.append(origin)


def _delivery(record: Record, section: Section) -> Delivery:
    coding, (_, offset, codes, _, times) = record.coding, section
    try:
        if isinstance(coding, Layout) and isinstance(codes, BlockCodes):
            if len(codes) * len(coding.features) > _MOST_READINGS:
                raise ValueError(f"a section is beyond the limit of {_MOST_READINGS} readings")
            codes = codes.measured(len(coding.features))
            times = times and with_each_rows_time(codes, times)
        elif (
            isinstance(coding, Layout)
            or isinstance(codes, BlockCodes)
            or coding.code_size != codes.shape[1]
        ):
            raise ValueError("its codes do not fit their calibration")
    except ValueError as error:
        raise PacketError(f"the packet is corrupt: {error}") from None
    return Delivery(record, record.first_row + offset, codes, "duplicate", times)


def _in_whole_blocks(
    stretches: list[tuple[int, int, Status]], edges: Array
) -> list[tuple[int, int, Status]]:
    """A replay may cut its blocks elsewhere. One with any row that has come is a duplicate."""
    whole = list[tuple[int, int, Status]]()
    for start, stop in pairwise(edges.tolist()):
        own = [status for low, high, status in stretches if low < stop and start < high]
        status = "duplicate" if "duplicate" in own else own[0]
        whole.append((whole.pop()[0] if whole and whole[-1][2] == status else start, stop, status))
    return whole
