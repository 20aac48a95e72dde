"""The oracles, which run experiments: one file or folder per kind. `make_oracle` picks the one that a site names."""

from __future__ import annotations

from importlib.metadata import EntryPoint, entry_points

from dmabo_agent.oracles.base import Notes, Oracle
from dmabo_agent.oracles.earlier_values import with_earlier_values
from dmabo_agent.oracles.equipment.config import ProcedureSettings
from dmabo_agent.oracles.equipment.drivers import protocols
from dmabo_agent.oracles.guarded import GuardedOracle
from dmabo_agent.oracles.hardware import HardwareOracle
from dmabo_agent.oracles.nothing import NoOracle
from dmabo_agent.oracles.plugins import load
from dmabo_common.errors import listing, suggest
from dmabo_common.schema.site import Site

ENTRY_POINTS = "dmabo.oracles"

_BUILT_IN = {
    "python": "dmabo_agent.oracles.python.oracle:PythonOracle",
    "command": "dmabo_agent.oracles.command:CommandOracle",
    "http": "dmabo_agent.oracles.http:HttpOracle",
    "manual": "dmabo_agent.oracles.manual.oracle:ManualOracle",
    "fmu": "dmabo_agent.oracles.fmu.oracle:FmuOracle",
    "container": "dmabo_agent.oracles.container:ContainerOracle",
}
_EQUIPMENT = "dmabo_agent.oracles.equipment.oracle:EquipmentOracle"


def make_oracle(site: Site, notes: Notes) -> Oracle:
    if not site.has_oracle:
        return NoOracle(site, notes)
    named = _named_kind(site)
    kind: type[Oracle] = load(named, "oracle")
    oracle = kind(with_earlier_values(site, notes), notes)
    if named.value != _EQUIPMENT:
        _refuse_keys_of_equipment(site)
    needs_guard = oracle.holds_settings or (not oracle.repeatable and site.fallback)
    return HardwareOracle(oracle) if needs_guard and not isinstance(oracle, GuardedOracle) else oracle


def _named_kind(site: Site) -> EntryPoint:
    origin = site.origin / "oracle"
    kinds = {key: EntryPoint(key, target, ENTRY_POINTS) for key, target in _BUILT_IN.items()}
    if not kinds.keys() & site.oracle.keys():
        kinds |= {key: EntryPoint(key, _EQUIPMENT, ENTRY_POINTS) for key in [*protocols(), "devices"]}
        kinds |= {point.name: point for point in entry_points(group=ENTRY_POINTS)}
    named = [key for key in site.oracle if key in kinds]
    if not named:
        first = next((key for key in site.oracle if key not in ProcedureSettings.model_fields), None)
        if first is None:
            raise origin.error("the kind of oracle is missing", f"add one of: {listing(kinds, most=20)}")
        raise origin.error(f"unknown kind of oracle '{first}'", suggest(first, kinds), first)
    if len(named) > 1:
        equipment = all(kinds[key].value == _EQUIPMENT for key in named)
        fix = "give each device a name under `devices:`" if equipment else "keep one of them"
        raise origin.error(f"{' and '.join(named)} cannot go together", fix, named[1])
    return kinds[named[0]]


def _refuse_keys_of_equipment(site: Site) -> None:
    if site.control != "auto":
        cause = f"`control: {site.control}` is for equipment, whose points dmabo reads and writes itself"
        raise site.origin.error(cause, f"remove it, or use one of: {listing(protocols())}", "control")
    if site.baseline == "released":
        cause = "`baseline: released` is for equipment, which dmabo can read without writing to it"
        raise site.origin.error(cause, "remove it, and give each parameter a `start`", "baseline")
