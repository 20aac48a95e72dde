"""Common mistakes on the command line, and the messages that they get."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys

import pytest
from typer.testing import CliRunner

import dmabo
from dmabo.cli import app
from dmabo.cli.terminal import aligned
from dmabo.state.layout import SITE_JOURNAL, journal_of
from tests.agent.oracles.manual.labs import waiting_lab
from tests.coordinator.web import rig

SITE = {"parameters": {"x": {"min": 0, "max": 1, "unit": "Ω"}}, "oracle": {"python": lambda x: {"cost": x}}}


def cli(words):
    return CliRunner().invoke(app, words.split(), catch_exceptions=False).output


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A folder with the state of a study that has ended, and that of a site."""
    folder = tmp_path_factory.mktemp("project")
    dmabo.run({"objective": {"minimize": "cost"}, "agents": {"北": SITE}}, rounds=2, state=folder / "old.state")
    (folder / "site.state").mkdir()
    shutil.copy(journal_of(folder / "old.state", "北"), folder / "site.state" / SITE_JOURNAL)
    return folder


@pytest.fixture(autouse=True)
def dead_link(folder, monkeypatch):
    """Replace the default link with a port of our own, at which nothing answers."""
    monkeypatch.chdir(folder)
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        monkeypatch.setattr("dmabo.client.USUAL_LINK", link := f"http://127.0.0.1:{port.getsockname()[1]}/")
        yield link


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("pause", "old.state: no coordinator is serving this study"),
        ("manual show", "give --state with one of: old.state, site.state"),
        ("status --state .", "give --state with one of: old.state, site.state"),
        ("report --state old", "give --state with one of: old.state, site.state"),
        ("pause --state site.state", "the state of a site, not of a study"),
        ("dashboard --state site.state --port 0", "the state of a site, not of a study"),
        ("export --state old.state -o rounds.XLSX", "end the name in .csv"),
        ("coordinator .", "check the path"),
        ("agent .", "check the path"),
        ("certs .", "check the path"),
        ("budget power --state old.state", "add --max, --min or --equals"),
        ("budget power --max 1,500 --state old.state", "could mean 1.5 or 1500"),
        ("budget power --max 4kW --state old.state", "without a unit"),
    ],
)
def test_a_mistake_is_met_with_its_fix_and_writes_nothing(folder, words, message, monkeypatch):
    monkeypatch.setattr("dmabo.runtime.logs.show_logs", lambda *_: None)  # it would take over pytest's logging
    with pytest.raises(dmabo.DmaboError, match=re.escape(message)):
        cli(words)
    assert sorted(path.name for path in folder.iterdir()) == ["old.state", "site.state"]


def test_a_budget_takes_a_decimal_comma(tmp_path):
    with rig.served(tmp_path, rig.study()) as server:
        CliRunner().invoke(app, ["budget", rig.LIMIT, "--max", "7,5", "--url", server.link], catch_exceptions=False)
        assert server.client.status().budgets[0].max == 7.5


def test_check_says_what_it_could_not_check(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study.yaml").write_text("objective: {minimize: cost}\nagents: {far: {dials_in: true}}")
    assert "a site file of its own: far." in cli("check study.yaml")
    (tmp_path / "past.csv").write_text("x,price\n0.5,2\n")
    (tmp_path / "far.yaml").write_text(
        json.dumps(SITE | {"name": "far", "oracle": {"manual": True}, "history": "past.csv"})
    )
    assert "Not checked until it joins a study" in cli("check far.yaml")


def test_check_says_whose_readings_only_a_run_can_tell(workdir):
    plc = {"modbus": "127.0.0.1", "write": {"x": {"register": 0}}, "read": {"cost": {"register": 1}}}
    oracles = {"script": {"command": ["true"]}, "person": {"manual": True}, "plc": plc}
    workdir.study({name: workdir.site(oracle=oracle) for name, oracle in oracles.items()})
    assert cli("check study.yaml").splitlines()[1:] == [
        "Not checked: the names of the readings at script, which only a run can tell.",
        "To check them with one real experiment each: dmabo run study.yaml --rounds 1",
    ]
    for name, oracle in oracles.items():
        workdir.write("site.yaml", workdir.site(name=name, oracle=oracle))
        assert ("the names of its readings" in cli("check site.yaml")) == (name == "script")


def test_manual_show_takes_an_agent(tmp_path):
    for name in ("north", "south"):
        waiting_lab(tmp_path, name=name)
    assert cli(f"manual show --state {tmp_path}").count("is pending") == 2
    shown = cli(f"manual show --state {tmp_path} --agent south")
    assert shown.startswith("south: round 1 is pending") and "north" not in shown
    with pytest.raises(dmabo.DmaboError, match="did you mean 'south'"):
        cli(f"manual show --state {tmp_path} --agent suoth")


def test_help_is_whole_and_answers_to_its_short_flag():
    assert "--rounds N" in cli("run -h")
    assert "..." not in cli("-h").partition("Commands:")[2]


def test_columns_line_up_and_hold_no_control_codes():
    assert aligned([("北", "a"), ("x\x1b\ny", "b")], gap="|") == ["北  |a", "x  y|b"]


def test_a_narrow_code_page_stops_no_status_and_spoils_no_json():
    def status(*flags):
        command = [sys.executable, "-m", "dmabo", "status", "--state", "old.state", *flags]
        return subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})

    assert rb"\u03a9" in status()
    assert list(json.loads(status("--json"))["recommendation"]["settings"]) == ["北"]


@pytest.mark.parametrize("flag", ["--state", "--url"])
def test_status_leaves_out_the_libraries_that_are_slow_to_import(dead_link, flag):
    where = {"--state": "old.state", "--url": dead_link}[flag]
    ran = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "dmabo", "status", flag, where], capture_output=True
    )
    imported = set(re.findall(r"\| +([\w.]+)", ran.stderr.decode()))
    assert "dmabo.cli.display" in imported
    assert not imported & {"asyncio", "dmabo_common.schema", "numpy"}
    if flag == "--state":  # a request needs httpx, which imports rich.console
        assert not imported & {"httpx", "rich.console"}
