"""A package's own oracle that holds settings."""

import sys

import dmabo
from tests.agent.oracles.equipment.sites import STUDY

KILN = """
from dmabo_agent.oracles.base import Oracle, Outcome, Unreachable

calls = []

class Kiln(Oracle):
    holds_settings, repeatable = True, False

    async def run(self, experiment):
        calls.append("run")
        return Outcome({"power": 1})

    async def rest(self):
        calls.append("refused" if calls[-1:] == ["run"] else "rest")
        if calls[-1] == "refused":
            raise Unreachable("it is busy")
"""


def test_it_is_told_to_rest_at_the_start_and_at_the_end_until_it_does(install, tmp_path):
    install("resting_kiln", KILN, "dmabo.oracles", {"kiln": "resting_kiln:Kiln"})
    site = {"parameters": {"heat": {"min": 1, "max": 2}}, "oracle": {"kiln": True}}
    result = dmabo.run(STUDY | {"agents": {"site": site}}, rounds=2, state=tmp_path / "state")
    assert sys.modules["resting_kiln"].calls == ["rest", "run", "run", "refused", "rest"]
    assert result.equipment["site"].state == "released"
