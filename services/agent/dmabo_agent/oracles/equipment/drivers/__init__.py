"""The built-in drivers, one per protocol. `protocols` lists them by site-file key, with any that are installed."""

from __future__ import annotations

from importlib.metadata import EntryPoint, entry_points

ENTRY_POINTS = "dmabo.drivers"

_BUILT_IN = {
    "bacnet": f"{__name__}.bacnet:Bacnet",
    "modbus": f"{__name__}.modbus:Modbus",
    "mqtt": f"{__name__}.mqtt:Mqtt",
    "opcua": f"{__name__}.opcua:OpcUa",
    "scpi": f"{__name__}.scpi:Scpi",
}


def protocols() -> dict[str, EntryPoint]:
    added = {point.name: point for point in entry_points(group=ENTRY_POINTS)}
    return added | {key: EntryPoint(key, target, ENTRY_POINTS) for key, target in _BUILT_IN.items()}
