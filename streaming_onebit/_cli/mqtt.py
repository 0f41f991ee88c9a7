"""`streaming-onebit publish` and `streaming-onebit serve`."""

from __future__ import annotations

from typing import Any

from .._mqtt.broker import Broker
from .._mqtt.service import Service
from .interrupts import on_interrupt, reading_until_interrupted
from .models import open_model
from .output import say
from .packets import send_packets
from .report import link_line


def publish(broker: str, topic: str, ca_file: str | None, file: str, **settings: Any) -> None:
    with reading_until_interrupted(file), Broker(broker, ca_file, say) as link:
        try:
            summary = send_packets(lambda p: link.publish(f"{topic}/packets", p), file, **settings)
        except ValueError:
            link.confirmed()  # deliver the rows that came before the bad one
            raise
        link.confirmed()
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
    client_id = client_id or f"streaming-onebit-{topic}"
    link = Broker(broker, ca_file, say, client_id, subscription=f"{topic}/packets/#")
    service = Service(model, link, topic, checkpoint, say)
    with on_interrupt(service.stop.set), link:
        say(f"listening on {topic}/packets")
        service.run()
    say(link_line(model.link))
    say(f"bad messages: {service.n_bad:,}")
