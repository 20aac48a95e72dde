"""Plausible ranges, applied settings and oversized replies, through whole studies."""

import re
import sys

import numpy as np
import pytest

import dmabo
from dmabo_agent.experiments.history import read_history
from dmabo_agent.journal import Entry
from dmabo_agent.oracles.applied import applied_settings
from dmabo_agent.oracles.base import Unreachable
from dmabo_agent.oracles.manual.answer import Answer, with_answer
from dmabo_agent.oracles.manual.request import ManualRequest
from dmabo_common.errors import BadInput
from dmabo_common.schema.origin import Origin
from dmabo_common.schema.parameter import Parameter
from dmabo_common.schema.site import Site
from tests.agent.oracles.manual.labs import enter, pending
from tests.coordinator.study.rig import play, readings
from tests.studies import UNIT, agent, study

PLAUSIBLE = {"readings": {"power": {"plausible": {"min": 0.5, "max": 500}}}}
PARAMETERS = {"x": Parameter(**UNIT), "mode": Parameter(choices=["slow", "fast"])}


@pytest.mark.parametrize("wrong", [-999, 9.9e37, float("inf")])
def test_an_implausible_reading_says_nothing_about_its_settings(tmp_path, wrong):
    def meter(load, round):
        return readings(load) | ({"power": wrong} if round == 3 else {})

    async def scene(rig):
        await rig.south.start(oracle={"python": meter}, **PLAUSIBLE)
        async with rig.coordinator(rounds=4) as run:
            rounds = await run.finish()
            assert run.statuses("south") == ["ok", "ok", "unreachable", "ok"]
            assert run.store.experiment("south", 3).error == "a reading is outside its plausible range"
            assert "0.5 to 500" in rig.south.agent.journal.entry(3).error
            assert all(abs(one.limits["power"].total) < 50 for one in rounds)

    play(tmp_path, scene)


def test_implausible_context_is_taken_again():
    taken = iter([20, -127, 21, 22, 23])
    site = agent(lambda x: {"f": x}, {"context": ["air"], "readings": {"air": {"plausible": {"min": -50}}}})
    site["oracle"]["context"] = lambda: {"air": next(taken)}
    result = dmabo.run(study(site, rounds=2))
    assert [one.readings["air"] for one in result.experiments["a"]] == [20, 21]


def test_an_implausible_row_of_history_is_left_out(tmp_path):
    (tmp_path / "past.csv").write_text("x,power\n0.1,40\n0.2,-999\n0.3,42\n")
    site = Site.parse(agent(print, PLAUSIBLE) | {"name": "a", "history": str(tmp_path / "past.csv")}, Origin())
    assert [row.readings for row in read_history(site, ["power"])] == [{"power": 40}, {"power": 42}]


def test_a_person_is_told_of_an_implausible_entry(tmp_path):
    async def scene(rig):
        await rig.south.start(oracle={"manual": True}, **PLAUSIBLE)
        async with rig.coordinator() as run:
            await run.until(lambda: pending(rig.south.folder, 1))
            with pytest.raises(BadInput, match=r"readings\.power: -3900 is not plausible"):
                enter(rig.south.folder, 1, readings={"cost": "1", "power": "-3900"})

    play(tmp_path, scene)


def test_a_lists_range_holds_for_each_slot_that_a_person_enters():
    request = ManualRequest(parameters={}, context=[], units={"power[0]": "kW"}, plausible={"power": {"max": 500}})
    with pytest.raises(BadInput, match=r"readings\.power\[0\]: 3900 is not plausible"):
        with_answer(Entry(1, "running", {"x": 0}, {}), Answer(readings={"power[0]": "3900"}), request)


def test_a_range_is_called_unused_only_if_no_reading_or_list_has_its_name(caplog):
    ranges = {"readings": dict.fromkeys(["power", "pwoer"], PLAUSIBLE["readings"]["power"])}
    site = agent(lambda x: {"f": x, "power": [1 + x, 2]}, ranges)
    dmabo.run(study(site, rounds=1, limits={"power": {"max": [5, 5]}}))
    assert re.findall(r"names '(\w+)', which the oracle does not return", caplog.text) == ["pwoer"]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"readings": {"power": {"plausible": {}}}}, "needs a bound"),
        ({"readings": {"power": {"plausible": {"min": 2, "max": 1}}}}, "above max"),
        (PLAUSIBLE | {"limits": {"power": {"max": 500}}}, "thrown away as implausible"),
        (PLAUSIBLE | {"limits": {"power": {"max": [100, 500]}}}, r"'power\[1\]' would be thrown away"),
    ],
)
def test_a_senseless_range_is_refused(keys, cause):
    with pytest.raises(BadInput, match=cause):
        dmabo.run(study(agent(print, keys)))


VALVE = """
def valve(x):
    return {"f": (min(x, 0.6) - 0.8) ** 2, "applied": {"x": min(x, 0.6)}}
if __name__ == "__main__":
    import json
    print(json.dumps(valve(**json.loads(input()))))
"""


@pytest.mark.parametrize("kind", ["python", "command"])
def test_the_settings_that_were_applied_are_the_ones_learned_and_counted(tmp_path, kind):
    (file := tmp_path / "valve.py").write_text(VALVE)
    oracle = {"python": f"{file}:valve"} if kind == "python" else {"command": [sys.executable, str(file)]}

    async def scene(rig):
        await rig.south.start(oracle=oracle, parameters={"x": UNIT | {"start": 0.9}}, share="all")
        problem = {"objective": {"minimize": "f"}, "limits": {}, "balances": {"x": {"sum": "x", "max": 1}}}
        async with rig.coordinator(rounds=2, agents={"south": {"dials_in": True}}, **problem) as run:
            first, _ = await run.finish()
            assert run.store.experiment("south", 1).settings == {"x": 0.6} == rig.south.agent.journal.entry(1).settings
            assert first.balances["x"].total == 0.6

    play(tmp_path, scene)


@pytest.mark.parametrize(
    ("returned", "applied"),
    [
        ({"applied": {"x": np.float32(0.5), "mode": "fast"}}, {"x": 0.5, "mode": "fast"}),
        ({"applied.x": 1.2}, {"x": 1.2}),
        ({"applied": True}, {}),
        ({"applied": {"patches": 3}}, {}),
        ({"x": 0.6}, {}),
    ],
)
def test_what_counts_as_applied(returned, applied):
    assert applied_settings(returned, PARAMETERS) == applied


@pytest.mark.parametrize("applied", [{"X": 0.5}, {"x": 60}, {"x": float("nan")}, {"x": "0.5"}, {"mode": "turbo"}])
def test_applied_settings_that_make_no_sense_teach_nothing(applied):
    with pytest.raises(Unreachable, match="`applied`"):
        applied_settings({"applied": applied}, PARAMETERS)


def test_a_reading_named_like_a_parameter_stays_a_reading_with_one_warning(caplog):
    result = dmabo.run(study(agent(lambda x: {"f": x, "x": 100 * x + 1}), rounds=3))
    assert all(one.settings["x"] <= 1 for one in result.experiments["a"])
    assert caplog.text.count("return it under `applied`") == 1


def test_a_reply_that_is_too_long_is_called_so(tmp_path):
    (tmp_path / "big.py").write_text("def run(x, round):\n    return {'f': x, 'log': 'a' * 26_000_000 * (round == 1)}")
    first, second = dmabo.run(study(agent(f"{tmp_path}/big.py:run"), rounds=2)).experiments["a"]
    assert (first.status, second.status) == ("unreachable", "ok")
    assert "over 16 MB" in first.error
