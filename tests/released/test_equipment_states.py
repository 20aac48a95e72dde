"""A release's agent dies with settings in force, and today's must give the equipment back as it was found."""

import json
from pathlib import Path

import pytest

from tests.released import stored
from tests.released.checks import assert_past_kept, opened
from tests.released.plc import ORIGINAL_SPEED, POWER, SPEED, TEMPERATURE, VALVE, Plc, serving
from tests.released.versions import TODAY
from tests.released.workspace import loopback
from tests.support import write_package


def pump(address):
    """One parameter for each way of restoring: to what it held before, to a fallback, and released."""
    return {
        "name": "pump",
        "share": "all",
        "parameters": {
            "speed": {"min": 50, "max": 90, "step": 1},
            "valve": {"min": 20, "max": 40, "step": 1, "fallback": 5},
            "damper": {"min": 1, "max": 2},
        },
        "oracle": {
            "devices": {"plc": {"modbus": address}, "disk": {"files": "."}},
            "settle": {"steady": {"power": 0.5}, "for": "50ms", "at_most": "1h"},
            "every": "20ms",
            "write": {
                "damper": {"device": "disk", "file": "damper"},
                "valve": {"device": "plc", "register": VALVE},
                "speed": {"device": "plc", "register": SPEED},
            },
            "read": {
                "power": {"device": "plc", "register": POWER},
                "temperature": {"device": "plc", "register": TEMPERATURE, "trip": {"max": 80}},
            },
        },
    }


@pytest.fixture
def plc(work):
    driver = Path(__file__).with_name("driver.py").read_text()
    write_package(work.folder / "plugins", "files_driver", driver, "dmabo.drivers", {"files": "files_driver:Files"})
    with serving(device := Plc(overheats_at=2, restless_at=3)) as address:
        work.write("pump.yaml", pump(address))
        yield device


def test_equipment_is_given_back_and_no_experiment_is_repeated(work, release, plc):
    """Round 2 trips. Round 3 never settles, and the study is paused before both ends die."""
    address, state, damper = loopback(), work.folder / "pump.state", work.folder / "damper"
    work.write(
        "study.yaml", {"rounds": 5, "objective": {"minimize": "power"}, "agents": {"pump": {"address": address}}}
    )
    services = work.agent(release, "pump", "--listen", address), work.coordinator(release)
    work.until(lambda: work.client.status().rounds == 2)
    work.client.resume()
    work.until(lambda: len(plc.speeds) == 3 and damper.exists())
    work.client.pause()
    work.kill(*services)
    assert stored.endings(state, "pump") == {1: "ok", 2: "tripped", 3: "running"}
    ways_back = {"speed": {"before": ORIGINAL_SPEED}, "valve": {"fallback": 5}, "damper": {"release": True}}
    assert stored.notes(state, "pump")["equipment.held"] == ways_back
    assert plc.registers[SPEED] >= 50 and plc.registers[VALVE] >= 20
    before = opened(work, release)
    site_status = json.loads(work.dmabo(TODAY, "status", "--state", state, "--json"))
    assert (site_status["rounds"], site_status["running"]) == (2, 3)

    def given_back():
        return plc.registers[:2] == [ORIGINAL_SPEED, 5] and not damper.exists()

    work.agent(TODAY, "pump", "--listen", address)
    work.until(given_back)
    work.coordinator(TODAY)
    assert work.until(work.client.status).status == "paused"
    work.client.resume()
    work.until_status("finished")
    experiments = work.client.experiments("pump")
    assert [one.status for one in experiments] == ["ok", "tripped", "interrupted", "ok", "ok"]
    assert plc.speeds[3:] == [one.settings["speed"] for one in experiments[3:]]
    assert given_back()
    assert_past_kept(json.loads("".join(work.client.export("json"))), before)
