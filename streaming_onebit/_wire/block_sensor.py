"""The sensor of `window="auto"`: rows in, and a packet out whenever a block has ended."""

from __future__ import annotations

from dataclasses import dataclass

from .._encode.absence import Absent, completed
from .._encode.block_encoder import BlockEncoder, BlockRun
from .._encode.features import Features, Table, dict_table
from .packet import check_room
from .sender import Sender
from .times import Times

TimedRun = tuple[BlockRun, Times | None]


@dataclass
class BlockSensor:
    encoder: BlockEncoder
    sender: Sender
    absent: Absent = "auto"
    times: Times | None = None  # of the rows that wait for their block to end

    @property
    def features(self) -> Features:
        return self.encoder.inputs

    def packet(self, table: Table, n_threads: int = 1, times: Times | None = None) -> bytes:
        check_room(table.n_rows, 8 * max(table.width, len(self.features)))
        return self.sender.block_packet(self.runs(table, times))

    def dict_packet(self, x: object, times: Times | None) -> bytes:
        return self.sender.block_packet(self.dict_runs(x, times))

    def flush(self) -> bytes:
        return self.sender.block_packet(self.last_runs())

    def restart(self) -> None:
        """The next row is row 0, and those that wait are dropped."""
        self.last_runs()
        self.encoder.clock["first_row"] = 0

    def runs(self, table: Table, times: Times | None = None) -> list[TimedRun]:
        """A block's rows all have times of one kind, or none has any."""
        self.encoder.check(table)
        if not table.n_rows:
            return []
        joined = self.times and times and self.times.followed_by(times)
        runs = self.last_runs() if (self.times or times) and not joined else []
        self.times = joined or times
        return runs + self._timed(self.encoder.encode(table))

    def dict_runs(self, x: object, times: Times | None = None) -> list[TimedRun]:
        if not (times or self.times) and (runs := self.encoder.encode_dict(x)) is not None:
            return [(run, None) for run in runs]
        return self.runs(dict_table(completed(x, self.features, self.absent)), times)

    def last_runs(self) -> list[TimedRun]:
        return self._timed(self.encoder.flush())

    def _timed(self, runs: list[BlockRun]) -> list[TimedRun]:
        timed, times, n_waiting = [], self.times, self.encoder.n_waiting
        for run in runs:
            timed.append((run, times and times[: len(run[2])]))
            times = times and times[len(run[2]) :]
        self.times = times[-n_waiting:] if times and n_waiting else None
        return timed
