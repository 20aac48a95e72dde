"""The command line. Commands import what they need when they run, so that `--help` and `status` start at once."""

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
            _run_briefly("reading")
        else:
            _run()
    except DmaboError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)


def __getattr__(name: str) -> Any:
    """`app` holds every command, and is put together on use."""
    if name != "app":
        raise AttributeError(f"module 'dmabo.cli' has no attribute '{name}'")
    from dmabo.cli.root import application

    return application()


def _prepare_process() -> None:
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")  # children only ever exec
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # looking for them opens every installed package
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name or a unit may lie outside the terminal's code page
    atexit.register(gc.freeze)  # or a fifth of a short command's time goes on collecting garbage as Python ends


def _run(*modules: str) -> None:
    from dmabo.cli.root import application

    application(*modules)(prog_name="dmabo")


def _run_briefly(module: str) -> None:
    """For a command that scripts poll. Nearly all its time goes on imports, which leave no garbage to collect."""
    gc.disable()
    try:
        _run(module)
    finally:
        gc.freeze()  # or the next collection would make up for all that were skipped
        gc.enable()
