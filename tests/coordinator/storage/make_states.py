"""Writes the state folders of today's schema version: `python -m tests.coordinator.storage.make_states`.

Those of a released version are never written again, since they stand for the folders that users hold.
"""

import asyncio
import json
import shutil
import tempfile
from pathlib import Path

from dmabo.runtime.assembly import assembled
from dmabo_common.schema.study_file import load_study
from dmabo_common.tasks import cancel
from dmabo_coordinator.storage.records import SCHEMA
from tests.services import Services, site, study
from tests.support import until

STATES = Path(__file__).parent / "states"
IN_FLIGHT = 5


async def interrupted(services, file):
    """With a budget moved, and a round in which one agent has its result and the other is still running."""
    services.hold("slow", IN_FLIGHT)
    async with assembled(load_study(file), services.state, in_process=True) as coordinator:
        coordinator.steering.set_budget("power", max=8)
        running, quick = (
            asyncio.create_task(coordinator.run()),
            coordinator.fleet.members[0].link.agents["quick"].runner,
        )
        await until(lambda: IN_FLIGHT in services.runs("slow") and quick.latest.round == IN_FLIGHT and not quick.busy)
        await cancel(running)


def make(method, target):
    with tempfile.TemporaryDirectory() as scratch:
        services = Services(Path(scratch))
        agents = {"quick": site("quick", hardware=True), "slow": site("slow") | {"share": "totals"}}
        file = services.write("study", study(agents, rounds=IN_FLIGHT + 2, method=method))
        asyncio.run(interrupted(services, file))
        shutil.rmtree(target, ignore_errors=True)
        (target / "state" / "agents").mkdir(parents=True)
        (target / "study.yaml").write_text(json.dumps(json.loads(file.read_text()), indent=1) + "\n")
        for path in services.state.rglob("*.db"):
            shutil.copy(path, target / "state" / path.relative_to(services.state))


if __name__ == "__main__":
    for method in ("clearing", "primal-dual"):
        make(method, STATES / f"v{len(SCHEMA.steps)}-{method}")
