"""A function, program or service that drives hardware gets its fallback, and no experiment is run twice."""

import json
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import pytest

import dmabo


def study(oracle, **site):
    parameters = {"heat": {"min": 50, "max": 80, "fallback": 0}, "fan": {"min": 1, "max": 2}}
    return {
        "rounds": 2,
        "objective": {"minimize": "power"},
        "agents": {"rig": {"parameters": parameters, "oracle": oracle} | site},
    }


def assert_ends_at_the_fallback(calls):
    assert [call["heat"] >= 50 for call in calls[:2]] == [True, True]
    assert [(call["heat"], call["fan"]) for call in calls[2:]] == [(0, calls[1]["fan"])]


def test_a_web_service_is_sent_its_fallback_until_it_takes_it():
    calls, refusals = [], [503, 503]

    class Rig(BaseHTTPRequestHandler):
        def do_POST(self):
            call = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            status = refusals.pop() if refusals and call["heat"] == 0 else 200
            calls.extend([call] * (status == 200))
            self.send_response(status)
            self.end_headers()
            self.wfile.write(b'{"power": 1}')

    with HTTPServer(("127.0.0.1", 0), Rig) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        result = dmabo.run(study({"http": f"http://127.0.0.1:{server.server_port}", "hardware": True}))
        server.shutdown()
    assert_ends_at_the_fallback(calls)
    assert not refusals and result.equipment["rig"].state == "released"


def test_a_program_is_run_with_its_fallback(tmp_path):
    keep = f"print(input(), file=open({str(tmp_path / 'calls')!r}, 'a'))"
    program = keep + """; print('{"power": 1}')"""
    dmabo.run(study({"command": [sys.executable, "-c", program], "hardware": True}))
    assert_ends_at_the_fallback([json.loads(line) for line in (tmp_path / "calls").read_text().splitlines()])


@pytest.mark.parametrize("hardware", [True, False])
def test_a_function_is_called_with_its_fallback_only_if_it_drives_hardware(hardware):
    calls = []
    dmabo.run(study({"python": lambda heat, fan: calls.append(heat) or {"power": 1}, "hardware": hardware}))
    assert calls[2:] == [0] * hardware


def test_control_is_refused_where_it_cannot_be_kept():
    with pytest.raises(dmabo.BadInput, match="`control: shadow` is for equipment"):
        dmabo.run(study({"python": lambda heat, fan: {"power": 1}}, control="shadow"))


class Unusual(BaseException):
    pass


@pytest.mark.parametrize("error", [RuntimeError, Unusual])
def test_a_reading_that_raises_costs_one_call_a_round(error):
    class Reading:
        def __float__(self):
            raise error("no number")

    calls = []
    result = dmabo.run(study({"python": lambda heat, fan: calls.append(heat) or {"power": Reading()}}))
    assert len(calls) == 2 and "ok" not in {one.status for one in result.experiments["rig"]}
