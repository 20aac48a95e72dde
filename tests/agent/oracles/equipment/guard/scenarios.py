"""Short ways to drive the guard, and to see what it has done."""

from benchmarks.guard.plc import BEAT, HEATER, REMOTE
from dmabo_agent.oracles.base import ExperimentRequest
from tests.agent.oracles.equipment.sites import using
from tests.support import until

HANDOVER = {
    "heartbeat": {"register": BEAT, "every": 0.02},
    "before": [{"register": REMOTE, "value": 1}],
    "after": [{"register": REMOTE, "value": 0}],
}


def move(pump=50, heater=70):
    return ExperimentRequest(1, {"pump": pump, "heater": heater})


def reaches(oracle, state):
    return until(lambda: oracle.guard.state == state)


def resume(oracle):
    oracle.guard.resume(oracle.guard.report().halt)


def scenario(oracle):
    """A decorator that runs its coroutine function there and then, and closes the oracle afterwards."""
    return lambda steps: using(oracle, steps)


def holds(plc):
    """Whether an experiment's settings are in force. The heater's range begins at 50, and it rests below that."""
    return plc.settings[HEATER] >= 50


def dmabo_says(services, *words, state=None, code=0):
    command = services.start(*words, "--state", state or services.state)
    assert command.wait() == code, command.err
    return command.out + command.err
