"""Copies dmabo's source in its repository's layout, so that the Dockerfiles build with or without a checkout."""

from __future__ import annotations

import shutil
from importlib import import_module
from pathlib import Path

_PACKAGED = Path(__file__).parent / "kit"
KIT = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[3]

PACKAGES = {
    "dmabo": "clients",
    "dmabo_common": "common",
    "dmabo_agent": "services/agent",
    "dmabo_coordinator": "services/coordinator",
}
DOCKERFILES = {service: f"services/{service}/Dockerfile" for service in ("agent", "coordinator")}


def write_source(context: Path) -> None:
    unwanted = shutil.ignore_patterns("__pycache__", "examples", _PACKAGED.name)
    for package, home in PACKAGES.items():
        shutil.copytree(Path(import_module(package).__file__ or "").parent, context / home / package, ignore=unwanted)
    for name in ("pyproject.toml", "requirements.txt", *DOCKERFILES.values()):
        shutil.copy(KIT / name, context / name)
