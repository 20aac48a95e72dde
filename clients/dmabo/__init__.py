"""Tune several sites together under shared budgets.

result = dmabo.run("study.yaml")
result.recommendation.settings
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dmabo.api import Result, run
    from dmabo.client import Client
    from dmabo_common.errors import BadInput, DmaboError

__all__ = ["BadInput", "Client", "DmaboError", "Result", "run"]

_MODULE_OF = {
    "BadInput": "dmabo_common.errors",
    "Client": "dmabo.client",
    "DmaboError": "dmabo_common.errors",
    "Result": "dmabo.api",
    "run": "dmabo.api",
}


def __getattr__(name: str) -> Any:
    """Import a public name on first use, so that the command line starts without numpy."""
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'dmabo' has no attribute '{name}'")
    return getattr(import_module(_MODULE_OF[name]), name)
