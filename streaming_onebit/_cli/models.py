"""The model that a command's options describe."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Any

import click

from .._clusterer import OneBitClusterer, core_of
from .._encode.features import Features
from .._live.core import LiveCore
from .._read.options import Options, name_key
from .._read.source import InputError
from .._read.table.rows import Rows
from .options import check_writable
from .output import say


def with_defaults(parameters: dict[str, Any]) -> dict[str, Any]:
    """A parameter that is None was not given."""
    given = {name: value for name, value in parameters.items() if value is not None}
    return {"n_clusters": "auto", "standardize": True, "seed": 0} | given


def open_model(checkpoint: str | None, **parameters: Any) -> OneBitClusterer:
    """What is not given comes from the checkpoint, or else from the defaults."""
    if checkpoint is None or not os.path.exists(checkpoint):
        check_writable(checkpoint)
        if checkpoint:
            say(f"note: there is no {checkpoint}, so a new model starts, which knows no regime yet")
        return OneBitClusterer(**with_defaults(parameters))
    return _agreeing(checkpoint, parameters)


def _agreeing(checkpoint: str, parameters: dict[str, Any]) -> OneBitClusterer:
    model = OneBitClusterer.load(checkpoint)
    for name, value in parameters.items():
        if (name, value) == ("window", "auto") and core_of(model).takes_blocks:
            continue
        if value is not None and value != (saved := getattr(model, name)):
            raise click.UsageError(f"{checkpoint} was made with {name}={saved}, not {value}")
    return model


def known_model(path: str, **parameters: Any) -> OneBitClusterer:
    """That of `--model`, which must have learned something."""
    if not core_of(model := _agreeing(path, parameters)).judge.features:
        raise click.UsageError(f"{path} has learned nothing yet, so it knows no columns")
    return model


def check_takes_blocks(core: LiveCore, path: str | None) -> None:
    if not core.takes_blocks:
        raise click.UsageError(
            f"{path} has found its clusters without --window auto; `cluster` goes on from it"
        )


def for_model(options: Options, model: OneBitClusterer | None) -> Options:
    """To read the model's columns, and no others. One that was given an array has no names."""
    inputs = core_of(model).judge.inputs if model else ()
    return replace(options, only=tuple(name for name in inputs if isinstance(name, str)))


def named_as(known: Features, names: Features, in_file_order: list[str]) -> Features:
    """A file's columns under the model's names for them."""
    if set(known) <= set(names):
        return names
    if set(known) == set(range(len(known))) and set(in_file_order) != set(map(str, known)):
        if len(known) != len(in_file_order):
            raise InputError(
                f"it has {len(in_file_order)} columns to use, and the model reads {len(known)}"
            )
        return tuple(
            in_file_order.index(str(name)) if name in in_file_order else name for name in names
        )
    keys = {name_key(str(feature)): feature for feature in known}
    return tuple(keys.get(name_key(str(name)), name) for name in names)


def as_the_model_names_them(rows: Rows, known: Features) -> Features:
    features = named_as(known, rows.features, rows.in_file_order)
    empty = {column.name for column in rows.columns if column.is_empty}
    if known and (odd := (set(known) ^ set(features)) - empty):
        listed = ", ".join(sorted(map(repr, odd))[:10])
        raise InputError(f"its columns are not the checkpoint's: only one of them has {listed}")
    return features
