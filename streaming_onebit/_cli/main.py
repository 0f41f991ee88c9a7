"""The group of commands, and what users see when one fails."""

from __future__ import annotations

import gc
import os
import sys
import warnings
from typing import Any

import click

from . import commands


def _show_warning(message: object, *_: object, **__: object) -> None:
    click.echo(f"warning: {message}", err=True)


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # on small matrices, threads only wait
        gc.set_threshold(50_000)  # a batch is thousands of lists, and none is in a cycle
        warnings.showwarning = _show_warning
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
        except MemoryError:
            raise click.ClickException(
                "there is not enough memory: give fewer rows or columns at a time, "
                "or use `cluster`, which does not hold the log"
            ) from None
        except (ValueError, ModuleNotFoundError) as error:
            raise click.ClickException(str(error)) from None
        return result


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="streaming-onebit")
def main() -> None:
    """Cluster a stream from one bit per entry.

    Start with `streaming-onebit watch FILE`; or, for a finished log, with `regimes FILE`.
    """


for command in vars(commands).values():
    if isinstance(command, click.Command):
        main.add_command(command)
