"""A full disk, a second process, Ctrl-C and a dead worker, on real processes."""

import json
import os
import resource
import signal
from pathlib import Path

import pytest

from tests.services import site, study
from tests.support import eventually


@pytest.fixture
def in_round_2(services):
    """A coordinator and its one remote agent, whose hardware is held in round 2."""
    services.write("site", {"name": "lab", **site("lab", hardware=True)})
    services.write("study", study({"lab": {"address": services.address}}))
    hold, agent, coordinator = services.hold("lab", 2), services.agent(), services.coordinator()
    eventually(lambda: 2 in services.runs("lab"))
    return hold, agent, coordinator


def allow_files_up_to(command, size):
    resource.prlimit(command.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


def assert_each_round_ran_once(services):
    services.finish()
    assert services.read(lambda records: [one.status for one in records.experiments("lab")]) == ["ok"] * 4
    assert services.runs("lab") == [1, 2, 3, 4]


def test_an_agent_with_a_full_disk_holds_its_result_even_through_a_stop(services, in_round_2):
    hold, agent, _ = in_round_2
    allow_files_up_to(agent, 8192)
    hold.unlink()
    eventually(lambda: "holding the result of round 2 in memory" in agent.err)
    assert services.start("stop", "--state", services.state).wait() == 0
    held = agent.err.count("holding the result")
    eventually(lambda: agent.err.count("holding the result") > held)
    allow_files_up_to(agent, resource.RLIM_INFINITY)
    assert services.start("resume", "--state", services.state).wait() == 0
    assert_each_round_ran_once(services)


def test_a_result_that_can_never_be_stored_is_left_in_the_log(services, in_round_2):
    hold, agent, _ = in_round_2
    allow_files_up_to(agent, 8192)
    hold.unlink()
    eventually(lambda: "holding the result" in agent.err)
    agent.process.terminate()
    agent.wait()
    assert "'power': " in agent.err.partition("could NOT be stored")[2]


def test_a_coordinator_with_a_full_disk_ends_and_loses_nothing(services, in_round_2):
    hold, _, coordinator = in_round_2
    allow_files_up_to(coordinator, 8192)
    hold.unlink()
    assert coordinator.wait() == 1
    assert "check that the disk has room" in coordinator.err
    assert "Traceback" not in coordinator.err
    services.coordinator()
    assert_each_round_ran_once(services)


def test_a_second_process_on_a_state_is_refused_and_disturbs_nothing(services, in_round_2):
    for second in [services.agent(), services.coordinator(), services.coordinator("run")]:
        assert second.wait() == 2
        assert "another process is using this state" in second.err
    in_round_2[0].unlink()
    assert_each_round_ran_once(services)


def children(pid):
    return [int(child) for task in Path(f"/proc/{pid}/task").glob("*/children") for child in task.read_text().split()]


def test_run_outlives_its_worker_and_goes_on_after_ctrl_c(services):
    services.write("study", study({"lab": site("lab", hardware=True)}, rounds=5))
    services.hold("lab", 2), services.hold("lab", 4)
    first = services.coordinator("run", "--json")
    eventually(lambda: 2 in services.runs("lab"))
    (worker,) = children(first.process.pid)
    os.kill(worker, signal.SIGKILL)
    eventually(lambda: 4 in services.runs("lab"))
    os.kill(first.process.pid, signal.SIGINT)
    assert first.wait() == 130
    assert (json.loads(first.out)["status"], json.loads(first.out)["rounds"]) == ("interrupted", 3)
    assert f"--state {services.state}" in first.err.replace("\n", "")

    second = services.coordinator("run", "--json")
    assert second.wait() == 0
    assert json.loads(second.out)["status"] == "finished"
    statuses = services.read(lambda records: [one.status for one in records.experiments("lab")])
    assert statuses == ["ok", "interrupted", "ok", "interrupted", "ok"]
    assert services.runs("lab") == [1, 2, 3, 4, 5]
