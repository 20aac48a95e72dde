"""A driver from another package, written for the first release. Each point is a file, and releasing deletes it."""

from dmabo_agent.oracles.equipment import Driver, Point, Sample


class File(Point):
    file: str


class Files(Driver):
    point_type = File

    async def open(self, points):
        self.folder = self.origin.resolve(self.connection.address)

    async def close(self):
        pass

    async def read(self, point):
        file = self.folder / point.file
        return Sample(file.read_text() if file.exists() else 0)

    async def write(self, point, value):
        (self.folder / point.file).write_text(str(value))

    async def can_release(self, point):
        return True

    async def release(self, point):
        (self.folder / point.file).unlink(missing_ok=True)
