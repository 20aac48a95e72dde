"""What a real study gives out: its OpenAPI document, metrics, exports, JSON on the command line and log lines."""

import csv
import json
from pathlib import Path

import httpx
from prometheus_client.parser import text_string_to_metric_families

import dmabo
from tests.released.studies import site, study
from tests.released.surface import openapi
from tests.released.versions import Version
from tests.released.workspace import Workspace, loopback


def lines(folder):
    version, address = Version(Path(dmabo.__file__).parents[2]), loopback()
    keys = {
        "rounds": 5,
        "objective": {"minimize": "cost", "optimum": 0},
        "limits": {"power": {"min": -9, "max": 9}},
        "balances": {"flow": {"sum": "x", "equals": 1}},
    }
    with Workspace(folder) as work, httpx.Client(base_url=work.url, trust_env=False) as http:
        work.write("study.yaml", study({"north": {"address": address}, "south": site("south")}, **keys))
        work.write("north.yaml", site("north", {"name": "north"}))
        work.agent(version, "north", "--listen", address)
        coordinator = work.coordinator(version, "--log-format", "json")
        work.until_status("finished")
        yield from openapi.lines(http.get("openapi.json").json())
        yield from _metrics(http.get("metrics").text)
        for route in ("healthz", "api/v1/export?format=json", "api/v1/experiments?agent=nobody"):
            yield from _fields(f"json /{route}", http.get(route).json())
        for route in ("api/v1/export?format=csv", "api/v1/export?format=csv&agent=north"):
            headings = next(csv.reader(http.get(route).content.decode("utf-8-sig").splitlines()))
            yield from (f"csv /{route} {heading}" for heading in headings)
        for name, state in {"study-status": "state", "site-status": "north.state"}.items():
            yield from _fields(f"json {name}", json.loads(work.dmabo(version, "status", "--state", state, "--json")))
        yield from _fields("json log", json.loads(work.output(coordinator).splitlines()[0]))


def _metrics(text):
    for family in text_string_to_metric_families(text):
        for sample in family.samples:
            yield f"metric {sample.name} :{family.type}"
            yield from (f"metric {sample.name} {label}" for label in sample.labels)


def _fields(path, value):
    if isinstance(value, list):
        for item in value:
            yield from _fields(path, item)
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield f"{path} {key}"
            yield from _fields(f"{path} {key}", inner)
