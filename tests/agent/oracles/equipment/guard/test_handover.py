"""Taking control from a PLC and giving it back: `before`, `after` and the heartbeat."""

import asyncio
import re

import pytest

from benchmarks.guard.plc import AT_REST, BEAT, HEATER, PUMP, REMOTE, serving_plc
from dmabo_common.errors import BadInput
from dmabo_common.files.yamlfile import read_yaml
from tests.agent.oracles.equipment.guard.scenarios import HANDOVER, move, reaches, scenario
from tests.agent.oracles.equipment.sites import oracle_of, run
from tests.support import ROOT, until


def test_control_is_handed_over_in_order_and_the_heartbeat_moves_only_meanwhile(plc):
    @scenario(oracle := oracle_of(plc.site(**HANDOVER)))
    async def _():
        await oracle.run(move())
        await until(lambda: len(plc.writes) > 8)
        await oracle.rest()
        await asyncio.sleep(0.1)  # in which a heartbeat that had not stopped would beat

    beats = [value for register, value in plc.writes if register == BEAT]
    assert plc.writes[0] == (BEAT, 1) and beats[:4] == [1, 0, 1, 0]
    assert [write for write in plc.writes if write[0] != BEAT][:3] == [(REMOTE, 1), (PUMP, 50), (HEATER, 70)]
    assert plc.writes[-3:] == [(HEATER, 0), (PUMP, 5), (REMOTE, 0)]


def test_a_heartbeat_on_every_protocol(rig, journal):
    """The rig's one writable point is the heartbeat here, so the parameter goes to a PLC beside it."""
    beat = {key: value for key, value in rig.points["setpoint"].items() if key not in ("read_back", "scale")}
    with serving_plc() as plc:
        site = plc.site(heartbeat=beat | {"device": "rig", "every": 0.02})
        oracle = site["oracle"]
        oracle["devices"] = {"plc": {"modbus": oracle.pop("modbus")}, "rig": {rig.protocol: rig.address}}
        for entry in (*oracle["write"].values(), *oracle["read"].values()):
            entry["device"] = "plc"

        @scenario(beating := oracle_of(site, journal))
        async def _():
            await beating.run(move())
            await until(lambda: len(rig.plant.writes) >= 4)
            await beating.rest()

    assert [bool(value) for value in rig.plant.writes[:4]] == [False, True, False, True]


def test_before_is_undone_where_after_does_not_name_it(plc):
    @scenario(oracle := oracle_of(plc.site(before=HANDOVER["before"])))
    async def _():
        await oracle.run(move())
        await oracle.rest()

    assert plc.writes[-1] == (REMOTE, 0)


def test_a_heartbeat_that_cannot_be_written_releases(plc):
    @scenario(oracle := oracle_of(plc.site(**HANDOVER)))
    async def _():
        await oracle.run(move())
        plc.busy = {BEAT}
        await reaches(oracle, "released")

    assert plc.settings == AT_REST


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"heartbeat": {"register": PUMP}}, "already written, as 'pump'"),
        ({"heartbeat": {"register": BEAT, "values": [1, 1]}}, "has to change"),
        ({"heartbeat": {"register": BEAT, "table": "input"}}, "cannot be written"),
        ({"before": [{"register": REMOTE}]}, "'value' is missing"),
        ({"after": [{"register": HEATER, "value": 1}]}, "already written, as 'heater'"),
        ({"read": {"ok": {"formula": "pump", "permit": {"min": 1}}}}, "uses the parameter 'pump'"),
    ],
)
def test_mistakes_are_found_at_load(plc, keys, message):
    with pytest.raises(BadInput, match=message):
        oracle_of(plc.site(**keys))


def test_the_example_in_the_manual(plc, save):
    [text] = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs" / "guard.md").read_text(encoding="utf-8"), re.DOTALL)
    site, _ = read_yaml(save(text))
    site["oracle"] |= {"modbus": plc.address, "settle": 0}
    run(oracle_of(site), 52)
    assert plc.writes == [(BEAT, 1), (REMOTE, 1), (HEATER, 52)]
