"""`streaming-onebit publish` and `streaming-onebit serve`."""

from __future__ import annotations

from typing import Any

from .._mqtt.broker import Broker
from .._mqtt.client import Address
from .._mqtt.sending import Publisher
from .._mqtt.service import Service
from .._read.options import Options
from .interrupts import on_interrupt, reading_until_interrupted
from .models import open_model
from .output import say
from .packets import new_sensor, send_packets
from .report import link_line


def publish(
    broker: str,
    topic: str,
    ca_file: str | None,
    file: str,
    options: Options,
    rows: int,
    **settings: Any,
) -> None:
    sensor = new_sensor(**settings)
    with reading_until_interrupted(file), Broker(Address.checked(broker, ca_file), say) as link:
        publisher = Publisher(sensor, link, topic, say)
        try:
            summary = send_packets(sensor, publisher.send, file, options, rows)
        except ValueError:
            publisher.finish()  # deliver the rows that came before the bad one
            raise
        publisher.finish()
    for line in summary:
        say(line)


def serve(
    broker: str,
    topic: str,
    ca_file: str | None,
    client_id: str | None,
    checkpoint: str | None,
    **parameters: Any,
) -> None:
    model = open_model(checkpoint, **parameters)
    link = Broker(Address.checked(broker, ca_file), say, client_id or f"streaming-onebit-{topic}")
    service = Service(model, link, topic, checkpoint, say)
    with on_interrupt(service.stop.set), link:
        service.run()
    say(link_line(model.link))
    say(f"bad messages: {service.n_bad:,}")
    if n_foreign := service.n_foreign.total():
        say(f"messages of other topics, dropped: {n_foreign:,}")
