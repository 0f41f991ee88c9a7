"""Each command's options and help. Its work is imported only when it runs, so help is quick."""

from __future__ import annotations

from typing import Any

import click

from .._mqtt import PASSWORD, USERNAME
from . import options as shared

_CREDENTIALS = f"Credentials come from {USERNAME} and {PASSWORD}."


@click.command(epilog=_CREDENTIALS)
@shared.n_clusters
@shared.seed
@shared.checkpoint
@shared.home_assistant
@shared.connecting
@shared.file_or_topic
@shared.reading
def watch(**given: Any) -> None:
    """Follow FILE, or standard input for -, and write a line at each change of regime.

    It has nothing to set, never looks ahead, and sees only the bits that a sensor would send.
    The summary at the end is as `regimes` gives it. FILE is any that `regimes` reads.

    On a broker it reads JSON or bare numbers, with a source for each topic under a wildcard, and
    publishes what `serve` does.
    """
    if shared.is_url(given["file"]):
        from . import mqtt

        mqtt.watch(given.pop("file"), **given)
        return
    from .watch import watch

    del given["topic"]
    for name in ("home_assistant", "ca_file", "cert_file", "key_file"):
        if given.pop(name):
            raise click.UsageError(
                f"--{name.replace('_', '-')} needs mqtt://HOST/TOPIC, not a file"
            )
    shared.check_distinct(given["file"], given["checkpoint"])
    watch(**given)


@click.command()
@shared.n_clusters
@shared.min_duration
@shared.windows
@shared.truth
@shared.plot_or_page
@click.option(
    "--daily",
    type=click.Path(dir_okay=False),
    metavar="CSV",
    help="Write each day's hours and starts for each regime.",
)
@click.option(
    "--save",
    type=click.Path(dir_okay=False),
    metavar="MODEL",
    help="Save a model that knows these regimes.",
)
@click.option(
    "--model",
    type=shared.EXISTING,
    help="Use its regimes, and mark the rows that fit none as unknown.",
)
@shared.output
@shared.seed
@shared.standardize
@shared.files
@shared.reading
def regimes(**given: Any) -> None:
    """Say which regimes the finished log in FILE has, and when they ran.

    It chooses their number and their time scale, unless -k or --window is given. Standard output
    is CSV, with a line for each stretch of one regime. The summary says what sets each apart.

    FILE is a table as text, JSON, a serial log, line protocol, ARFF, xlsx, .npy, Parquet or WAV.
    Its layout is found by itself; the last options overrule that. Several files are one log.
    """
    from .regimes import regimes

    if given["save"] and given["model"]:
        raise click.UsageError("--save makes a model and --model uses one: give one of them")
    shared.check_writable(given["save"])
    shared.check_writable(given["daily"])
    others = map(given.get, ("output", "plot", "daily", "save", "model"))
    shared.check_distinct(*given["files"], *others)
    regimes(**given)


@click.command()
@click.option("--labels", metavar="COLUMN", help="Each row's name; an empty cell leaves it out.")
@click.option(
    "--segments", type=shared.EXISTING, metavar="CSV", help="As `regimes` wrote them, and edited."
)
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False),
    metavar="MODEL",
    help="Save it here.",
)
@click.option(
    "--add-to",
    type=shared.EXISTING,
    metavar="MODEL",
    help="These rows were fine: add their regimes to it, or widen its own.",
)
@shared.windows
@shared.seed
@shared.files
@shared.reading
def teach(**given: Any) -> None:
    """Make a model that knows your own regimes in FILE, from --labels or --segments.

    With --add-to and neither of those, each row widens the regime that it is most like.
    """
    from .teach import teach

    if bool(given["labels"]) == bool(given["segments"]) and (
        given["labels"] or not given["add_to"]
    ):
        raise click.UsageError("give either --labels or --segments")
    given["output"] = given["output"] or given["add_to"]
    if not given["output"]:
        raise click.UsageError("give -o MODEL, or --add-to MODEL")
    shared.check_writable(given["output"])
    shared.check_distinct(*given["files"], given["segments"], given["output"])
    teach(**given)


@click.command()
@click.argument("model", type=shared.EXISTING)
@shared.pairs
def name(model: str, pairs: tuple[tuple[int, str], ...]) -> None:
    """Name the regimes of MODEL, as in 0=off 1=idle, and describe it."""
    from .teach import name

    name(model, pairs)


@click.command()
@shared.modelling
@shared.output
@shared.truth
@click.option("--relabel", is_flag=True, help="Label all rows with the final model.")
@shared.plot
@shared.standardize
@shared.windows
@shared.file
@shared.reading
def cluster(**given: Any) -> None:
    """Write FILE as CSV, with each row's cluster in a last column.

    FILE is any that `regimes` reads, or a file of packets. With - it is standard input, answered
    line by line. Each row is labelled before it is learned, so the first labels are rough;
    --relabel mends them.
    """
    from .cluster import cluster

    shared.check_distinct(given["file"], given["output"], given["plot"], given["checkpoint"])
    cluster(**given)


@click.command()
def demo() -> None:
    """Cluster River's Shuttle sensor stream from packets alone."""
    from .demo import demo

    demo()


@click.command()
@shared.output
@shared.sensing
def encode(**given: Any) -> None:
    """Turn the table in FILE into a file of packets."""
    from .packets import encode

    shared.check_distinct(given["file"], given["output"], given["model"])
    encode(**given)


@click.command()
@shared.output
@shared.seed
@click.argument("file", metavar="MODEL|FILE", type=shared.EXISTING)
@shared.reading
def export(**given: Any) -> None:
    """Write the C header of a sensor that sends the columns of MODEL, or of the table in FILE."""
    from .export import export

    shared.check_distinct(given["file"], given["output"])
    export(**given)


@click.command()
@shared.file
def inspect(file: str) -> None:
    """List the sections of the packets in FILE, as CSV."""
    from .packets import inspect

    inspect(file)


@click.command(epilog=_CREDENTIALS)
@shared.broker
@shared.connecting
@click.option("--client-id", help="Its name on the broker.  [default: a random one]")
@shared.sensing
def publish(**given: Any) -> None:
    """Send the table in FILE, or standard input for -, as packets on TOPIC/packets."""
    from .mqtt import publish

    publish(**given)


@click.command(epilog=_CREDENTIALS)
@shared.broker
@shared.connecting
@shared.modelling
@click.option("--client-id", help="Names the session on the broker.  [default: from the topic]")
@shared.home_assistant
def serve(**given: Any) -> None:
    """Cluster the packets on TOPIC/packets, and publish JSON on TOPIC/labels and TOPIC/events.

    Each source's present regime is retained on TOPIC/regimes/SOURCE.
    """
    from .mqtt import serve

    serve(**given)
