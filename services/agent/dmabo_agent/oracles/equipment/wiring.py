"""Builds the devices, set-points and sensors from the `oracle` mapping of a site file, without connecting."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from importlib.metadata import EntryPoint
from typing import Any

from dmabo_agent.oracles.equipment.config import (
    HeartbeatSettings,
    LiveOutput,
    LiveReading,
    ProcedureSettings,
    Steady,
    StepSettings,
)
from dmabo_agent.oracles.equipment.driver import AnyDriver, Point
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
from dmabo_common.schema.parameter import Parameter, Value
from dmabo_common.schema.site import Site


@dataclass(frozen=True)
class Step:
    """A fixed write, from `before` or `after`."""

    point: Setpoint
    value: Value


class Wiring:
    def __init__(self, site: Site, origin: Origin) -> None:
        self.site, known = site, protocols()
        named = {key: value for key, value in site.oracle.items() if key in known}
        self.plan = origin.validate(
            ProcedureSettings, {key: value for key, value in site.oracle.items() if key not in named}
        )
        if self.plan.devices:
            self.links = {name: _link(d, known, origin / "devices" / name) for name, d in self.plan.devices.items()}
        else:
            self.links = {next(iter(named), ""): _link(named, known, origin)}
        self.setpoints = self._setpoints(site, origin / "write")
        #: Every point that is held: the set-points, and those of `before` and `after`.
        self.points = dict(self.setpoints)
        self.before = [self._step(entry, origin / "before" / at) for at, entry in enumerate(self.plan.before)]
        self.after = [self._step(entry, origin / "after" / at) for at, entry in enumerate(self.plan.after)]
        self.heartbeat = None if self.plan.heartbeat is None else self._beat(self.plan.heartbeat, origin / "heartbeat")
        self.sensors: dict[str, Sensor] = {}
        specs = {name: self._reading(name, entry, origin / "read" / name) for name, entry in self.plan.read.items()}
        self.trips = {name: spec.trip for name, spec in specs.items() if spec.trip}
        self.permits = {name: spec.permit for name, spec in specs.items() if spec.permit}
        self.readings = Readings(specs, site, self.plan.window, origin / "read")
        for name in self.sensors.keys() & self.readings.needed([*self.trips, *self.permits]):
            self.sensors[name].protective = True
        self._check_uses(site, origin)

    @property
    def hands_over(self) -> bool:
        """Whether the device is told when it is to follow our settings, and when its own."""
        return bool(self.heartbeat or self.before or self.after)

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
        echo = _echo(link, point, spec.read_back, origin)
        if not (echo or point.echoes) and (spec.read_back or parameter.fallback is None):
            fix = "give `read_back:` a point, or set it to false and give the parameter a fallback"
            raise origin.error("this point does not show what it holds", fix)
        return Setpoint(name, parameter, spec, link, point, echo, self.plan.confirm)

    def _step(self, entry: Mapping[str, Any], origin: Origin) -> Step:
        link = self._device(StepSettings.respell(entry), origin)
        spec, point = split(entry, StepSettings, link.driver.point_type, origin)
        _run_check(partial(point.check_write, spec.value), f"{spec.value!r} cannot be written", origin)
        self._require_unused(link, point, self.setpoints, origin)
        keys = point.model_dump(mode="json", by_alias=True, exclude_defaults=True)
        device = [spec.device] if len(self.links) > 1 else []
        name = " ".join(map(str, [*device, *(word for pair in keys.items() for word in pair)]))
        if name not in self.points:
            self.points[name] = self._switch(name, link, point, _echo(link, point, spec.read_back, origin))
        return Step(self.points[name], spec.value)

    def _beat(self, entry: Mapping[str, Any], origin: Origin) -> tuple[Setpoint, HeartbeatSettings]:
        link = self._device(HeartbeatSettings.respell(entry), origin)
        spec, point = split(entry, HeartbeatSettings, link.driver.point_type, origin)
        for value in spec.values:
            _run_check(partial(point.check_write, value), f"{value!r} cannot be written", origin)
        self._require_unused(link, point, self.points, origin)
        return self._switch("(heartbeat)", link, point, _echo(link, point, False, origin)), spec

    def _switch(self, name: str, link: DeviceLink, point: Point, echo: Point | None) -> Setpoint:
        """A point that is no parameter. It takes raw values, and has to show them exactly."""
        return Setpoint(name, Parameter(choices=[0]), LiveOutput(), link, point, echo, self.plan.confirm)

    def _require_unused(self, link: DeviceLink, point: Point, others: Mapping[str, Setpoint], origin: Origin) -> None:
        for name, other in others.items():
            if other.link is link and other.point == point:
                raise origin.error(f"this point is already written, as '{name}'", "use a point of its own")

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
        for name in self.permits:
            if used := self.readings.parameters_in(name):
                cause = f"a permit is read before settings are chosen, but this one uses the parameter '{used[0]}'"
                raise origin.error(cause, "use readings only", "read", name, "permit")
        for name, point in self.setpoints.items():
            if site.control == "shadow" and not (point.echo or point.point.echoes):
                cause = "a shadow site learns from the settings in force, but this point does not show them"
                raise origin.error(cause, "give `read_back:` a point", "write", name)


def _echo(link: DeviceLink, point: Point, read_back: dict[str, Any] | bool, origin: Origin) -> Point | None:
    """Where a written point is read back, if anywhere. The link is told of all that will be read."""
    echo = point if read_back and point.echoes else None
    if isinstance(read_back, dict):
        echo = (origin / "read_back").validate(link.driver.point_type, read_back)
        _run_check(echo.check_read, "this point cannot be read", origin / "read_back")
    link.points += [echo] if echo else []
    link.points += [point] if point.echoes and echo is not point else []
    return echo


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
