"""Imports oracles and drivers on first use, since most need an extra or come from another package."""

from __future__ import annotations

from importlib.metadata import EntryPoint
from typing import Any

from dmabo_common.errors import BadInput, missing_extra


def load(point: EntryPoint, what: str) -> Any:
    """Import an entry point, or say what to install. A built-in one has no distribution, and an extra of its name."""
    try:
        return point.load()
    except ImportError as error:
        if point.dist is None:
            raise missing_extra(point.name, f"the {point.name} oracle") from None
        cause = f"the {point.name} {what} cannot be loaded: {error}"
        raise BadInput(cause, f"reinstall {point.dist.name}") from None
