"""A journal records what its oracle sets and measures, and refuses any other. Today's must know a release's."""

import json
import socket
import sys

import pytest

from tests.released import stored
from tests.released.checks import assert_contains
from tests.released.studies import SHARE
from tests.released.versions import TODAY

MODEL = """
from pythonfmu import Fmi2Causality, Fmi2Slave, Fmi2Variability, Real

class Room(Fmi2Slave):
    def __init__(self, **kwargs):
        super().__init__(**kwargs)
        self.u = self.gain = self.y = 1.0
        for name in ("u", "gain"):
            self.register_variable(Real(name, causality=Fmi2Causality.parameter, variability=Fmi2Variability.tunable))
        self.register_variable(Real("y", causality=Fmi2Causality.output))

    def do_step(self, now, step):
        self.y = self.gain * self.u
        return True
"""


@pytest.fixture
def silent_port():
    """Ours for both TCP and UDP, and nothing answers on it."""
    with socket.socket() as tcp, socket.socket(type=socket.SOCK_DGRAM) as udp:
        tcp.bind(("127.0.0.1", 0))
        udp.bind(tcp.getsockname())
        yield tcp.getsockname()[1]


def equipment(protocol, address, write, read):
    return {
        protocol: {"address": address, "timeout": "100ms"},
        "window": "1s",
        "write": {"x": write | {"scale": 0.01, "offset": -1}},
        "read": {
            "power": read | {"scale": 2, "take": "integral", "per": "1h", "unit": "kWh", "plausible": {"min": 0}},
            "cost": {"formula": "power + x"},
        },
    }


def oracles(port):
    address = f"127.0.0.1:{port}"
    return {
        "command": {"command": [sys.executable, "-c", """print('{"cost": 1}')"""], "args": {"litres": 2}},
        "http": {"http": f"http://{address}/run", "args": {"litres": 2}},
        "fmu": {
            "fmu": "Room.fmu",
            "args": {"gain": 2},
            "settle": "1s",
            "window": "2s",
            "write": {"x": {"variable": "u", "scale": 2}},
            "read": {"cost": {"variable": "y", "take": "max"}},
        },
        "modbus": equipment(
            "modbus",
            address,
            {"register": 0, "type": "int16"},
            {"register": 2, "table": "input", "type": "float32", "word_order": "little"},
        ),
        "bacnet": equipment(
            "bacnet", address, {"object": "analog-value:1", "priority": 10}, {"object": "analog-input:1"}
        ),
        "opcua": equipment("opcua", f"opc.tcp://{address}", {"node": "ns=2;s=x"}, {"node": "nsu=urn:plant;s=power"}),
        "mqtt": equipment(
            "mqtt", address, {"topic": "set", "read_back": {"topic": "state"}}, {"topic": "meter", "field": "power"}
        ),
        "scpi": equipment(
            "scpi",
            f"TCPIP::127.0.0.1::{port}::SOCKET",
            {"command": "VOLT {value}", "query": "VOLT?"},
            {"query": "MEAS?", "field": 1},
        ),
    }


def test_the_journal_of_each_kind_of_oracle_is_taken_up(work, release, silent_port):
    """No device needs to answer, since an experiment that was unreachable also ties a journal to its oracle."""
    (work.folder / "room.py").write_text(MODEL)
    work.python(TODAY, "-m", "pythonfmu", "build", "-f", "room.py")
    agents = {kind: {"parameters": {"x": SHARE}, "oracle": oracle} for kind, oracle in oracles(silent_port).items()}
    work.write("study.yaml", {"objective": {"minimize": "cost"}, "agents": agents})

    def experiments(version, rounds):
        script = f"import dmabo; print(dmabo.run('study.yaml', state='state', rounds={rounds}).model_dump_json())"
        return json.loads(work.python(version, "-c", script))["experiments"]

    before = experiments(release, 1)
    assert all(stored.endings(work.folder / "state", kind) for kind in agents)
    after = experiments(TODAY, 2)
    for kind in agents:
        assert_contains(after[kind][:1], before[kind], kind)
        assert [one["status"] for one in after[kind]] == ["ok" if kind in ("command", "fmu") else "unreachable"] * 2


def test_a_study_goes_on_with_the_numbers_that_the_release_made_of_its_text(work, release):
    (work.folder / "echo.py").write_text(
        "import json, sys\nprint(json.dumps({'cost': 1, 'got': repr([json.load(sys.stdin)['channels'], sys.argv[1]])}))"
    )
    oracle = f"{{command: ['{sys.executable}', echo.py, 1.10], args: {{channels: 1,2}}}}"
    (work.folder / "study.yaml").write_text(
        f"objective: {{minimize: cost}}\nagents:\n  a: {{parameters: {{x: {{min: 0, max: 1}}}}, oracle: {oracle}}}"
    )
    run = "import dmabo\nfor keys in {}: ran = dmabo.run('study.yaml', state='state', **keys)\n"
    run += "print(*(one.readings['got'] for one in ran.experiments['a']), sep='\\n')"
    work.python(release, "-c", run.format([{"rounds": 1}]))
    got = work.python(TODAY, "-c", run.format([{"rounds": 2}, {"rounds": 3, "amend": True}]))
    assert got.splitlines() == ["[1.2, '1.1']", "[1.2, '1.1']", "['1,2', '1.10']"]
