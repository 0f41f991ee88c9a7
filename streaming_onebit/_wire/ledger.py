"""Which rows of one sensor's boot have arrived."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass, field
from typing import Literal

MAX_GAPS = 1024

Status = Literal["new", "overdue", "late", "duplicate"]  # overdue: given up on, yet in sequence


@dataclass
class Ledger:
    next_row: int = 0
    gaps: list[tuple[int, int]] = field(default_factory=list)  # in order; the oldest are given up

    def skip_to(self, row: int) -> int:
        """Mark the rows up to this one as sent. Returns how many of them are newly missed."""
        if (missed := max(row - self.next_row, 0)) > 0:
            self.gaps = [*self.gaps, (self.next_row, row)][-MAX_GAPS:]
            self.next_row = row
        return missed

    def enter(self, start: int, stop: int) -> list[tuple[int, int, Status]]:
        """Mark the rows as arrived, and cut them into stretches by what they were before."""
        stretches: list[tuple[int, int, Status]] = []
        while start < min(stop, self.next_row):
            i = bisect_right(self.gaps, start, key=lambda gap: gap[1])
            low, high = self.gaps[i] if i < len(self.gaps) else (self.next_row, self.next_row)
            end = min(stop, low if start < low else high)
            missed: Status = "overdue" if high == self.next_row else "late"
            stretches.append((start, end, "duplicate" if start < low else missed))
            if start >= low:
                self.gaps[i : i + 1] = [(a, b) for a, b in ((low, start), (end, high)) if a < b]
            start = end
        if start < stop:
            self.skip_to(start)
            stretches.append((start, stop, "new"))
            self.next_row = stop
        del self.gaps[:-MAX_GAPS]
        return stretches
