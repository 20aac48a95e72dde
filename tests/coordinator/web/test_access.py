import socket
import stat

import httpx
import pytest

from dmabo import BadInput, Client, DmaboError
from tests.coordinator.web import rig

CONTROLS = ("pause", "resume", "stop", "budget")
READS = ("api/v1/status", "api/v1/export", "api/v1/report", "metrics", "dashboard/experiments?agent=shy")


@pytest.mark.parametrize("header", [None, b"Bearer", b"Bearer wrong", b"Basic abc", b"Bearer \xff\xfe"])
def test_controls_need_the_token(paused, header):
    for route in CONTROLS:
        reply = paused.http.post(f"api/v1/{route}", headers={"Authorization": header} if header else {})
        assert (reply.status_code, reply.headers["WWW-Authenticate"]) == (401, "Bearer")
    assert paused.client.status().status == "paused"


def test_reads_can_be_made_to_need_it(finished):
    with rig.served(finished, private=True) as server:
        for path in (*READS, "dashboard/snapshots"):
            assert server.http.get(path).status_code == 401
        for path in READS:
            assert server.http.get(path, headers=server.authorised).status_code == 200
        for path in ("", "healthz", "docs", "openapi.json", "static/main.js"):
            reply = server.http.get(path)
            assert reply.status_code == 200
            assert "works" not in reply.text
        with pytest.raises(DmaboError, match="only shows a state folder"):
            server.client.pause()


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://other.test"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "http://["},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "script"},
        {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "iframe"},
    ],
)
def test_another_site_can_neither_read_nor_steer(paused, headers):
    assert paused.http.get("api/v1/status", headers=headers).status_code == 403
    assert paused.http.post("api/v1/resume", headers=headers | paused.authorised).status_code == 403


def test_a_link_on_another_site_may_be_followed(paused):
    reply = paused.http.get("", headers={"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"})
    assert (reply.status_code, reply.headers["X-Frame-Options"]) == (200, "DENY")


def test_a_rebound_name_is_refused_as_in_a_container_while_a_proxy_is_not(finished):
    with rig.served(finished, host="0.0.0.0", allow_hosts=["Plant.Test"]) as server:

        def code(**headers):
            return server.http.get("api/v1/status", headers=headers).status_code

        assert server.url.startswith("http://127.0.0.1:")
        for name in ("other.test:8000", "127.0.0.1.other.test", "localhost.other.test", "plant.test.other.test", "["):
            assert code(host=name) == 403
        for name in ("localhost:9", "LOCALHOST.", "127.0.0.1", "[::1]:80", "plant.test:443"):
            assert code(host=name) == 200
        assert code(origin="https://plant.test") == 200


def test_the_token_outlives_a_restart_and_only_its_owner_reads_it(tmp_path):
    tokens = []
    for folder in ("one", "one", "two"):
        with rig.served(tmp_path / folder, rig.study()) as server:
            tokens.append(server.token)
    assert tokens[0] == tokens[1] != tokens[2]
    assert len(tokens[0]) >= 22
    assert stat.S_IMODE((tmp_path / "one/dashboard.link").stat().st_mode) == 0o600


def test_a_chosen_token_works_and_is_written_nowhere(tmp_path, monkeypatch):
    monkeypatch.setenv("DMABO_TOKEN", "chosen+#=token")
    with rig.served(tmp_path, rig.study()) as server:
        assert "chosen" not in server.link + (tmp_path / "dashboard.link").read_text()
        assert server.client.stop().status == "stopped"
        with Client(server.link, token="another") as client, pytest.raises(BadInput, match="token"):
            client.resume()


def test_a_proxy_variable_does_not_capture_loopback(paused, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        with pytest.raises(httpx.ConnectError):
            httpx.get(paused.url)
        for link in (paused.url, paused.url.replace("127.0.0.1", "localhost")):
            with Client(link) as client:
                assert client.status().rounds == 10


def test_a_port_in_use_is_explained(paused, finished):
    with pytest.raises(BadInput, match="another --port"), rig.served(finished, port=httpx.URL(paused.url).port):
        pass
