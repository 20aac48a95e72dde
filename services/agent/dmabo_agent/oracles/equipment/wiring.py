"""Builds the devices, set-points and sensors from the `oracle` mapping of a site file, without connecting."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from importlib.metadata import EntryPoint
from typing import Any

from dmabo_agent.oracles.equipment.config import LiveOutput, LiveReading, ProcedureSettings, Steady
from dmabo_agent.oracles.equipment.driver import AnyDriver
from dmabo_agent.oracles.equipment.drivers import protocols
from dmabo_agent.oracles.equipment.entries import extremes, require_known, split
from dmabo_agent.oracles.equipment.link import DeviceLink
from dmabo_agent.oracles.equipment.readings import Readings
from dmabo_agent.oracles.equipment.sensor import Sensor
from dmabo_agent.oracles.equipment.setpoint import Setpoint
from dmabo_agent.oracles.plugins import load
from dmabo_common.errors import listing, suggest
from dmabo_common.schema.base import Invalid, respell_keys
from dmabo_common.schema.origin import Origin
from dmabo_common.schema.parameter import Parameter
from dmabo_common.schema.site import Site


class Wiring:
    def __init__(self, site: Site, origin: Origin) -> None:
        known = protocols()
        named = {key: value for key, value in site.oracle.items() if key in known}
        self.plan = origin.validate(
            ProcedureSettings, {key: value for key, value in site.oracle.items() if key not in named}
        )
        if self.plan.devices:
            self.links = {name: _link(d, known, origin / "devices" / name) for name, d in self.plan.devices.items()}
        else:
            self.links = {next(iter(named), ""): _link(named, known, origin)}
        self.setpoints = self._setpoints(site, origin / "write")
        self.sensors: dict[str, Sensor] = {}
        specs = {name: self._reading(name, entry, origin / "read" / name) for name, entry in self.plan.read.items()}
        self.trips = {name: spec.trip for name, spec in specs.items() if spec.trip}
        self.readings = Readings(specs, site, self.plan.window, origin / "read")
        for name in self.sensors.keys() & self.readings.needed(self.trips):
            self.sensors[name].protective = True
        self._check_uses(site, origin)

    def _setpoints(self, site: Site, origin: Origin) -> dict[str, Setpoint]:
        require_known(self.plan.write, site.parameters, "parameter", origin)
        for name in site.parameters:
            if name not in self.plan.write:
                raise origin.error(f"the parameter '{name}' has no point", f"add `{name}:` here")
        entries = self.plan.write.items()
        return {name: self._setpoint(name, site.parameters[name], entry, origin / name) for name, entry in entries}

    def _setpoint(self, name: str, parameter: Parameter, entry: Mapping[str, Any], origin: Origin) -> Setpoint:
        link = self._device(LiveOutput.respell(entry), origin)
        spec, point = split(entry, LiveOutput, link.driver.point_type, origin)
        for value in extremes(parameter, spec, origin):
            _run_check(partial(point.check_write, spec.raw(value)), f"{value!r} cannot be written", origin)
        echo = point if spec.read_back else None
        if isinstance(spec.read_back, dict):
            echo = (origin / "read_back").validate(link.driver.point_type, spec.read_back)
            _run_check(echo.check_read, "this point cannot be read", origin / "read_back")
        elif not point.echoes and (spec.read_back or parameter.fallback is None):
            fix = "give `read_back:` a point, or set it to false and give the parameter a fallback"
            raise origin.error("this point does not show what it holds", fix)
        link.points += [echo] if echo else []
        link.points += [point] if point.echoes and echo is not point else []
        return Setpoint(name, parameter, spec, link, point, echo, self.plan.confirm)

    def _reading(self, name: str, entry: Mapping[str, Any], origin: Origin) -> LiveReading:
        entry = LiveReading.respell(entry)
        if entry.get("formula") is not None:
            keys = LiveReading.model_fields.keys() - {"device", "stale", "invalid"}
            require_known(entry, keys, "key of a formula", origin)
            return origin.validate(LiveReading, entry)
        link = self._device(entry, origin)
        spec, point = split(entry, LiveReading, link.driver.point_type, origin)
        _run_check(point.check_read, "this point cannot be read", origin)
        link.points.append(point)
        self.sensors[name] = Sensor(name, spec, link, point)
        return spec

    def _device(self, entry: Mapping[str, Any], origin: Origin) -> DeviceLink:
        if "device" not in entry and len(self.links) > 1:
            raise origin.error("'device' is missing", f"add `device:` with one of: {listing(self.links)}")
        name = str(entry.get("device", next(iter(self.links))))
        if name not in self.links:
            raise origin.error(f"unknown device '{name}'", suggest(name, self.links), "device")
        return self.links[name]

    def _check_uses(self, site: Site, origin: Origin) -> None:
        if isinstance(self.plan.settle, Steady):
            self.readings.require(self.plan.settle.steady, origin / "settle" / "steady")
        self.readings.require(site.context, site.origin / "context")
        for name in site.context:
            if used := self.readings.parameters_in(name):
                cause = f"'{name}' is read before settings are chosen, but uses the parameter '{used[0]}'"
                raise site.origin.error(cause, "use readings only", "context")


def _link(device: Mapping[str, Any], known: Mapping[str, EntryPoint], origin: Origin) -> DeviceLink:
    device = respell_keys(device, known)
    require_known(device, known, "protocol", origin)
    if len(device) != 1:
        raise origin.error("a device speaks one protocol", f"give one of: {listing(known)}")
    [(protocol, given)] = device.items()
    driver: type[AnyDriver] = load(known[protocol], "driver")
    origin /= protocol
    connection = origin.validate(driver.connection_type, given if isinstance(given, Mapping) else {"address": given})
    return DeviceLink(driver(connection, origin))


def _run_check(check: Callable[[], None], problem: str, origin: Origin) -> None:
    try:
        check()
    except Invalid as error:
        raise origin.error(f"{problem}: {error.cause}", error.fix, *error.at) from None
    except ValueError as error:
        raise origin.error(f"{problem}: {error}", "correct the point or the parameter") from None
