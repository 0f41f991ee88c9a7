"""`streaming-onebit publish` and `streaming-onebit serve`."""

from __future__ import annotations

from typing import Any

import click

from .._mqtt.broker import PASSWORD, USERNAME, Broker
from .._mqtt.service import Service
from . import options as shared
from .interrupts import on_interrupt, reading_until_interrupted
from .output import say
from .packets import send_packets, sensing
from .report import link_line

_CREDENTIALS = f"Credentials come from {USERNAME} and {PASSWORD}."


def _topic(_: click.Context, __: click.Parameter, topic: str) -> str:
    if not topic or {"+", "#"} & set(topic):
        raise click.BadParameter("it must not be empty, or hold + or #")
    return topic


connecting = shared.together(
    click.option("--broker", required=True, metavar="URL", help="mqtt://HOST[:PORT] or mqtts://."),
    click.option(
        "--topic", default="onebit", show_default=True, callback=_topic, help="The topics' root."
    ),
    click.option(
        "--ca-file",
        type=click.Path(exists=True, dir_okay=False),
        help="Trust these certificates, not the system's.",
    ),
)


@click.command(epilog=_CREDENTIALS)
@connecting
@sensing
def publish(broker: str, topic: str, ca_file: str | None, file: str, **settings: Any) -> None:
    """Send the table in FILE, or standard input for -, as packets on TOPIC/packets."""
    with reading_until_interrupted(file), Broker(broker, ca_file, say) as link:
        try:
            summary = send_packets(lambda p: link.publish(f"{topic}/packets", p), file, **settings)
        except ValueError:
            link.confirmed()  # deliver the rows that came before the bad one
            raise
        link.confirmed()
    for line in summary:
        say(line)


@click.command(epilog=_CREDENTIALS)
@connecting
@shared.modelling
@click.option("--client-id", help="Names the session on the broker.  [default: from the topic]")
def serve(
    broker: str,
    topic: str,
    ca_file: str | None,
    client_id: str | None,
    checkpoint: str | None,
    **parameters: Any,
) -> None:
    """Cluster the packets on TOPIC/packets, and publish JSON on TOPIC/labels and TOPIC/events."""
    model = shared.open_model(checkpoint, **parameters)
    client_id = client_id or f"streaming-onebit-{topic}"
    link = Broker(broker, ca_file, say, client_id, subscription=f"{topic}/packets/#")
    service = Service(model, link, topic, checkpoint, say)
    with on_interrupt(service.stop.set), link:
        say(f"listening on {topic}/packets")
        service.run()
    say(link_line(model.link))
    say(f"bad messages: {service.n_bad:,}")
