"""Loads a study from a file or a mapping, and checks it."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dmabo_common import size_limits
from dmabo_common.errors import BadInput, suggest
from dmabo_common.schema.method import METHODS, Clearing, PrimalDual
from dmabo_common.schema.origin import Origin
from dmabo_common.schema.references import check_references
from dmabo_common.schema.site import Site, describes_site
from dmabo_common.schema.slots import with_listed_bounds_by_slot
from dmabo_common.schema.study import Remote, Study

_DEFAULT_METHOD = "clearing"


def load_study(
    source: Path | Mapping[str, Any],
    *,
    rounds: int | None = None,
    seed: int | None = None,
    method: str | Mapping[str, Any] | None = None,
) -> Study:
    """Read a study from a file or a mapping. The keywords replace what it says."""
    data, origin = Origin.read(source) if isinstance(source, Path) else (source, Origin())
    if describes_site(data):
        fix = "serve it with `dmabo agent`, and give the study that names it here; a study has `objective` and `agents`"
        raise BadInput("this is a site file, not a study file", fix, str(origin.file or ""))
    if isinstance(method, str) and method not in METHODS:
        raise BadInput(f"unknown method '{method}'", suggest(method, METHODS))
    if isinstance(data, Mapping):
        data = Study.respell(data)
        written = Clearing.respell(data.get("method"))
        if isinstance(written, Mapping) and written.get("name", _DEFAULT_METHOD) == method:
            method = None  # naming the file's own method keeps its settings
        given = {"rounds": rounds, "seed": seed, "method": method}
        if isinstance(source, Path) and data.get("name") is None:
            data["name"] = source.stem
        data |= {key: value for key, value in given.items() if value is not None}
    study = Study.parse(_with_branches_chosen(data, origin), origin)
    check_references(study)
    return study


def _with_branches_chosen(data: Any, origin: Origin) -> Any:
    """Parse the method and each agent as the one type that it is, so that errors do not list a union's other types."""
    if not isinstance(data, Mapping):
        return data
    data = {key: value for key, value in data.items() if value is not None}
    if "limits" in data:
        data["limits"] = with_listed_bounds_by_slot(data["limits"], origin / "limits")
    if "method" in data:
        data["method"] = _method(data["method"], origin / "method")
    if isinstance(data.get("agents"), Mapping):
        data["agents"] = _agents(data["agents"], origin / "agents")
        if isinstance(data.get("meters"), Mapping):
            data["meters"] = _agents(data["meters"], origin / "meters", meter=True)
            if both := data["meters"].keys() & data["agents"].keys():
                raise origin.error(f"an agent is also called '{min(both)}'", "rename one of them", "meters", min(both))
            data["agents"] |= data["meters"]
    if data.get("absent") == "wait":
        del data["absent"]
    return data


def _method(data: Any, origin: Origin) -> Clearing | PrimalDual:
    settings = Clearing.respell(data) if isinstance(data, Mapping) else {"name": data}
    name = str(settings.get("name", _DEFAULT_METHOD))
    if name not in METHODS:
        raise origin.error(f"unknown method '{name}'", suggest(name, METHODS), "name")
    return origin.validate(METHODS[name], settings)


def _agents(data: Mapping[str, Any], origin: Origin, *, meter: bool = False) -> dict[str, Site | Remote]:
    if len(data) > size_limits.AGENTS:
        raise origin.error(f"there are over {size_limits.AGENTS:,} agents", "split the study")
    return {name: _agent(name, agent, origin / name, meter) for name, agent in data.items()}


def _agent(name: str, data: Any, origin: Origin, meter: bool) -> Site | Remote:
    if not isinstance(data, Mapping):
        raise origin.error("an agent is a mapping", "give parameters and oracle, or address, or dials_in")
    data = Site.respell(Remote.respell(data))
    if data.keys() & Remote.model_fields.keys() or not data.keys() & Site.model_fields.keys():
        return origin.validate(Remote, data)
    if data.get("name", name) != name:
        raise origin.error("an inline agent is named by its key", "remove `name:`", "name")
    if "meter" in data and not meter:
        raise origin.error("a meter is not one of the agents", "move it under `meters:`", "meter")
    return Site.parse({"name": name, "share": "all", **({"meter": True} if meter else {}), **data}, origin)
