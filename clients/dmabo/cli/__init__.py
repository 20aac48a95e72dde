"""The command line. Commands import what they need when they run, so that `--help` and `status` start at once."""

from __future__ import annotations

import os
import sys
from typing import Annotated

import typer

from dmabo.cli import manual, operations, reading, services, steering, studies
from dmabo_common.errors import DmaboError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for commands in (studies, services, reading, steering, manual, operations):
    app.add_typer(commands.app)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"dmabo {version('dmabo')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Tune several sites together under shared budgets. Begin with `dmabo demo`."""


def main() -> None:
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")  # children only ever exec
    try:
        app(prog_name="dmabo")
    except DmaboError as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(error.exit_code)
