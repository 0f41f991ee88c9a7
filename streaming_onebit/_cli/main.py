"""The group of commands, and what users see when one fails."""

from __future__ import annotations

import os
import sys
from typing import Any

import click

from .cluster import cluster
from .demo import demo
from .mqtt import publish, serve
from .packets import encode, inspect


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            result = super().invoke(ctx)
            sys.stdout.flush()
        except BrokenPipeError:  # the reader has had enough, as `head` does
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return None
        except OSError as error:
            cause = error.strerror or str(error)
            raise click.ClickException(
                f"{error.filename}: {cause}" if error.filename else cause
            ) from None
        except (ValueError, ModuleNotFoundError) as error:
            raise click.ClickException(str(error)) from None
        return result


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="streaming-onebit")
def main() -> None:
    """Cluster a stream from one bit per entry.

    Try `streaming-onebit demo`, then `streaming-onebit cluster FILE -k 3`.
    """


for command in (cluster, demo, encode, inspect, publish, serve):
    main.add_command(command)
