"""The sensor with a code for each row or window: rows in, and a packet out at once."""

from __future__ import annotations

from dataclasses import dataclass

from .._encode.encoder import Encoder
from .._encode.features import Features, Table, numbered
from .._encode.scheme import MIN_BITS
from .packet import check_room
from .sender import Sender
from .times import Times


@dataclass
class Sensor:
    encoder: Encoder
    sender: Sender

    @property
    def features(self) -> Features:
        return self.encoder.inputs

    def packet(self, table: Table, n_threads: int = 1, times: Times | None = None) -> bytes:
        n_rows, width = table.n_rows, max(table.width, len(self.features))
        if windower := self.encoder.windower:
            n_rows = n_rows // windower.plan.hop
            width = max(width * (1 + max(windower.plan.n_bands, 1)), MIN_BITS)
        check_room(n_rows, self.encoder.calibrator.scheme.bits(width))
        times = self._of_codes(times)
        return self.sender.packet(self.encoder.encode_table(table, n_threads), times)

    def array_packet(self, X: object) -> bytes | None:
        """None unless it is a small array like the last, for which a table would cost most."""
        runs = self.encoder.encode_few(X, numbered(self.encoder.array_width or 0))
        return self.sender.packet(runs) if runs else None

    def dict_packet(self, x: object, times: Times | None) -> bytes:
        times = self._of_codes(times)
        return self.sender.packet(self.encoder.encode_dict(x), times)

    def flush(self) -> bytes:
        """No code waits: a window that has not ended is none."""
        return b""

    def restart(self) -> None:
        """The next row is row 0."""
        self.encoder.sequence = 0
        if self.encoder.windower:
            self.encoder.windower.restart()

    def _of_codes(self, times: Times | None) -> Times | None:
        """A window has the time of its last row."""
        return times[self.encoder.windower.ends] if times and self.encoder.windower else times
