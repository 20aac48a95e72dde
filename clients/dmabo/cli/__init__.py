"""The command line: the commands, grouped by subject, and what they print.

Commands import what they need when they run, so that `--help` and `status` start at once.
"""

from __future__ import annotations

import atexit
import gc
import io
import os
import sys
from typing import Any

from dmabo_common.errors import DmaboError


def main() -> None:
    _prepare_process()
    try:
        if sys.argv[1:2] == ["status"]:
            _run_without_gc("results")
        else:
            _quiet_libraries()
            _run()
    except DmaboError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)


def __getattr__(name: str) -> Any:
    """Build `app`, the Typer application with every command, when it is asked for."""
    if name != "app":
        raise AttributeError(f"module 'dmabo.cli' has no attribute '{name}'")
    from dmabo.cli.root import application

    return application()


def _prepare_process() -> None:
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")  # child processes always exec, and never use gRPC's state
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # looking for them opens every installed package
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name or a unit may lie outside the terminal's code page
    atexit.register(gc.freeze)  # skips the last garbage collection, a fifth of a short command's time


def _quiet_libraries() -> None:
    """Keep the libraries' chatter out of the commands that set up no log, such as `check --connect` and `release`."""
    import logging

    from dmabo.runtime.logs import is_for_people

    if logging.lastResort:
        logging.lastResort.addFilter(is_for_people)


def _run(*modules: str) -> None:
    from dmabo.cli.root import application

    application(*modules)(prog_name="dmabo")


def _run_without_gc(module: str) -> None:
    """Run with garbage collection off, to speed up `status`. Its time goes on imports, which leave no garbage."""
    gc.disable()
    try:
        _run(module)
    finally:
        gc.freeze()  # or the next collection would make up for all that were skipped
        gc.enable()
