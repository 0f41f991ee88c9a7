"""The model that a command's options describe."""

from __future__ import annotations

import os
from typing import Any

import click

from .._clusterer import OneBitClusterer
from .options import check_writable


def with_defaults(parameters: dict[str, Any]) -> dict[str, Any]:
    """A parameter that is None was not given."""
    given = {name: value for name, value in parameters.items() if value is not None}
    return {"n_clusters": "auto", "standardize": True, "seed": 0} | given


def open_model(checkpoint: str | None, **parameters: Any) -> OneBitClusterer:
    """What is not given comes from the checkpoint, or else from the defaults."""
    if checkpoint is None or not os.path.exists(checkpoint):
        check_writable(checkpoint)
        return OneBitClusterer(**with_defaults(parameters))
    model = OneBitClusterer.load(checkpoint)
    for name, value in parameters.items():
        if value is not None and value != (saved := getattr(model, name)):
            raise click.UsageError(f"{checkpoint} was made with {name}={saved}, not {value}")
    return model
