"""Equipment behind a site file. The names here are all that a driver in another package needs."""

from dmabo_agent.oracles.equipment.credentials import Secret, Tls
from dmabo_agent.oracles.equipment.driver import Connection, DeviceError, Driver, OutOfRange, Point, Sample

__all__ = ["Connection", "DeviceError", "Driver", "OutOfRange", "Point", "Sample", "Secret", "Tls"]
