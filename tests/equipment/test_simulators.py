"""The fmu and container oracles, on a built FMU and a built image."""

import asyncio
import os

import pytest

from dmabo_agent.oracles.base import ExperimentFailed, Unreachable
from dmabo_common.errors import BadInput
from tests.equipment.sites import Notes, at, fails, oracle_of, run, until, using


def site(oracle):
    return {"name": "site", "parameters": {"setpoint": {"min": 10, "max": 50}}, "oracle": oracle}


def cancelled_once(oracle, running):
    """What the agent does at the time-out."""

    async def steps():
        task = asyncio.create_task(oracle.run(at(30)))
        await until(lambda: running() or task.done())
        assert task.cancel()
        await asyncio.wait([task])

    using(oracle, steps)


class TestFmu:
    @pytest.fixture
    def room(self, fmu):
        return lambda **keys: oracle_of(site({"fmu": str(fmu), "write": {"setpoint": {"variable": "Tset"}}} | keys))

    def test_by_default_every_output_is_averaged_over_the_models_own_experiment(self, room):
        oracle = room()
        assert run(oracle, 30).readings == pytest.approx({"P": 60, "T": 60})
        assert oracle.repeatable and not oracle.holds_settings and oracle.timeout == 3600

    def test_settle_window_scale_and_formulas(self, room):
        read = {
            "energy": {"variable": "P", "take": "integral", "per": "1h"},
            "first": {"variable": "T", "take": "min", "offset": -1},
            "rise": {"formula": "last - first"},
            "last": {"variable": "T", "take": "last"},
        }
        write = {"setpoint": {"variable": "Tset", "scale": 2}}
        oracle = room(args={"gain": 4}, settle="15m", window="3h", every="10m", read=read, write=write)
        assert run(oracle, 30).readings == pytest.approx({"energy": 180, "first": 14, "rise": 181, "last": 195})

    def test_a_refused_step_is_a_failure_and_not_a_short_result(self, room):
        assert "stopped at 3600 s of 7200 s" in str(fails(room(args={"trouble": "refuse"})))

    def test_a_crash_ends_only_the_experiment(self, room):
        assert "exit code 9" in str(fails(room(args={"trouble": "crash"})))

    def test_cancelling_ends_the_process(self, room, tmp_path):
        pid = tmp_path / "pid"
        cancelled_once(room(args={"trouble": str(pid)}), lambda: pid.exists() and pid.read_text())
        with pytest.raises(ProcessLookupError):
            os.kill(int(pid.read_text()), 0)

    @pytest.mark.parametrize(
        ("keys", "message"),
        [
            ({"read": {"power": {"variable": "Pp"}}}, "did you mean 'P'"),
            ({"write": {}}, "no input or parameter 'setpoint'"),
            ({"write": {"setpoint": {"variable": "stages"}}}, "holds whole numbers"),
            ({"args": {"gian": 1}}, "did you mean 'gain'"),
            ({"read": {"T": {"trip": {"max": 1}}}}, "unknown key 'trip'"),
            ({"settle": "3h"}, "no time to simulate"),
            ({"fmu": __file__}, "cannot be read as an FMU"),
        ],
    )
    def test_mistakes_are_found_at_load(self, room, keys, message):
        with pytest.raises(BadInput, match=message):
            room(**keys)


class TestContainer:
    @pytest.fixture
    def containers(self, image):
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
    def simulator(self, image, containers):
        return lambda notes=None, **keys: oracle_of(site({"container": image[1]} | keys), notes)

    def test_settings_go_in_and_readings_come_out(self, simulator):
        oracle = simulator(args={"litres": 2})
        using(oracle, oracle.check)
        assert run(oracle, 30).readings == {"setpoint": 30, "litres": 2}
        assert oracle.repeatable

    def test_mounts_environment_and_no_network(self, simulator, tmp_path):
        (tmp_path / "gain").write_text("7\n")
        oracle = simulator(arguments=["look"], mounts={"/data": str(tmp_path)}, env={"LEVEL": 3})
        assert run(oracle).readings == {"gain": 7, "level": 3, "network": 0}

    def test_a_failure_keeps_its_last_words_at_the_site(self, simulator):
        error = fails(simulator(arguments=["fail"]))
        assert type(error) is ExperimentFailed
        assert "diverged" in str(error) and error.public == "the container exited with code 3"

    def test_output_that_is_not_json(self, simulator):
        assert "not JSON" in fails(simulator(arguments=["babble"])).public

    def test_cancelling_removes_the_container(self, simulator, containers):
        cancelled_once(simulator(arguments=["hang"]), lambda: containers(status="running"))
        assert containers() == []

    def test_a_container_that_a_crash_left_is_removed_by_the_next_run(self, simulator, containers, image):
        client, name = image
        notes = Notes()
        notes.remember("container.name", client.containers.run(name, ["hang"], detach=True, network_mode="none").name)
        run(simulator(notes))
        assert containers() == []

    def test_a_missing_image(self, simulator):
        oracle = simulator(container="dmabo-test-absent")
        with pytest.raises(BadInput, match="docker pull dmabo-test-absent"):
            using(oracle, oracle.check)
        assert type(fails(oracle)) is Unreachable

    def test_docker_not_running(self, simulator, tmp_path, monkeypatch):
        monkeypatch.setenv("DOCKER_HOST", f"unix://{tmp_path}/absent.sock")
        oracle = simulator()
        with pytest.raises(BadInput, match="start Docker"):
            using(oracle, oracle.check)
        assert type(fails(oracle)) is Unreachable
