"""Lets a query with `idle_seconds` end under `trigger(availableNow=True)`.

While keys can time out, Spark runs batches without data for ever, and that trigger waits for the
last. Its setting against such batches covers a whole session, where other queries need them. So it
is set on the query's own copy of the session, which only the JVM has.
"""

from __future__ import annotations

import weakref
from typing import Any

from pyspark.sql.streaming.listener import StreamingQueryListener

_watched = weakref.WeakSet[Any]()


class _Listener(StreamingQueryListener):
    def __init__(self, streams: Any) -> None:
        self._streams = streams

    def onQueryStarted(self, event: Any) -> None:
        """Spark waits for this before the first batch."""
        query = self._streams.get(str(event.id))._jsq.streamingQuery()
        plan = query.analyzedPlan().toString()
        if "AvailableNow" in query.trigger().toString() and "ProcessingTimeTimeout" in plan:
            query.sparkSessionForStream().conf().set(
                "spark.sql.streaming.noDataMicroBatches.enabled", "false"
            )

    def onQueryProgress(self, event: Any) -> None:
        pass

    def onQueryTerminated(self, event: Any) -> None:
        pass


def let_finite_queries_end(spark: Any) -> None:
    """Not on Spark Connect, whose client has no JVM."""
    if spark not in _watched and "connect" not in type(spark).__module__.split("."):
        _watched.add(spark)
        spark.streams.addListener(_Listener(spark.streams))
