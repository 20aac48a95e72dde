"""The small plant that stands behind every server."""

SENSORS = ("power", "temperature")


class Plant:
    """power = 2 * setpoint"""

    def __init__(self):
        self.setpoint, self.temperature = 20.0, 30.0
        self.forced = None  # by an operator, whatever is written
        self.resolution = None
        self.most = 1000
        self.faulted = set()
        self.writes = []

    def write(self, value):
        if value > self.most:
            return False
        self.setpoint = round(value / self.resolution) * self.resolution if self.resolution else value
        self.writes.append(value)
        return True

    def read(self, name):
        setpoint = self.setpoint if self.forced is None else self.forced
        return float({"setpoint": setpoint, "power": 2 * setpoint, "temperature": self.temperature}[name])
