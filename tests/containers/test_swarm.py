"""The stack that `dmabo deploy` writes, on a swarm of one node."""

import pytest

from dmabo.deploy.revoke import revoke
from tests.containers.fleets import SERVICES, Fleet, let_go, repeated_rounds, wait_for_log, wait_in_round
from tests.containers.stacks import Stack, compose, docker, logs
from tests.containers.swarms import swarm_stack

pytestmark = [pytest.mark.xdist_group("containers"), pytest.mark.timeout(1500)]


def test_a_stack_whose_tasks_are_killed_and_updated_equals_an_undisturbed_run(base, tmp_path):
    fleet = Fleet(tmp_path)
    undisturbed = fleet.undisturbed()
    fleet.deploy()
    Stack(compose(1), fleet.out, base, {})("build")
    with swarm_stack(fleet.out, SERVICES, tmp_path) as stack:
        stack.deploy()
        coordinator, north, south = map(stack.task, SERVICES)
        assert "(inside its container)" in logs(coordinator)

        wait_in_round(2, north, south)
        let_go(2, north)
        wait_for_log(north, "ran round 2")
        docker("kill", *(killed := (coordinator, north, south)))
        coordinator, north, south = map(stack.task, SERVICES, killed)
        let_go(2, south)

        wait_in_round(4, north, south)
        revoke(fleet.out, "south", days=100)
        stack.deploy()
        coordinator, south = stack.task("coordinator", after=coordinator), stack.task("agent-south", after=south)
        let_go(4, north, south)

        assert fleet.outcome(coordinator) == undisturbed
        assert "south: its certificates from before" in logs(coordinator)
        assert stack.task("agent-north") == north
        assert (repeated_rounds(north), repeated_rounds(south)) == ([], [2, 4])
