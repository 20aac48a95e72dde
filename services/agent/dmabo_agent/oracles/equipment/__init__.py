"""The oracle for real equipment: writes set-points and reads sensors through the drivers that a site file names.

The names exported here are all that a driver in another package needs.
"""

from dmabo_agent.oracles.equipment.credentials import Secret, Tls
from dmabo_agent.oracles.equipment.driver import (
    Busy,
    Connection,
    DeviceError,
    Driver,
    OutOfRange,
    OverRange,
    Point,
    Sample,
)

__all__ = ["Busy", "Connection", "DeviceError", "Driver", "OutOfRange", "OverRange", "Point", "Sample", "Secret", "Tls"]
