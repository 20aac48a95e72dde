"""How long the dashboard of a long study takes to load."""

from __future__ import annotations

import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
from playwright.sync_api import Browser, sync_playwright

from benchmarks.jobs import Jobs
from benchmarks.report import publish, table, verdict
from dmabo_common.reports import (
    AgentInfo,
    BalanceTotal,
    Budget,
    Experiment,
    Goal,
    Knob,
    LimitTotal,
    Metrics,
    Outline,
    Round,
)
from dmabo_common.rpc.v1.slices_pb2 import Axis, InspectResponse, Slice
from dmabo_coordinator.storage.store import Store

ROUNDS, AGENTS, REPEATS = 50_000, 10, 3

_MILESTONES = """async () => {
    const frame = () => new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)));
    const when = async (holds) => {
        while (!holds()) await frame();
        await frame();
        return performance.now();
    };
    const inView = (plot) => plot.getBoundingClientRect().top < innerHeight;
    const drawn = (plots) => plots.length && plots.every((plot) => plot.querySelector("svg"));
    return Promise.all([
        when(() => document.querySelector(".verdict")),
        when(() => drawn([...document.querySelectorAll(".plot")].filter(inView))),
        when(() => document.querySelector("#model svg")),
    ]);
}"""


def write_study(folder: Path, rounds: int, agents: int) -> None:
    """Made-up readings under one limit and one balance, stored as a coordinator stores them."""
    random, names, cap = np.random.default_rng(0), [f"site {n}" for n in range(agents)], 1.05 * agents
    budgets = [
        Budget(name="power", unit="kW", kind="limit", agents=None, max=cap),
        Budget(name="flow", unit="l/s", kind="sum", agents=None, min=agents, max=agents),
    ]
    goal = Goal(name="output", unit="kg/h", sense="maximize", optimum=None)
    knob = Knob(name="flow", unit="l/s", min=0, max=2, continuous=True)
    with closing(Store(folder)) as store, store.transaction():
        outline = Outline(
            name="long", method="clearing", seed=0, planned_rounds=rounds, objective=goal, budgets=budgets
        )
        store.put("outline", outline)
        store.put("phase", {"status": "finished"})
        for at, name in enumerate(names):
            store.put_agent(at, AgentInfo(name=name, health="ok", share="all", parameters=[knob]), journal=name)
            store.put_slices(name, _model().SerializeToString())
        for number in range(1, rounds + 1):
            draws = random.normal(1, 0.05, (agents, 3))
            store.put_experiments(_experiment(number, name, *row) for name, row in zip(names, draws, strict=True))
            output, power, flow = draws.sum(axis=0)
            limit = LimitTotal(max=cap, total=power, excess=max(power - cap, 0), price=0.4)
            balance = BalanceTotal(min=agents, max=agents, total=flow, miss=flow - agents, price=0.2)
            totals = {"objective": output, "limits": {"power": limit}, "balances": {"flow": balance}}
            store.put_round(Round(round=number, time=time.time(), metrics=Metrics(), failed=[], **totals))


def _model() -> InspectResponse:
    flows = np.linspace(0, 2, 50)
    output = Slice(reading="output", means=flows * (2 - flows), sds=np.full_like(flows, 0.05))
    return InspectResponse(axes=[Axis(parameter="flow", values=flows)], slices=[output])


def _experiment(number: int, agent: str, output: float, power: float, flow: float) -> Experiment:
    uses = {"limits": {"power": power}, "balances": {"flow": flow}}
    values = {"settings": {"flow": flow}, "readings": {"output": output, "power": power}}
    return Experiment(round=number, agent=agent, status="ok", objective=output, **uses, **values)


@contextmanager
def _dashboard(folder: Path) -> Iterator[str]:
    command = [sys.executable, "-m", "dmabo", "dashboard", "--state", str(folder), "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            assert server.stderr
            yield re.findall(r"http://\S+", server.stderr.readline())[0]
        finally:
            server.terminate()


def _load(browser: Browser, link: str) -> list[float]:
    """Seconds until the verdicts, every plot in view and the site's model are painted, with an empty browser cache."""
    with browser.new_context(viewport={"width": 1440, "height": 900}) as context:
        page = context.new_page()
        page.goto(link, wait_until="commit")
        return [milliseconds / 1000 for milliseconds in page.evaluate(_MILESTONES)]


def main(jobs: Jobs) -> None:
    first, later = [], []
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        write_study(Path(scratch), ROUNDS, AGENTS)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for _ in range(REPEATS):
            with _dashboard(Path(scratch)) as link:
                first.append(_load(browser, link))
                later.append(_load(browser, link))
    rows = []
    for visit, times in (("as the server starts", first), ("later", later)):
        words, plots, model = map(statistics.median, zip(*times, strict=True))
        rows.append((visit, words, plots, verdict(plots < 2), model))
    text = f"{ROUNDS:,} rounds of {AGENTS} agents, in Chromium with an empty cache; the median of {REPEATS} loads.\n\n"
    headings = ("visit", "answers shown (s)", "plots in view drawn (s)", "target: under 2", "model, further down (s)")
    publish("dashboard", text + table(headings, rows))
