"""Site files for the test rigs, and short ways to use their oracles."""

import asyncio
import json

import pytest

from benchmarks.guard.plc import AUTO
from dmabo_agent.oracles import make_oracle
from dmabo_agent.oracles.base import ExperimentFailed, ExperimentRequest
from dmabo_common.schema.origin import Origin
from dmabo_common.schema.site import Site
from tests.support import until

LONG = 150  # seconds: a phase that only the event under test can end
QUICK = {"timeout": 1}  # for tests that wait for a time-out
TRIP = {"trip": {"max": 80}}
BLIND = {"setpoint": {"read_back": False}, "parameter": {"fallback": 5}}  # a set-point that is never read back
STUDY = {"objective": {"minimize": "power"}}
SWITCH = {"choices": [False, True]}
UNTIL_STEADY = {"steady": {"power": 1}, "for": 0.05, "at_most": LONG}  # settling lasts while the power moves
PERMIT = {"auto": {"register": AUTO, "permit": {"min": 1}}}  # a reading of the `plc` fixture


class Notes:
    """An oracle's notes, kept in memory. They pass through JSON, as they do in the journal."""

    def __init__(self):
        self.stored = {}

    def recall(self, key):
        return json.loads(self.stored.get(key, "null"))

    def remember(self, key, value):
        self.stored[key] = json.dumps(value, allow_nan=False)


def site_data(rig, *, parameter=None, connection=None, setpoint=None, power=None, temperature=None, **oracle):
    return {
        "name": "site",
        "parameters": {"setpoint": {"min": 10, "max": 50, "unit": "V"} | (parameter or {})},
        "oracle": {
            rig.protocol: {"address": rig.address} | (connection or {}),
            "every": 0.02,
            "write": {"setpoint": rig.points["setpoint"] | (setpoint or {})},
            "read": {
                "power": rig.points["power"] | {"unit": "kW"} | (power or {}),
                "temperature": rig.points["temperature"] | {"unit": "°C"} | (temperature or {}),
            },
        }
        | oracle,
    }


def inline(site):
    """The site as it stands under `agents:` in a study, where its key is its name."""
    return {key: value for key, value in site.items() if key != "name"}


def statuses(coordinator):
    return [experiment.status for experiment in coordinator.store.experiments("site")]


def oracle_of(data, notes=None):
    return make_oracle(Site.parse(data, Origin()), notes or Notes())


def simulator_of(oracle, notes=None, **site):
    parameters = {"setpoint": {"min": 10, "max": 50}}
    return oracle_of({"name": "site", "parameters": parameters, "oracle": oracle} | site, notes)


def oracle_for(rig, notes=None, **changes):
    return oracle_of(site_data(rig, **changes), notes)


def with_parameter(rig, parameter, point, **changes):
    """An oracle whose `setpoint` is another kind of parameter, at another point."""
    return oracle_of(site_data(rig, write={"setpoint": point}, **changes) | {"parameters": {"setpoint": parameter}})


def using(oracle, steps):
    """Await `steps()` and close the oracle. Closing writes nothing, so it also stands for a crash."""

    async def session():
        try:
            return await steps()
        finally:
            await oracle.close()

    return asyncio.run(session())


def at(setpoint):
    return ExperimentRequest(1, {"setpoint": setpoint})


def run(oracle, setpoint=31.5):
    return using(oracle, lambda: oracle.run(at(setpoint)))


def rest(oracle):
    using(oracle, oracle.rest)


def fails(oracle, setpoint=31.5):
    with pytest.raises(ExperimentFailed) as caught:
        run(oracle, setpoint)
    return caught.value


async def under_way(oracle, condition):
    """The task of an experiment, once `condition()` holds or the experiment has ended."""
    running = asyncio.create_task(oracle.run(at(31.5)))
    await until(lambda: condition() or running.done())
    return running


def cancelled_once(oracle, condition):
    """Begin an experiment and cancel it once `condition()` holds, as the agent does at the time-out."""

    async def steps():
        running = await under_way(oracle, condition)
        assert running.cancel()
        await asyncio.wait([running])

    using(oracle, steps)


def fails_after(oracle, rig, event):
    """The failure of an experiment in which `event()` happens once the set-point is in force."""

    async def steps():
        running = await under_way(oracle, lambda: rig.plant.writes)
        await asyncio.sleep(0.15)  # usually past the read-back; the result must not depend on it
        event()
        with pytest.raises(ExperimentFailed) as caught:
            await running
        return caught.value

    return using(oracle, steps)


def names_only(error, name):
    """Whether both texts name the point, and the public one holds no number."""
    return name in str(error) and name in error.public and not any(map(str.isdigit, error.public))
