"""The oracle of a site that has nothing to write or read, since a simulated meter does both."""

from __future__ import annotations

from dmabo_agent.oracles.base import ExperimentRequest, Oracle, Outcome


class NoOracle(Oracle):
    async def run(self, experiment: ExperimentRequest) -> Outcome:
        return Outcome({})
