"""The container oracle, on an image that is built for it."""

import asyncio

import pytest

from dmabo_agent.audit_trail import stored_writes
from dmabo_agent.experiments.leftovers import release_stored
from dmabo_agent.journal import Journal, open_journals
from dmabo_agent.oracles.base import ExperimentFailed, Unreachable
from dmabo_common.errors import BadInput
from dmabo_common.tasks import cancel
from tests.agent.oracles.equipment.sites import Notes, cancelled_once, fails, run, simulator_of, under_way, using


@pytest.fixture
def containers(image):
    """Those of the test image, of which none may be left."""
    client, name = image

    def listed(**filters):
        return client.api.containers(all=True, filters={"ancestor": name} | filters)

    yield listed
    left = listed()
    for container in left:
        client.api.remove_container(container, force=True)
    assert not left


@pytest.fixture
def simulator(image, containers):
    return lambda notes=None, **keys: simulator_of({"container": image[1]} | keys, notes)


def test_settings_go_in_and_readings_come_out(simulator):
    oracle = simulator(args={"litres": 2})
    using(oracle, oracle.check)
    assert run(oracle, 30).readings == {"setpoint": 30, "litres": 2}
    assert oracle.repeatable


def test_mounts_environment_and_no_network(simulator, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "gain").write_text("7\n")
    oracle = simulator(arguments=["look"], mounts={"/data": "./data"}, env={"LEVEL": 3})
    assert run(oracle).readings == {"gain": 7, "level": 3, "network": 0}


def test_a_failure_keeps_its_error_output_at_the_site(simulator):
    error = fails(simulator(arguments=["fail"]))
    assert type(error) is ExperimentFailed
    assert "diverged" in str(error) and error.public == "the container exited with code 3"


def test_exit_code_75_says_nothing_about_the_settings(simulator):
    assert type(fails(simulator(arguments=["busy"]))) is Unreachable


def test_context_is_a_run_of_its_own_that_leaves_a_late_experiment_alone(simulator, containers):
    oracle = simulator(arguments=["hang"], context=["assay"], args={"litres": 2})

    async def steps():
        running = await under_way(oracle, lambda: containers(status="running"))
        try:
            assert await oracle.context(7) == {"litres": 2, "round": 7, "feed": 4}
            assert len(containers()) == 1 and not running.done()
        finally:
            await cancel(running)

    using(oracle, steps)


def test_context_needs_its_arguments(image):
    with pytest.raises(BadInput, match=r"add `context: \[argument\]`"):
        simulator_of({"container": image[1]}, context=["feed"])


def test_output_that_is_not_json(simulator):
    assert "not JSON" in fails(simulator(arguments=["babble"])).public


def test_cancelling_removes_the_container(simulator, containers):
    cancelled_once(simulator(arguments=["hang"]), lambda: containers(status="running"))
    assert containers() == []


def test_a_container_that_a_crash_left_is_removed_by_the_next_run(simulator, containers, image):
    client, name = image
    notes = Notes()
    notes.remember("container.name", client.containers.run(name, ["hang"], detach=True, network_mode="none").name)
    run(simulator(notes))
    assert containers() == []


@pytest.mark.parametrize(("arguments", "outcome"), [(["echo"], "acknowledged"), (["stuck"], "failed")])
def test_one_that_drives_hardware_is_run_with_its_fallback_after_a_crash(image, containers, arguments, outcome):
    journal, parameters = Journal(open_journals(None), "site"), {"setpoint": {"min": 10, "max": 50, "fallback": 5}}
    run(simulator_of({"container": image[1], "arguments": arguments, "hardware": True}, journal, parameters=parameters))
    report = asyncio.run(release_stored(journal, "a crash", 0))
    _, fallback, *_ = stored_writes(journal)
    assert (fallback.new, fallback.outcome.split(":")[0]) == ({"setpoint": 5}, outcome)
    assert report.state == ("releasing" if outcome == "failed" else "released")
    assert ("the valve is stuck" in report.alarm) == (outcome == "failed")


def test_a_missing_image(simulator):
    oracle = simulator(container="dmabo-test-absent")
    with pytest.raises(BadInput, match="docker pull dmabo-test-absent"):
        using(oracle, oracle.check)
    assert type(fails(oracle)) is Unreachable


def test_docker_not_running(simulator, tmp_path, monkeypatch):
    monkeypatch.setenv("DOCKER_HOST", f"unix://{tmp_path}/absent.sock")
    oracle = simulator()
    with pytest.raises(BadInput, match="start Docker"):
        using(oracle, oracle.check)
    assert type(fails(oracle)) is Unreachable
