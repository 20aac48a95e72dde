"""The pages on the dashboard and the HTTP API, held against the product."""

import json
import re
from typing import get_args

from prometheus_client.parser import text_string_to_metric_families
from ruamel.yaml import YAML
from typer.main import get_command

from dmabo import Client
from dmabo.cli import app
from dmabo_common.reports import Metrics, State
from tests.coordinator.web.rig import LIMIT
from tests.support import ROOT

API, DASHBOARD = ((ROOT / "docs" / name).read_text() for name in ("http-api.md", "dashboard.md"))


def quoted(page, after, until):
    return set(re.findall(r"`([^`]+)`", page.split(after)[1].split(until)[0]))


def test_the_alert_rules_and_the_manual_name_the_real_series(paused):
    families = {one.name: one.type for one in text_string_to_metric_families(paused.http.get("metrics").text)}
    real = {f"{name}_total" if kind == "counter" else name for name, kind in families.items()}
    (group,) = YAML(typ="safe").load(ROOT / "docs/alerts.yml")["groups"]
    used = {name for rule in group["rules"] for name in re.findall(r"dmabo_\w+", rule["expr"])}
    assert used
    assert used <= real
    assert set(re.findall(r"`(dmabo_\w+)`", API)) == real


def test_the_manual_lists_the_real_routes_and_its_example_runs(fresh, capsys):
    paths = fresh.http.get("openapi.json").json()["paths"]
    real = {(method.upper(), path) for path, methods in paths.items() for method in methods}
    assert set(re.findall(r"^\| `(GET|POST) ([^`?]+)", API, re.MULTILINE)) == real
    fresh.play(1)
    (example,) = re.findall(r"```python\n(.*?)```", API, re.DOTALL)
    exec(example, {"link": fresh.link})
    assert capsys.readouterr().out.startswith("1 ")
    assert fresh.client.status().budgets[1].max == 2.5


def test_the_example_of_a_budget_change_is_taken(fresh):
    change = json.loads(re.search(r"such as `(\{.*?\})`", API)[1]) | {"name": LIMIT}
    reply = fresh.http.post("api/v1/budget", json=change, headers=fresh.authorised)
    assert reply.json()["budgets"][0]["max"] == change["max"]


def test_the_manual_lists_the_real_states_and_methods():
    assert quoted(API, "\n`status` is ", ".") == set(get_args(State))
    methods = {name for name in vars(Client) if not name.startswith("_")}
    assert quoted(API, "Its other methods are ", ".") == methods - {"rounds", "set_budget", "close"}


def test_the_manual_names_real_commands_flags_and_variables():
    commands = {
        name: {flag: one.envvar for one in command.params for flag in one.opts}
        for name, command in get_command(app).commands.items()
    }
    rows = re.findall(r"^\| `dmabo (\w+)(.*)", DASHBOARD, re.MULTILINE)
    access = re.findall(
        r"^\| `(--[\w-]+)[^|]*\| (?:`(DMABO_\w+)[^|]*)?\|", DASHBOARD.split("## Access")[1], re.MULTILINE
    )
    assert rows
    assert access
    for name, text in rows:
        assert set(re.findall(r"[` ](--?[a-z]+)", text)) <= commands[name].keys()
    for name in ("coordinator", "dashboard"):
        assert [(flag, commands[name][flag] or "") for flag, _ in access] == access


def test_the_exports_have_the_parts_that_the_manual_names(paused):
    columns = "".join(paused.client.export()).splitlines()[0].split(",")
    general = {re.sub(r'.*\.(\w+)"?', r"NAME.\1", column) for column in columns} - Metrics.model_fields.keys()
    assert quoted(DASHBOARD, "a row for each round", "|") == general
    whole = json.loads("".join(paused.client.export("json")))
    assert quoted(DASHBOARD, "`-o FILE.json` |", ";") == whole.keys()
    assert whole["events"] == [one.model_dump() for one in paused.client.events()]
