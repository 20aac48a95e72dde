"""Scripts, extras, and the entry-point groups in which dmabo looks for other packages."""

import subprocess
import sys
import tomllib
from pathlib import Path

import dmabo

# No oracle has this name, so dmabo looks everywhere for it.
_SPY = """
import contextlib, importlib.metadata as metadata
real = metadata.entry_points
metadata.entry_points = lambda **query: print(query.get("group")) or real(**query)
import dmabo
site = {"parameters": {"x": {"min": 0, "max": 1}}, "oracle": {"unheard-of": True}}
with contextlib.suppress(dmabo.BadInput):
    dmabo.run({"rounds": 1, "objective": {"minimize": "cost"}, "agents": {"a": site}})
"""


def lines():
    project = tomllib.loads((Path(dmabo.__file__).parents[2] / "pyproject.toml").read_text())["project"]
    yield from (f"package script {name}" for name in project["scripts"])
    yield from (f"package extra {name}" for name in project["optional-dependencies"])
    groups = subprocess.check_output([sys.executable, "-c", _SPY], text=True).split()
    yield from (f"package entry-points {group}" for group in groups if group.startswith("dmabo"))
