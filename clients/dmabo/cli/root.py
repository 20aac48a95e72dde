"""Builds the top-level `dmabo` command from the modules that define its subcommands."""

from __future__ import annotations

from importlib import import_module
from typing import Annotated

import typer

# In the order of --help.
_MODULES = ("studies", "services", "results", "kinds", "steering", "correcting", "equipment", "manual", "deployment")


def application(*modules: str) -> typer.Typer:
    """The Typer application with the commands of these modules, or of all modules if none is named."""
    app = typer.Typer(
        callback=_root,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["--help", "-h"]},
    )
    for name in modules or _MODULES:
        app.add_typer(import_module(f"dmabo.cli.{name}").app)
    return app


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"dmabo {version('dmabo')}")
        raise typer.Exit


def _root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Tune several sites together under shared budgets. Begin with `dmabo demo`."""
