"""Talks to a rig through its driver alone, with no experiment around it."""

import asyncio

from dmabo_agent.oracles.equipment.drivers import protocols
from dmabo_agent.oracles.equipment.link import DeviceLink
from dmabo_common.schema.origin import Origin


class Device:
    """One link. Points are given as in a site file, and `reads` are those that will be read."""

    def __init__(self, rig, *reads, **connection):
        kind = protocols()[rig.protocol].load()
        self.driver = kind(Origin().validate(kind.connection_type, {"address": rig.address} | connection), Origin())
        self.link = DeviceLink(self.driver)
        self.link.points += [kind.point_type(**point) for point in reads]

    async def sample(self, point):
        return await self.link.read("point", self.driver.point_type(**point))

    async def read(self, point):
        return (await self.sample(point)).value

    async def write(self, point, value):
        await self.link.call("point", "failed", lambda: self.driver.write(self.driver.point_type(**point), value))

    async def close(self):
        await self.link.close()


def talking(steps, *devices):
    """Await `steps`, and close the devices."""

    async def session():
        try:
            return await steps
        finally:
            for device in devices:
                await device.close()

    return asyncio.run(session())


def sample_of(rig, point, **connection):
    device = Device(rig, point, **connection)
    return talking(device.sample(point), device)
