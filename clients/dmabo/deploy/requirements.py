"""The Python packages that a site's oracle needs, as the lines of a requirements file."""

from __future__ import annotations

import ast
import re
import sys
from collections.abc import Iterator
from functools import cache
from importlib import metadata
from pathlib import Path

from dmabo.deploy import source
from dmabo.deploy.build_context import BuildContext
from dmabo_agent import oracles
from dmabo_agent.oracles.equipment import drivers
from dmabo_common.files.text import read_text

FILE = "requirements.txt"

_distributions = cache(metadata.packages_distributions)


def needed_by(context: BuildContext) -> list[str]:
    """The site's requirements: dmabo's extras, plus its own requirements.txt or else what its oracle imports."""
    oracle = context.site.oracle
    devices = oracle["devices"].values() if isinstance(oracle.get("devices"), dict) else []
    kinds = {str(key).lower() for one in [oracle, *devices] if isinstance(one, dict) for key in one}
    extras = kinds & set(metadata.metadata("dmabo").get_all("Provides-Extra", []))
    lines = {f"dmabo[{extra}]" for extra in extras}
    if (own := context.folder / FILE).is_file():
        return [*sorted(lines), *read_text(own).splitlines()]
    for group in (oracles.ENTRY_POINTS, drivers.ENTRY_POINTS):
        lines |= {_pin(one.dist.name) for one in metadata.entry_points(group=group) if one.name in kinds and one.dist}
    for module in sorted(_third_party_modules(context)):
        if module not in _distributions():
            context.notes.append(f"it imports {module}, which is not installed here; list its package in a {FILE}")
        lines |= {_pin(name) for name in _distributions().get(module, [])}
    return sorted(lines)


def _third_party_modules(context: BuildContext) -> set[str]:
    """The third-party modules that the oracle imports, directly or through the site's own files."""
    pending, seen, foreign = list(context.modules), set(), set()
    while pending:
        if (item := pending.pop()) in seen:
            continue
        seen.add(item)
        if isinstance(item, Path):
            pending += _imports(item)
        elif own := _files_of(name := item.partition(".")[0], context):
            pending += own
        else:
            foreign.add(name)
    return foreign - sys.stdlib_module_names - source.PACKAGES.keys()


def _files_of(module: str, context: BuildContext) -> list[Path]:
    patterns = f"{module}.py", f"{module}/**/*.py"
    return [path for folder in context.code for pattern in patterns for path in folder.glob(pattern) if module]


def _imports(path: Path) -> Iterator[str]:
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):
        return  # the agent reports it, with its line, if the file is ever loaded
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module


def _pin(name: str) -> str:
    """A requirement for the version that is installed here, or the bare name if dmabo's own pins cover it."""
    name = re.sub(r"[-_.]+", "-", name).lower()
    if re.search(rf"^{name}==", (source.KIT / FILE).read_text(), re.MULTILINE):
        return name
    return f"{name}=={metadata.version(name).partition('+')[0]}"
