"""The manual's own example, and restarts, on real processes."""

import json
import re
import shlex

from tests.agent.oracles.manual.labs import enter, pending
from tests.services import study
from tests.support import ROOT, eventually


def test_the_example_of_the_manual_under_dmabo_run(services):
    text = (ROOT / "docs/manual.md").read_text()
    (services.folder / "study.yaml").write_text(re.search(r"```yaml\n(.*?)```", text, re.S)[1])
    run = services.coordinator("run", "--json", "--rounds", 3)
    session = re.search(r"```console\n(.*?)```", text, re.S)[1].replace("bench.state", str(services.state))
    eventually(lambda: pending(services.state, 1))
    for line, output in re.findall(r"^\$ dmabo (.*)\n((?:[^$].*\n)*)", session, re.M):
        words = shlex.split(line)
        if words[1] == "enter":
            eventually(lambda round=int(words[2]): pending(services.state, round))
        command = services.start(*words)
        assert command.wait() == 0
        assert command.out.startswith(output)
    assert run.wait() == 0
    assert json.loads(run.out)["status"] == "finished"
    assert "round 1 waits for its readings" in run.err
    results = services.read(lambda records: records.experiments("bench"))
    assert [(one.status, one.objective) for one in results] == [("ok", 4.25), ("failed", None), ("ok", 5.1)]
    assert results[2].settings["heat"] == 58


def test_the_wait_and_the_entry_survive_the_death_of_either_side(services):
    state = services.folder / "site.state"
    services.write("site", {"name": "lab", "parameters": {"load": {"min": 0, "max": 2}}, "oracle": {"manual": True}})
    services.write("study", study({"lab": {"address": services.address}}, rounds=2))
    agent, coordinator = services.agent(), services.coordinator()
    asked = eventually(lambda: pending(state, 1))
    agent.kill(), coordinator.kill()
    agent, _ = services.agent(), services.coordinator()
    eventually(lambda: "round 1 waits" in agent.err)
    assert pending(state, 1) == asked
    agent.kill()
    enter(state, 1, readings={"cost": "1,5", "power": "2"})
    services.agent()
    eventually(lambda: pending(state, 2))
    enter(state, 2, readings={"cost": "3", "power": "2"})
    services.finish()
    assert services.read(lambda records: [one.objective for one in records.rounds()]) == [1.5, 3]
