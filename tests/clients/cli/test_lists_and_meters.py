"""The commands, on a list and on a meter."""

import json

from dmabo_coordinator.storage.records import Records
from tests.support import eventually

ORACLES = """\
def by_slot(settings):
    (load,) = (one["load"] for one in settings.values())
    return {"power": [3 - load, 1 + load, 0.5]}
"""
SITE = {"parameters": {"load": {"min": 0, "max": 2}}}
STUDY = {"objective": {"minimize": "power", "of": "peak", "meter": "main"}, "agents": {"a": SITE}}


def test_a_remote_meters_list_is_moved_corrected_and_shown(services):
    def says(*words, state=services.state, code=0):
        command = services.start(*words, "--state", state)
        assert command.wait() == code, command.err
        return command.out + command.err

    (services.folder / "meter.py").write_text(ORACLES)
    services.write("site", {"name": "main", "meter": True, "share": "all", "oracle": {"python": "meter.py:by_slot"}})
    limits = {"power": {"max": 9, "meter": "main"}}
    services.write("study", STUDY | {"limits": limits, "meters": {"main": {"address": services.address}}})
    services.agent(), services.coordinator()
    eventually(lambda: (status := services.read(Records.status)) and status.recommendation)
    says("pause")

    assert says("budget", "power", "--max", "8").count("at most 8") == 3
    assert "correct its slots" in says("correct", "--agent", "main", "--round", 2, "power=7", code=2)
    says("correct", "--agent", "main", "--round", 2, "power[2]=3.5")
    eventually(lambda: services.read(lambda records: records.round(2)).objective == 3.5)
    at_site = services.folder / "site.state"
    assert "#0" not in says("status", state=at_site) + says("export", state=at_site)
    assert json.loads(says("status", "--json", state=at_site))["latest"]["settings"] == {}
