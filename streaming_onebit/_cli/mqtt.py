"""`streaming-onebit publish` and `streaming-onebit serve`."""

from __future__ import annotations

import secrets
from typing import Any

from .._mqtt.broker import Broker
from .._mqtt.client import Address
from .._mqtt.sending import Publisher
from .._mqtt.service import Service
from .interrupts import on_interrupt, reading_until_interrupted
from .models import open_model
from .output import say
from .packets import Sensing
from .report import link_line


def publish(client_id: str | None, topic: str, **settings: Any) -> None:
    address, sensing = _address(settings), Sensing.of(**settings)
    # Every broker must take an id of up to 23 letters and digits.
    link = Broker(address, say, client_id or f"onebit{secrets.token_hex(8)}", has_session=False)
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
    link = Broker(address, say, client_id or f"streaming-onebit-{topic}", has_session=True)
    service = Service(model, link, topic, checkpoint, say, home_assistant)
    with on_interrupt(service.stop.set), link:
        service.run()
    say(link_line(model.link))
    say(f"bad messages: {service.n_bad:,}")
    if n_foreign := service.n_foreign.total():
        say(f"messages of other topics, dropped: {n_foreign:,}")


def _address(settings: dict[str, Any]) -> Address:
    """Takes its options out of the others."""
    return Address.checked(*map(settings.pop, ("broker", "ca_file", "cert_file", "key_file")))
