"""The libraries' chatter stays out of a person's terminal."""

import logging

import pytest

from dmabo.runtime.logs import LIBRARY_LOG, LibraryLog, is_for_people

# Python runs this in each process that it starts, so in a run's worker too.
CHATTER = """\
import atexit, logging
atexit.register(logging.getLogger("asyncua.client").warning, "Future for request id 7 is already done")
"""


@pytest.fixture
def study(workdir, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(workdir.write("chatty/sitecustomize.py", CHATTER).parent))
    return workdir.study({"a": workdir.site(oracle={"command": ["false"]})}, rounds=1)


def test_a_run_keeps_the_chatter_of_all_its_processes_in_a_file(workdir, study):
    process, output = workdir.start("run", study, "--state=state", "--port=0")
    process.wait()
    assert "round 1 failed" in output("") and "already done" not in output("")
    assert (workdir.folder / "state" / LIBRARY_LOG).read_text().count("is already done (asyncua.client)\n") == 2


def test_a_command_with_no_log_drops_it(workdir, study):
    process, output = workdir.start("writes", "--state", workdir.folder)
    process.wait()
    assert "no agent's journal" in output("") and "already done" not in output("")


@pytest.mark.parametrize(
    ("name", "level", "shown"),
    [
        ("dmabo_agent.oracles.guard", logging.WARNING, True),
        ("asyncio", logging.ERROR, True),
        ("asyncio", logging.WARNING, False),
        ("asyncua.client", logging.ERROR, False),
    ],
)
def test_each_record_goes_to_the_terminal_or_the_file(tmp_path, name, level, shown):
    record, file = logging.makeLogRecord({"name": name, "levelno": level}), LibraryLog(tmp_path)
    file.handle(record)
    file.close()
    assert (is_for_people(record), (tmp_path / LIBRARY_LOG).exists()) == (shown, not shown)


def test_a_file_that_cannot_be_written_disturbs_nobody(tmp_path, capsys):
    LibraryLog(tmp_path / "gone").handle(logging.makeLogRecord({"name": "asyncua", "levelno": logging.ERROR}))
    assert capsys.readouterr().err == ""
