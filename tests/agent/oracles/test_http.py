"""The http oracle, against a real server."""

import pytest

import dmabo
from tests.agent.oracles.studies import study
from tests.support import free_port


@pytest.mark.parametrize(
    ("reply", "status", "words"),
    [
        ((500, "the solver diverged"), "failed", "500 Internal Server Error: the solver diverged"),
        ((503, "back soon"), "unreachable", "503"),
        ((200, "<html>"), "failed", "not JSON"),
        ((200, '{"f": NaN}'), "failed", "not a usable number"),
        ((None, ""), "failed", "time-out of 2 s"),
    ],
)
def test_http_faults_and_no_proxy_on_loopback(server, monkeypatch, reply, status, words):
    url, replies = server
    replies.append(reply)
    for name in ("http_proxy", "HTTP_PROXY", "ALL_PROXY"):
        monkeypatch.setenv(name, f"http://127.0.0.1:{free_port()}")
    failed, next_one = dmabo.run(study({"http": url, "args": {"extra": 5}, "timeout": 2})).experiments["a0"]
    assert failed.status == status
    assert words in failed.error
    assert next_one.objective == next_one.settings["x"] ** 2 + 5


def test_a_service_that_is_down_is_unreachable():
    result = dmabo.run(study({"http": f"http://127.0.0.1:{free_port()}"}))
    assert [one.status for one in result.experiments["a0"]] == ["unreachable"] * 2
