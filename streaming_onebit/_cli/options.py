"""Options that several commands share, and the objects that they describe."""

from __future__ import annotations

import codecs
import dataclasses
import functools
import os
from collections.abc import Callable
from typing import Any

import click

from .._clusterer import OneBitClusterer
from .._read.source import Options

Command = Callable[..., None]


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


def _many(name: str, metavar: str, text: str) -> Callable[[Command], Command]:
    return click.option(name, multiple=True, metavar=metavar, help=f"{text} Repeatable.")


def reading(command: Command) -> Command:
    """Adds FILE and the options on how to read it, which reach the command as `options`."""

    @functools.wraps(command)
    def gathered(**given: Any) -> None:
        names = [field.name for field in dataclasses.fields(Options)]
        options = Options(**{name: given.pop(name) for name in names if name in given})
        command(options=options, **given)

    return together(
        click.argument("file", type=click.Path(exists=True, dir_okay=False, allow_dash=True)),
        _many("--ignore", "COLUMN", "Leave out a column, by name or by number from 1."),
        _many("--use", "COLUMN", "Cluster a column that looks like a counter or an id."),
        _many("--missing", "WORD", "Read this as a missing value, besides empty, NA and NaN."),
        click.option("--encoding", callback=_encoding, help="The text encoding, such as cp1251."),
        click.option(
            "--delimiter", callback=_delimiter, help="Between cells: a character, 'tab' or 'space'."
        ),
        click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
        click.option("--header/--no-header", default=None, help="Whether a row of names is first."),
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
        type=int,
        metavar="ROWS",
        help="Cluster stretches of so many rows by their level and spectrum; for raw signals.",
    ),
    click.option("--hop", type=int, metavar="ROWS", help="Between windows.  [default: a quarter]"),
)
output = click.option(
    "-o", "--output", type=click.Path(dir_okay=False), help="Write here, not to standard output."
)
modelling = together(
    click.option(
        "-k",
        "n_clusters",
        callback=_n_clusters,
        metavar="K|auto",
        help="How many clusters to find.  [default: auto]",
    ),
    click.option(
        "--halflife",
        type=float,
        metavar="ROWS",
        help="A row counts half after so many more.  [default: 5000]",
    ),
    seed,
    click.option(
        "--checkpoint",
        type=click.Path(dir_okay=False),
        help="Go on from this model if it exists, and save the model there.",
    ),
)


def open_model(checkpoint: str | None, **parameters: Any) -> OneBitClusterer:
    """Parameters that are None come from the checkpoint, or else from the defaults."""
    given = {name: value for name, value in parameters.items() if value is not None}
    if checkpoint is None or not os.path.exists(checkpoint):
        check_writable(checkpoint)
        defaults: dict[str, Any] = {"n_clusters": "auto", "standardize": True, "seed": 0}
        return OneBitClusterer(**defaults | given)
    model = OneBitClusterer.load(checkpoint)
    for name, value in given.items():
        if value != (saved := getattr(model, name)):
            raise click.UsageError(f"{checkpoint} was made with {name}={saved}, not {value}")
    return model


def check_writable(path: str | None) -> None:
    """So that a long run does not fail at its very end."""
    if path and not os.path.isdir(folder := os.path.dirname(path) or "."):
        raise click.UsageError(f"{path} cannot be written: there is no folder {folder}")


def check_distinct(*paths: str | None) -> None:
    files = [os.path.realpath(path) for path in paths if path and path != "-"]
    for file in files:
        if files.count(file) > 1 and file != os.devnull:
            raise click.UsageError(f"{file} is named twice, so one use would overwrite the other")
