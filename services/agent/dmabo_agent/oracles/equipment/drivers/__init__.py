"""Drivers, found by the key that a site file names."""

from __future__ import annotations

from importlib.metadata import EntryPoint, entry_points

from dmabo_agent.oracles.equipment.driver import AnyDriver
from dmabo_common.errors import BadInput, missing_extra

ENTRY_POINTS = "dmabo.drivers"

# Imported on use, since each needs the extra of its name.
BUILT_IN = {
    "bacnet": f"{__name__}.bacnet:Bacnet",
    "modbus": f"{__name__}.modbus:Modbus",
    "mqtt": f"{__name__}.mqtt:Mqtt",
    "opcua": f"{__name__}.opcua:OpcUa",
    "scpi": f"{__name__}.scpi:Scpi",
}


def protocols() -> dict[str, EntryPoint]:
    added = {point.name: point for point in entry_points(group=ENTRY_POINTS)}
    return added | {key: EntryPoint(key, target, ENTRY_POINTS) for key, target in BUILT_IN.items()}


def load_driver(point: EntryPoint) -> type[AnyDriver]:
    try:
        driver: type[AnyDriver] = point.load()
    except ImportError as error:
        if point.name in BUILT_IN:
            raise missing_extra(point.name, f"the {point.name} oracle") from None
        raise BadInput(f"the {point.name} driver cannot be loaded: {error}", "reinstall its package") from None
    return driver
