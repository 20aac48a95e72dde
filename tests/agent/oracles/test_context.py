"""Context is taken before each round, and reaches that round's experiment."""

import sys

import pytest

import dmabo
from tests.agent.oracles.studies import study
from tests.support import free_port

SIMULATOR = """
import json, sys

def weather(round, extra):
    return {"outside": 10 * round + extra}

def evaluate(x, extra, outside):
    return {"f": x * x + extra, "seen": outside}

if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](**json.load(sys.stdin))))
"""


@pytest.fixture(params=["python", "command", "http"])
def oracle(request, tmp_path):
    (file := tmp_path / "simulator.py").write_text(SIMULATOR)
    if request.param == "http":
        url, _ = request.getfixturevalue("server")
        return {"http": url, "context": url.replace("/run", "/weather")}
    if request.param == "command":
        return {"command": [sys.executable, str(file), "evaluate"], "context": [sys.executable, str(file), "weather"]}
    return {"python": f"{file}:evaluate", "context": f"{file}:weather"}


def test_each_round_runs_in_its_own_context(oracle):
    result = dmabo.run(study(oracle | {"args": {"extra": 5}}, context=["outside"]))
    assert [one.readings["seen"] for one in result.experiments["a0"]] == [15, 25]


def test_a_context_that_nothing_takes_is_refused(oracle):
    del oracle["context"]
    with pytest.raises(dmabo.BadInput, match="nothing takes this site's context"):
        dmabo.run(study(oracle, context=["outside"]))


@pytest.mark.parametrize(
    ("oracle", "words"),
    [
        ({"command": [sys.executable], "context": "weather --now"}, "context: a command is a list"),
        ({"command": [sys.executable], "context": ["not-a-program"]}, "context: cannot find a program"),
        ({"http": f"http://127.0.0.1:{free_port()}", "context": "weather"}, "context: this is not a web address"),
    ],
)
def test_a_source_that_cannot_work_is_refused(oracle, words):
    with pytest.raises(dmabo.BadInput, match=words):
        dmabo.run(study(oracle, context=["outside"]))
