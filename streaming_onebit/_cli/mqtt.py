"""`streaming-onebit publish`, `serve`, and `watch` on a topic."""

from __future__ import annotations

import re
import secrets
from typing import Any

import click

from .._cluster.names import title_of
from .._cluster.tracking import Event, Presence
from .._clusterer import OneBitClusterer, core_of
from .._keeper import Keeper
from .._mqtt.broker import Broker
from .._mqtt.client import Address
from .._mqtt.listening import Listener
from .._mqtt.presence import OFFLINE, status_topic
from .._mqtt.sending import Publisher
from .._mqtt.service import Service
from .._mqtt.station import Station
from .._read.options import Options
from .._regimes.log import Log
from .._regimes.report import Report
from .._regimes.summary import news_of
from .interrupts import on_interrupt, reading_until_interrupted
from .models import check_takes_blocks, open_model
from .output import printable, say
from .packets import Sensing
from .report import alarm_lines, link_line, packet_place
from .teach import described


def publish(client_id: str | None, topic: str, **settings: Any) -> None:
    address, sensing = _address(settings), Sensing.of(**settings)
    link = Broker(address, say, client_id or _random_id(), has_session=False)
    with reading_until_interrupted(sensing.file), link:
        publisher = Publisher(sensing.sensor, link, topic, say)
        try:
            summary = sensing.send(publisher.send)
        except ValueError:
            publisher.finish()  # deliver the rows that came before the bad one
            raise
        publisher.finish()
    for line in summary:
        say(line)


def serve(
    client_id: str | None, topic: str, checkpoint: str | None, home_assistant: bool, **settings: Any
) -> None:
    address, model = _address(settings), open_model(checkpoint, **settings)
    link = Broker(address, say, client_id or f"streaming-onebit-{topic}", True, _will(topic))
    station = Station(Keeper(model, checkpoint, say), link, topic, say, home_assistant)
    station.on_event, service = _say_alarm, Service(station)
    with on_interrupt(station.stop.set), link:
        service.run()
        station.leave()
    say(link_line(model.link))
    say(f"bad messages: {station.n_bad:,}")
    if n_foreign := service.n_foreign.total():
        say(f"messages of other topics, dropped: {n_foreign:,}")


def watch(
    url: str,
    options: Options,
    topic: str,
    checkpoint: str | None,
    home_assistant: bool,
    **settings: Any,
) -> None:
    scheme, _, rest = url.partition("://")
    host, _, topics = rest.partition("/")
    if not re.fullmatch(r"((\+|[^/+#]*)/)*(\+|#|[^/+#]+)", topics):
        raise click.UsageError(
            f"give a topic after the broker, as in {scheme}://HOST/tele/+/SENSOR"
        )
    settings["broker"] = f"{scheme}://{host}"
    address, model = _address(settings), open_model(checkpoint, **settings)
    check_takes_blocks(core_of(model), checkpoint)
    link = Broker(address, say, _random_id(), False, _will(topic))
    station = Station(Keeper(model, checkpoint, say), link, topic, say, home_assistant)
    station.on_event, station.on_change = _say_alarm, _Changes(model).tell
    listener = Listener(station, topics, options)
    with on_interrupt(station.stop.set), link:
        listener.run()
        station.leave()
    say(f"rows: {listener.n_rows:,}; messages passed over: {station.n_bad:,}")
    for line in described(model) if listener.n_rows else ():
        say(line)


class _Changes:
    def __init__(self, model: OneBitClusterer) -> None:
        self._model, self._known = model, set(core_of(model).ids)

    def tell(self, source: str, presence: Presence) -> None:
        if (regime := presence.cluster) >= 0:
            follower, news = core_of(self._model).followers[source], ""
            if regime not in self._known and follower.timeline.stretches and len(follower.ids) > 1:
                timeline = follower.timeline
                log = Log.of_values(list(map(str, timeline.columns)), timeline.decoded(True)[0])
                news = news_of(
                    Report.of(log, follower.history.ids_of(timeline.spans), [], None), regime
                )
            self._known.add(regime)
            title = title_of(regime, self._model.names)
            click.echo(printable(f"{presence.since}  {source}: {title}{news}"))


def _say_alarm(event: Event) -> None:
    for line in alarm_lines(event, packet_place(event)):
        say(line)


def _will(root: str) -> tuple[str, bytes]:
    return status_topic(root), OFFLINE


def _random_id() -> str:
    """Every broker must take an id of up to 23 letters and digits."""
    return f"onebit{secrets.token_hex(8)}"


def _address(settings: dict[str, Any]) -> Address:
    """Takes its options out of the others."""
    return Address.checked(*map(settings.pop, ("broker", "ca_file", "cert_file", "key_file")))
