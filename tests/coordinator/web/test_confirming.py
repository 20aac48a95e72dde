"""An unlikely budget or reading is confirmed by a person, and taken from a script."""

import os
import pty
import subprocess
import sys

import pytest

from tests.coordinator.web.rig import LIMIT, MARKUP


def at_terminal(reply, *arguments):
    """Run a command in a terminal at which this is typed. Returns its exit code, and whether it asked."""
    ours, theirs = pty.openpty()
    os.write(ours, f"{reply}\n".encode())
    command = [sys.executable, "-m", "dmabo", *map(str, arguments)]
    code = subprocess.call(command, stdin=theirs, stdout=theirs, stderr=theirs, timeout=120)
    shown = os.read(ours, 10_000).decode()
    os.close(ours)
    os.close(theirs)
    return code, "all the same?" in shown


def cap(server):
    return server.client.status().budgets[0].max


def test_an_unlikely_budget_is_confirmed_at_a_terminal_and_taken_from_a_script(cli, fresh):
    fresh.play(4)
    budget = ("budget", LIMIT, "--state", fresh.state, "--max")
    assert (at_terminal("", *budget, 0.09), cap(fresh)) == ((1, True), 9)
    assert (at_terminal("y", *budget, 0.09), cap(fresh)) == ((0, True), 0.09)
    assert (at_terminal("n", *budget, 900, "--yes"), cap(fresh)) == ((0, False), 900)
    assert (cli(*budget, 9).err, cap(fresh)) == ("", 9)
    for value, warning in [(900, "at most 900 kW is far from the totals so far"), (0.09, "may be out of reach")]:
        assert (warning in cli(*budget, value).err, cap(fresh)) == (True, value)
    assert fresh.client.set_budget(LIMIT, max=-1e6).budgets[0].max == -1e6


def test_an_unlikely_correction_is_confirmed_by_link_and_by_folder(cli, fresh, monkeypatch):
    fresh.play(4)
    before = fresh.client.experiments(MARKUP)
    monkeypatch.setattr("dmabo.cli.confirming._person_present", lambda: True)
    monkeypatch.setattr("typer.confirm", lambda *_, **__: False)
    correct = ("correct", "--agent", MARKUP, "--round", 2, "power=-3900")
    for where in (("--url", fresh.link), ("--state", fresh.state)):
        outcome = cli(*correct, *where)
        assert (outcome.code, "power = -3900 is far from all its other readings" in outcome.err) == (1, True)
    assert "-3900" not in cli("export", "--state", fresh.state, "--agent", MARKUP).out
    assert fresh.client.experiments(MARKUP) == before
    assert cli(*correct, "--url", fresh.link, "-y").code == 0
    assert fresh.client.experiments(MARKUP)[1].readings["power"] == pytest.approx(-3900)
