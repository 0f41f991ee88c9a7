"""Each source's guard, and the dates that tell today's rows from an old log's."""

from __future__ import annotations

import time
from dataclasses import dataclass, field

from .._wire.ledger import Status
from .._wire.receiver import Delivery
from .._wire.times import NUMBER
from .baseline import Baseline
from .guard import Guard

_OF_THE_PAST = "\0past"
_ANY_ZONE = 86_400  # seconds by which a local clock may be ahead


@dataclass
class Alarms:
    guards: dict[str, Guard] = field(default_factory=dict)  # by source; float rows are ""'s
    newest: dict[str, tuple[int, float]] = field(default_factory=dict)  # its boot and latest date

    @property
    def sources_in_alarm(self) -> list[str]:
        return [source for source, guard in self.guards.items() if guard.is_in_alarm]

    def guard(self, source: str, baseline: Baseline) -> Guard:
        guard = self.guards.get(source)
        if not guard or guard.averages.shape != baseline.limits.shape:
            guard = self.renew(source, baseline)
        return guard

    def renew(self, source: str, baseline: Baseline) -> Guard:
        """An alarm that is on lasts until the rows fit this baseline."""
        old = self.guards.get(source)
        self.guards[source] = Guard.of(baseline, bool(old and old.is_in_alarm))
        return self.guards[source]

    def guard_for(self, delivery: Delivery, baseline: Baseline) -> Guard:
        """An old log that is sent late has alarms of its own, and must not end today's."""
        assert delivery.record is not None
        suffix = _OF_THE_PAST if self._is_of_the_past(delivery) else ""
        return self.guard(delivery.record.source + suffix, baseline)

    def dated(self, delivery: Delivery) -> Status:
        """Notes how new its rows are. Those of an old log are late, too."""
        record, _, _, status, times = delivery
        if not (record and times) or times.kind == NUMBER or status in ("duplicate", "late"):
            return status
        if self._is_of_the_past(delivery):
            return "late"
        self.newest[record.source] = record.boot, times.last_seconds
        return status

    def _is_of_the_past(self, delivery: Delivery) -> bool:
        """A date that is still to come was a wrong clock's, and outdates nothing."""
        record, times = delivery.record, delivery.times
        if not (record and times) or times.kind == NUMBER or record.source not in self.newest:
            return False
        boot, newest = self.newest[record.source]
        return boot != record.boot and times.last_seconds < newest < time.time() + _ANY_ZONE
