"""What `dmabo deploy` writes. tests/containers runs it."""

import pytest
from ruamel.yaml import YAML

from dmabo.runtime.checks import check_file
from dmabo_common.errors import BadInput
from dmabo_common.rpc.bundles import Bundle
from dmabo_common.rpc.peer_identity import PeerIdentity
from dmabo_common.schema.site import load_site
from dmabo_common.schema.study_file import load_study
from tests.support import ROOT


class Output:
    def __init__(self, workdir, study, *flags):
        self.printed = workdir.dmabo("deploy", study, "--out=out", *flags).output
        self.folder = workdir.folder / "out"
        self.compose = YAML(typ="safe").load(self.folder / "docker-compose.yml")
        self.services = self.compose["services"]

    def home(self, agent):
        return self.folder / "image/sites" / PeerIdentity(agent).label

    def file(self, agent=None):
        return self.home(agent) / self.services[PeerIdentity(agent).label]["command"][1]

    def files(self, agent):
        return {path.name for path in self.home(agent).rglob("*") if path.is_file()}

    def requirements(self, agent):
        arguments = dict(one.partition("=")[::2] for one in self.services[PeerIdentity(agent).label]["build"]["args"])
        return (self.folder / "image" / arguments["REQUIREMENTS"]).read_text().split()


def problem(study):
    return (
        study.model_dump(exclude={"agents": True, "meters": True, "balances": {"__all__": {"unit"}}}),
        list(study.agents),
        list(study.meters),
    )


@pytest.mark.parametrize("file", sorted(ROOT.glob("examples/*/study.yaml")), ids=lambda file: file.parent.name)
def test_an_example_is_split_and_nothing_of_it_changes(workdir, file):
    study, output = load_study(file), Output(workdir, file)
    assert problem(load_study(output.file())) == problem(study)
    for name, site in study.sites.items():
        assert load_site(output.file(name)).model_dump() == site.model_dump()


def test_the_files_of_the_compose_example_are_the_crackers_study():
    folder = ROOT / "examples/crackers"
    study = load_study(folder / "study.yaml")
    assert problem(load_study(folder / "compose/study.yaml")) == problem(study)
    for name, site in study.sites.items():
        moved = site.model_dump() | {"oracle": site.oracle | {"python": f"../{site.oracle['python']}"}}
        assert load_site(folder / f"compose/{name}.yaml").model_dump() == moved


def test_text_that_looks_like_something_else_stays_text(workdir):
    choices = ["1,5", "1 000", "1e3", "null", "true", "on", "a: b", "#c", "${HOME}", "inf"]
    names = ["${HOME} #1", "007", "true"]
    site = workdir.site(parameters={"x": {"choices": choices}})
    output = Output(workdir, workdir.study(dict.fromkeys(names, site), name="1,5"), "--admit", names[0])
    study = load_study(output.file())
    assert (study.name, list(study.agents)) == ("1,5", names)
    assert [list(load_site(output.file(name)).parameters["x"].choices) for name in names] == [choices] * 3
    assert "--admit=$${HOME} #1" in output.services["coordinator"]["command"]


def test_a_balance_keeps_the_unit_of_its_parameter(workdir):
    output = Output(workdir, ROOT / "examples/starter/study.yaml")
    assert load_study(output.file()).balances["load"].unit == "kW"


def test_a_site_gets_its_own_files_and_no_keys_or_state(workdir, tmp_path_factory):
    far = tmp_path_factory.mktemp("far") / "b.csv"
    far.write_text("x,cost\n0.5,1\n")
    for name in ("a.csv", "data/table.bin", ".env", "id.key", "old/study.db", "venv/pyvenv.cfg", "venv/lib.py"):
        workdir.write(name, "x,cost\n0.5,1\n")
    (workdir.folder / "data/loop").symlink_to(workdir.folder)
    study = workdir.study({"a": workdir.site(history="a.csv"), "b": workdir.site(history=str(far))})
    workdir.dmabo("certs", study)
    Output(workdir, study)
    output = Output(workdir, study)
    far.unlink()
    for name in "ab":
        assert output.files(name) == {f"agent-{name}.yaml", f"{name}.csv", "oracle.py", "table.bin"}
    assert check_file(output.file("b")).name == "b"
    assert output.files(None) == {"study.yaml"}
    assert not list((output.folder / "image").rglob("*.pem"))


def test_every_file_of_a_trend_log_goes_with_its_site_alone(workdir):
    files = [str(workdir.write(f"logs/{name}.csv", "")) for name in ("may", "june")]
    history = {"file": files, "columns": {"x": "1,5"}, "time": "Timestamp", "every": "1h", "where": "Fan == ON"}
    output = Output(workdir, workdir.study({"a": workdir.site(history=history), "b": workdir.site()}))
    assert output.files("a") - output.files("b") == {"agent-a.yaml", "may.csv", "june.csv"}
    moved = {"file": ["logs/may.csv", "logs/june.csv"], "every": 3600}
    assert load_site(output.file("a")).history.model_dump(exclude_unset=True) == history | moved


def test_passwords_are_mounted_or_passed_on_and_never_in_an_image(workdir):
    workdir.write("login/broker.txt", "hunter2")
    points = {"write": {"x": {"topic": "x"}}, "read": {"cost": {"topic": "cost"}}, "username": "me"}
    agents = {
        "a": workdir.site(oracle={"mqtt": "localhost:1883", "password": {"file": "login/broker.txt"}, **points}),
        "b": workdir.site(oracle={"mqtt": "broker.invalid:1883", "password": {"env": "BROKER"}, **points}),
        "c": workdir.site(),
    }
    output = Output(workdir, workdir.study(agents))
    assert not list((output.folder / "image").rglob("broker.txt"))
    _, password = output.services["agent-a"]["secrets"]
    assert password["target"] == "/site/login/broker.txt"
    assert (output.folder / output.compose["secrets"][password["source"]]["file"]).read_text() == "hunter2"
    assert (output.folder / "secrets").stat().st_mode & 0o077 == 0
    assert output.services["agent-b"]["environment"] == ["BROKER"]
    assert output.requirements("a") == ["dmabo[mqtt]"]
    assert output.printed.count("Warning") == 1
    assert "a: in a container, localhost:1883 is the container itself" in output.printed


def test_packages_follow_from_the_imports_unless_they_are_listed(workdir):
    workdir.write("oracle.py", "import json\nfrom helpers.fit import curve\n")
    workdir.write(
        "helpers/fit.py", "from . import other\nimport oracle\ndef curve():\n    import sklearn.svm, absent\n"
    )
    workdir.write("plots.py", "import plotly\n")
    output = Output(workdir, study := workdir.study({"a": workdir.site()}))
    assert output.requirements("a") == ["scikit-learn"]
    assert "it imports absent, which is not installed here" in output.printed
    workdir.write("requirements.txt", "absent==1.2\n")
    assert Output(workdir, study).requirements("a") == ["absent==1.2"]


def test_a_program_is_copied_ready_to_run(workdir):
    workdir.write("bin/model", "#!/bin/sh\n").chmod(0o755)
    output = Output(
        workdir, workdir.study({"a": workdir.site(oracle={"command": [str(workdir.folder / "bin/model"), "-v"]})})
    )
    assert check_file(output.file("a")).oracle == {"command": ["./bin/model", "-v"]}


def test_deploying_again_changes_only_what_the_study_changed(workdir):
    before = Output(workdir, workdir.study({"a": workdir.site()}))
    assert "ports" not in before.services["coordinator"]
    override = workdir.write("out/docker-compose.override.yml", "mine")
    after = Output(workdir, workdir.study({"a": workdir.site(), "b": {"dials_in": True}}))
    assert after.services["agent-a"] == before.services["agent-a"]
    assert after.services["coordinator"]["image"] != before.services["coordinator"]["image"]
    assert after.services["coordinator"]["ports"] == ["${DMABO_DIAL_PORT:-50050}:50050"]
    assert "Its bundle is out/certs/agent-b.pem" in after.printed
    assert len({Bundle.read(path).authority for path in (after.folder / "certs").iterdir()}) == 1
    assert override.read_text() == "mine"


def test_a_refusal_harms_nothing(workdir):
    first = Output(workdir, study := workdir.study({"a": workdir.site()}))
    with pytest.raises(BadInput, match="holds files that `dmabo deploy` did not write"):
        workdir.dmabo("deploy", study, "--out=.")
    with pytest.raises(BadInput, match="a folder that `dmabo deploy` overwrites"):
        Output(workdir, study, "--certs=out/secrets")
    with pytest.raises(BadInput, match="cannot admit 'b'"):
        Output(workdir, study, "--admit=b")
    with pytest.raises(BadInput, match=r"study\.yaml:1: agents\.a\.history: there is no file"):
        Output(workdir, workdir.study({"a": workdir.site(history="gone.csv")}))
    assert load_site(first.file("a")).history is None


@pytest.mark.parametrize(
    ("modbus", "devices", "note"),
    [
        ("/dev/ttyUSB0", ["/dev/ttyUSB0:/dev/ttyUSB0"], "group_add"),
        ({"address": "/dev/ttyS1", "baud": 9600}, ["/dev/ttyS1:/dev/ttyS1"], "group_add"),
        ("/dev/serial/by-path/pci-0000:00:14.0", None, "colon"),
    ],
)
def test_a_serial_port_is_mapped(workdir, modbus, devices, note):
    oracle = {"modbus": modbus, "write": {"x": {"register": 0, "scale": 0.01}}, "read": {"cost": {"register": 1}}}
    output = Output(workdir, workdir.study({"a": workdir.site() | {"oracle": oracle}}))
    assert output.services[PeerIdentity("a").label].get("devices") == devices and note in output.printed
