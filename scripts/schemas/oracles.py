"""The schema of a site's `oracle`. Each kind is put together from the models with which its own loader reads it."""

from pydantic import BaseModel

from dmabo_agent.oracles.command import CommandOptions
from dmabo_agent.oracles.container import ContainerOptions
from dmabo_agent.oracles.equipment import config
from dmabo_agent.oracles.equipment.drivers import protocols
from dmabo_agent.oracles.fmu.oracle import FmuVariable, Simulation
from dmabo_agent.oracles.http import HttpOptions
from dmabo_agent.oracles.manual.oracle import ManualOptions
from dmabo_agent.oracles.python.oracle import PythonOptions
from scripts.schemas.models import DESCRIPTIONS, Definitions, Schema, any_of, by_name, requiring

DRIVERS = {name: point.load() for name, point in protocols().items() if point.dist is None}


def oracle(known: Definitions) -> Schema:
    plain = [known.mapping(model) for model in (PythonOptions, CommandOptions, HttpOptions, ManualOptions)]
    kinds = [*plain, known.mapping(ContainerOptions), _fmu(known), *_equipment(known)]
    return known.name("Oracle", any_of(*kinds))


def _fmu(known: Definitions) -> Schema:
    write, read = (by_name(known.mapping(shared, FmuVariable)) for shared in (config.Output, config.Reading))
    return known.mapping(Simulation, write=write, read=read)


def _equipment(known: Definitions) -> list[Schema]:
    """One kind for each protocol, and one for several `devices`, whose points may be of any protocol."""
    connections = {name: _connection(known, name) for name in DRIVERS}
    entries = {name: _entries(known, driver.point_type) for name, driver in DRIVERS.items()}
    single = [
        requiring(_procedure(known, [entries[name]], devices=None, **{name: connections[name]}), name)
        for name in DRIVERS
    ]
    device = known.mapping(**connections) | {"minProperties": 1, "maxProperties": 1}
    return [*single, requiring(_procedure(known, [*entries.values()], devices=by_name(device)), "devices")]


def _connection(known: Definitions, protocol: str) -> Schema:
    model = DRIVERS[protocol].connection_type
    forms = any_of({"type": "string"}, known.name(model.__name__, known.mapping(model)))
    return {"description": DESCRIPTIONS["protocols"][protocol], **forms}


def _entries(known: Definitions, point: type[BaseModel]) -> dict[str, Schema]:
    """A protocol's point, joined with the keys that go with it in each place."""
    read_back = any_of({"type": "boolean"}, known.name(point.__name__, known.mapping(point)))
    entries = {
        "write": known.mapping(point, config.LiveOutput, read_back=read_back),
        "read": known.mapping(point, config.LiveReading, formula=None),
        "step": known.mapping(point, config.StepSettings, read_back=read_back),
        "heartbeat": known.mapping(point, config.HeartbeatSettings),
    }
    return {place: known.name(f"{point.__name__}.{place}", schema) for place, schema in entries.items()}


def _procedure(known: Definitions, entries: list[dict[str, Schema]], **keys: Schema | None) -> Schema:
    entry = {place: any_of(*(one[place] for one in entries)) for place in entries[0]}
    formula = requiring(known.mapping(config.LiveReading, device=None, stale=None, invalid=None), "formula")
    steps = {"type": "array", "items": entry["step"]}
    return known.mapping(
        config.ProcedureSettings,
        write=by_name(entry["write"]),
        read=by_name(any_of(entry["read"], known.name("Formula", formula))),
        heartbeat=entry["heartbeat"],
        before=steps,
        after=steps,
        **keys,
    )
