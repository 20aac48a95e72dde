"""An objective that is a formula over a site's readings and parameters."""

import pytest

import dmabo
from dmabo.runtime.checks import check_file
from dmabo_agent.experiments.corrections import Corrector
from dmabo_agent.journal import Journal, open_journals
from dmabo_common.errors import BadInput
from tests.agent.oracles.manual.labs import enter, pending
from tests.coordinator.study.rig import play
from tests.studies import agent, kept, study

ANY = {"plausible": {"min": 0}}
EQUIPMENT = """\
name: plant
objective: {minimize: "TEXT"}
agents:
  a:
    parameters: {x: {min: 0, max: 1}}
    oracle:
      modbus: "127.0.0.1:1"
      write: {x: {register: 0}}
      read: {power: {register: 1}, wear: {register: 2}, a+b: {register: 3}}
"""


def machine(x):
    return {"power": (x - 1) ** 2, "wear": x**2 / 50}


def minimising(text, *agents, **keys):
    return study(*agents, objective={"minimize": text}, **keys)


@pytest.mark.parametrize("method", ["clearing", "primal-dual"])
def test_it_is_minimised_and_reported(method):
    result = dmabo.run(minimising("power + 50 * wear - x / 5", agent(machine), rounds=12, method=method))
    for one in result.experiments["a"]:
        x = one.settings["x"]
        assert one.objective == pytest.approx((x - 1) ** 2 + x**2 - x / 5)
    assert kept(result) == pytest.approx([0.55], abs=0.02)


@pytest.mark.parametrize("name", ["a-b", "a / b", "log(a)", "a + x", "a (kW)"])
def test_a_reading_with_that_very_name_comes_first(name):
    result = dmabo.run(minimising(name, agent(lambda x: {name: 7, "a": 2, "b": 3}), rounds=1))
    assert result.history[0].objective == 7


@pytest.mark.parametrize(
    ("text", "error"),
    [("power + waer", "no reading named waer; the oracle returned power, wear"), ("power / (x - x)", "has no value")],
)
def test_a_round_in_which_it_cannot_be_worked_out_fails(text, error):
    (one,) = dmabo.run(minimising(text, agent(machine), rounds=1)).experiments["a"]
    assert one.status == "failed"
    assert error in one.error


@pytest.mark.parametrize(
    ("text", "cause", "fix"),
    [("power + waer", "uses 'waer'", "did you mean 'wear'?"), ("power + 50 wear", "is not a formula", "use numbers")],
)
def test_equipment_refuses_it_at_its_line(tmp_path, text, cause, fix):
    (path := tmp_path / "study.yaml").write_text(EQUIPMENT.replace("TEXT", text))
    with pytest.raises(BadInput) as raised:
        dmabo.run(path)
    assert raised.value.where == f"{path}:2: objective.minimize"
    assert cause in raised.value.cause
    assert fix in raised.value.fix


@pytest.mark.parametrize("text", ["power + x * wear", "a+b"])
def test_equipment_takes_its_own_names(tmp_path, text):
    (path := tmp_path / "study.yaml").write_text(EQUIPMENT.replace("TEXT", text))
    assert check_file(path).objective.reading == text


def test_history_gives_the_readings(tmp_path):
    rows = [f"{x / 10},{(x / 10 - 0.3) ** 2},{x}" for x in range(11)]  # the first has no value
    (tmp_path / "past.csv").write_text("\n".join(["x,power,flow", *rows]))
    site = agent(lambda x: {"power": (x - 0.3) ** 2, "flow": 10 * x}, {"history": str(tmp_path / "past.csv")})
    assert kept(dmabo.run(minimising("power * 10 * x / flow", site, rounds=1))) == pytest.approx([0.3], abs=0.02)
    with pytest.raises(BadInput, match="no column is headed 'wear'"):
        dmabo.run(minimising("power + wear", site, rounds=1))


def test_it_follows_a_corrected_reading_after_a_restart(tmp_path):
    def after_correcting(**values):
        (file,) = (tmp_path / "agents").glob("??.db")
        database = open_journals(file)
        Corrector(Journal(database, "a"), 1).change(values)
        database.close()
        return dmabo.run(problem, state=tmp_path).experiments["a"][0]

    problem = minimising("power / flow", agent(lambda x: {"power": 6.0, "flow": 0.0}), rounds=2)
    assert dmabo.run(problem, state=tmp_path).experiments["a"][0].status == "failed"
    assert after_correcting(flow=2.0).objective == 3
    assert after_correcting(power=1.0).objective == 0.5
    assert after_correcting(flow=0.0).status == "failed"


@pytest.mark.parametrize(
    ("listed", "entered"), [({"cost": ANY, "power": ANY}, {"cost": "1"}), ({}, {"cost + power": "3.5"})]
)
def test_a_person_is_asked_for_the_readings_that_the_site_lists(tmp_path, listed, entered):
    async def scene(rig):
        await rig.south.start(oracle={"manual": True}, readings=listed)
        async with rig.coordinator(rounds=1, objective={"minimize": "cost + power"}) as run:
            await run.until(lambda: (entry := pending(rig.south.folder, 1)) and entry.readings)
            enter(rig.south.folder, 1, readings=entered | {"power": "2.5"})
            await run.finish()
            assert run.store.experiments("south")[0].objective == 3.5

    play(tmp_path, scene)
