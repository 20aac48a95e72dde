"""A coordinator and two sites, each of which can be started as any version."""

from tests.released.studies import BEST, balanced_study, site
from tests.released.workspace import loopback

ROUNDS = 12


class MixedFleet:
    """The coordinator calls north, and south dials in."""

    def __init__(self, work, method, *, south_shares="all", certified_by=None):
        self.work, self.tls = work, certified_by is not None
        self.north, self.hub = loopback(), loopback()
        agents = {"north": {"address": self.north}, "south": {"dials_in": True}}
        work.write("study.yaml", balanced_study(agents, rounds=ROUNDS, method=method))
        for name, share in {"north": "all", "south": south_shares}.items():
            work.write(f"{name}.yaml", site(name, {"name": name, "share": share}, best=BEST[name]))
        if certified_by:
            work.dmabo(certified_by, "certs", "study.yaml", "--out", "certs")

    def start_coordinator(self, version):
        return [self.work.coordinator(version, "--listen", self.hub, *self._tls("coordinator"))]

    def start_agents(self, version):
        return [
            self.work.agent(version, "north", "--listen", self.north, *self._tls("agent-north")),
            self.work.agent(version, "south", "--coordinator", self.hub, *self._tls("agent-south")),
        ]

    def _tls(self, holder):
        return ["--tls", f"certs/{holder}.pem"] if self.tls else []
