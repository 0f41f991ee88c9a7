"""Options that several commands share."""

from __future__ import annotations

import codecs
import dataclasses
import functools
import os
import re
from collections.abc import Callable
from typing import Any

import click

from .._read.options import Options

Command = Callable[..., None]

MAX_DELAY = 900  # seconds; at a row in ten, a wide block ends sooner by itself
_SECONDS = {"ms": 1e-3, "s": 1, "sec": 1, "min": 60, "h": 3600} | dict.fromkeys(
    ("d", "day", "days"), 86_400
)


def together(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    return lambda command: functools.reduce(lambda f, add: add(f), reversed(decorators), command)


def _encoding(_: click.Context, __: click.Parameter, name: str | None) -> str | None:
    try:
        if name:
            b"\0\0\0\0".decode(name)
    except (LookupError, ValueError):
        raise click.BadParameter(f"{name!r} is no text encoding; try cp1252 or utf-8") from None
    return name and codecs.lookup(name).name


def _delimiter(_: click.Context, __: click.Parameter, given: str | None) -> str | None:
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(given or "", given)
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise click.BadParameter("it must be one character, 'tab' or 'space'")
    return delimiter


def _n_clusters(_: click.Context, __: click.Parameter, given: str | None) -> int | str | None:
    if given is None or given == "auto":
        return given
    if not given.isdecimal() or not int(given):
        raise click.BadParameter(f"it must be a whole number above 0 or 'auto', got {given!r}")
    return int(given)


def _duration(
    _: click.Context, __: click.Parameter, given: str | None
) -> tuple[float, bool] | None:
    """Its size, and whether that is in seconds or else in rows."""
    if given is None:
        return None
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+) *([a-z]+)", given.strip().lower())
    if not found or (found[2] not in _SECONDS and found[2] not in ("row", "rows")):
        raise click.BadParameter(
            f"it must be such as 200ms, 30s, 5min, 2h, 1d or 20rows, got {given!r}"
        )
    return float(found[1]) * _SECONDS.get(found[2], 1), found[2] in _SECONDS


def _seconds(context: click.Context, parameter: click.Parameter, given: str | None) -> float:
    size, is_in_seconds = _duration(context, parameter, given) or (MAX_DELAY, True)
    if not (is_in_seconds and size):
        raise click.BadParameter(f"it must be a time above 0, such as 30s or 5min, got {given!r}")
    return size


def _window(_: click.Context, __: click.Parameter, given: str | None) -> int | str | None:
    try:
        return given if given is None or given == "auto" else int(given)
    except ValueError:
        raise click.BadParameter(f"it must be a whole number or 'auto', got {given!r}") from None


def _plot(*endings: str) -> Callable[[Command], Command]:
    def checked(_: click.Context, __: click.Parameter, path: str | None) -> str | None:
        if path and not path.lower().endswith(endings):
            raise click.UsageError(
                f"--plot cannot write {path}, which must end in {' or '.join(endings)}"
            )
        check_writable(path)
        return path

    text = f"Draw the result to this {' or '.join(endings)} file."
    return click.option("--plot", type=click.Path(dir_okay=False), callback=checked, help=text)


def _pairs(
    _: click.Context, __: click.Parameter, given: tuple[str, ...]
) -> tuple[tuple[int, str], ...]:
    for pair in given:
        if not re.match(r"[0-9]+=", pair):
            raise click.BadParameter(f"each must be an id and a name, such as 0=off, got {pair!r}")
    return tuple(
        (int(regime), name.strip()) for regime, _, name in (pair.partition("=") for pair in given)
    )


def _topic(_: click.Context, __: click.Parameter, topic: str) -> str:
    if not topic or {"+", "#"} & set(topic):
        raise click.BadParameter("it must not be empty, or hold + or #")
    return topic


def _many(name: str, metavar: str, text: str) -> Callable[[Command], Command]:
    return click.option(name, multiple=True, metavar=metavar, help=f"{text} Repeatable.")


_INPUT = click.Path(exists=True, dir_okay=False, allow_dash=True)
EXISTING = click.Path(exists=True, dir_okay=False)
file = click.argument("file", type=_INPUT)
file_or_topic = click.argument(
    "file",
    metavar="FILE|-|mqtt://HOST/TOPIC",
    callback=lambda context, own, given: given if is_url(given) else _INPUT(given, own, context),
)
files = click.argument("files", nargs=-1, required=True, metavar="FILE...", type=_INPUT)


def reading(command: Command) -> Command:
    """Adds the options on how to read a file, which reach the command as `options`."""

    @functools.wraps(command)
    def gathered(**given: Any) -> None:
        names = [field.name for field in dataclasses.fields(Options)]
        options = Options(**{name: given.pop(name) for name in names if name in given})
        command(options=options, **given)

    return together(
        _many("--ignore", "COLUMN", "Leave out a column, by name or by number from 1."),
        _many(
            "--use",
            "COLUMN",
            "Cluster a column that looks like a counter, or holds true and false.",
        ),
        _many("--missing", "WORD", "Read this as a missing value, besides empty, NA and NaN."),
        _many("--not-missing", "VALUE", "Keep a value that looks like a code for no data."),
        click.option(
            "--tags", metavar="COLUMN", help="Pivot by time, into a column for each of these."
        ),
        click.option("--skip-bad-lines", is_flag=True, help="Report a bad line, and go on."),
        click.option("--encoding", callback=_encoding, help="The text encoding, such as cp1251."),
        click.option(
            "--delimiter", callback=_delimiter, help="Between cells: a character, 'tab' or 'space'."
        ),
        click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
        click.option("--day-first/--month-first", default=None, help="How to read 01/02/2024."),
        click.option("--header/--no-header", default=None, help="Whether a row of names is first."),
        click.option("--sheet", metavar="NAME", help="Of a workbook."),
        click.option(
            "--skip", type=click.IntRange(0), default=0, metavar="N", help="Skip the first N lines."
        ),
    )(gathered)


seed = click.option("--seed", type=int, metavar="N", help="For the random choices.  [default: 0]")
standardize = click.option(
    "--standardize/--no-standardize",
    default=None,
    help="Give each column the same weight, whatever its unit.  [default: standardize]",
)
windows = together(
    click.option(
        "--window",
        callback=_window,
        metavar="auto|ROWS",
        help="'auto' suits any stream in time. A number clusters stretches of so many rows by "
        "their level and spectrum.",
    ),
    click.option("--hop", type=int, metavar="ROWS", help="Between windows.  [default: a quarter]"),
)
min_duration = click.option(
    "--min-duration",
    callback=_duration,
    metavar="TIME",
    help="The shortest visit to a regime, such as 5min or 20rows.",
)
output = click.option(
    "-o", "--output", type=click.Path(dir_okay=False), help="Write here, not to standard output."
)
truth = click.option(
    "--truth", metavar="COLUMN", help="Known labels, to compare with and not to cluster."
)
plot, plot_or_page = _plot(".png"), _plot(".png", ".html")
pairs = click.argument("pairs", nargs=-1, metavar="[ID=NAME]...", callback=_pairs)
n_clusters = click.option(
    "-k",
    "n_clusters",
    callback=_n_clusters,
    metavar="K|auto",
    help="How many clusters to find.  [default: auto]",
)
checkpoint = click.option(
    "--checkpoint",
    type=click.Path(dir_okay=False),
    help="Go on from this model if it exists, and save the model there.",
)
modelling = together(
    n_clusters,
    click.option(
        "--halflife",
        type=float,
        metavar="ROWS",
        help="A row counts half after so many more.  [default: 5000]",
    ),
    seed,
    checkpoint,
)
sensing = together(
    click.option("--source", default="", help="The sensor's name."),
    click.option(
        "--rows",
        type=click.IntRange(1, 4096),
        default=64,
        show_default=True,
        help="The most rows, or windows, in a packet. A pause in the input also ends one.",
    ),
    seed,
    standardize,
    windows,
    click.option(
        "--max-delay",
        callback=_seconds,
        metavar="TIME",
        help="How long a row may wait for its block to end.  [default: 15min]",
    ),
    click.option("--model", type=EXISTING, help="Send its columns as it takes them, with times."),
    click.option("--times", is_flag=True, help="Send each row's time."),
    file,
    reading,
)
broker = click.option(
    "--broker", required=True, metavar="URL", help="mqtt://HOST[:PORT] or mqtts://."
)
home_assistant = click.option(
    "--home-assistant", is_flag=True, help="Announce each source's regime and alarm to it."
)
connecting = together(
    click.option(
        "--topic", default="onebit", show_default=True, callback=_topic, help="The topics' root."
    ),
    click.option("--ca-file", type=EXISTING, help="Trust these certificates, not the system's."),
    click.option("--cert-file", type=EXISTING, help="Log in with this client certificate."),
    click.option("--key-file", type=EXISTING, help="Its private key, if that is not in its file."),
)


def is_url(given: str) -> bool:
    return given.startswith(("mqtt://", "mqtts://"))


def check_writable(path: str | None) -> None:
    """So that a long run does not fail at its very end."""
    if path and not os.path.isdir(folder := os.path.dirname(path) or "."):
        raise click.UsageError(f"{path} cannot be written: there is no folder {folder}")


def check_distinct(*paths: str | None) -> None:
    files = [os.path.realpath(path) for path in paths if path and path != "-"]
    for file in files:
        if files.count(file) > 1 and file != os.devnull:
            raise click.UsageError(f"{file} is named twice, so one use would overwrite the other")
