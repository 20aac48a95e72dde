"""The keys that say how a Modbus device is reached."""

from __future__ import annotations

import os
import re
from typing import Annotated, Literal, Self

from pydantic import Field, StrictInt, model_validator

from dmabo_agent.oracles.equipment.address import TcpConnection
from dmabo_common.schema.base import Invalid

SERIAL_KEYS = ("baud", "parity", "stop_bits")


class ModbusConnection(TcpConnection):
    """A host and a port, or the path of a serial port."""

    plain_port = 502
    tls_port = 802

    device_id: Annotated[StrictInt, Field(ge=0, le=255)] = 1
    framing: Literal["tcp", "rtu"] | None = None  # by default, the one that suits the address
    # The defaults are those of the specification for serial lines.
    baud: Annotated[StrictInt, Field(gt=0)] = 19200
    parity: Literal["even", "odd", "none"] = "even"
    stop_bits: Literal[1, 2] = 1

    @property
    def is_serial(self) -> bool:
        return bool(re.fullmatch(r"/.+|COM\d+", self.address))

    @property
    def is_rtu(self) -> bool:
        return self.is_serial or self.framing == "rtu"

    @property
    def line(self) -> str | tuple[str, int]:
        """The serial port behind any links to it, or the host and the port."""
        return os.path.realpath(self.address) if self.is_serial else self.endpoint

    @model_validator(mode="after")
    def _addressed(self) -> Self:
        if not self.is_serial:
            _ = self.endpoint
            if key := next((key for key in SERIAL_KEYS if key in self.model_fields_set), None):
                fix = "set it on the gateway, or give an address like /dev/ttyUSB0"
                raise Invalid(f"{key} belongs to a serial port", fix, key)
        elif self.framing == "tcp":
            raise Invalid("a serial port carries RTU frames", "remove `framing:`", "framing")
        return self

    @model_validator(mode="after")
    def _fits_rtu(self) -> Self:
        if self.is_rtu and self.tls:
            raise Invalid("Modbus RTU has no TLS", "remove `tls:`", "tls")
        if self.is_rtu and self.device_id == 0:
            cause = "in Modbus RTU, every device obeys id 0 and none answers"
            raise Invalid(cause, "give the device's own id", "device_id")
        return self
