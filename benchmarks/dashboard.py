"""How long the dashboard of a long study, or of a large one, takes to load."""

from __future__ import annotations

import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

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
from dmabo_coordinator.results.tally import Tally
from dmabo_coordinator.storage.store import Store

#: Rounds, agents, how many of those fail in each round, and the target in seconds.
STUDIES = (50_000, 10, 0, 2), (60, 10_000, 100, 3)
REPEATS = 3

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


class Load(NamedTuple):
    """Seconds until each is painted, with an empty browser cache."""

    verdicts: float
    plots: float  # all that are in view
    model: float

    @property
    def opened(self) -> float:
        return max(self.verdicts, self.plots)


def write_study(folder: Path, rounds: int, agents: int, failing: int = 0) -> None:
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
            run = [_experiment(number, name, *row) for name, row in zip(names, draws, strict=True)]
            lost = random.choice(agents, failing, replace=False) if failing and number > 1 else []
            for at in lost:
                run[at] = Experiment(round=number, agent=names[at], status="failed", error="the meter did not answer")
            store.put_experiments(run)
            output, power, flow = draws.sum(axis=0)
            if failed := [names[at] for at in lost]:
                store.put_tally(number, vars(Tally(objective=None, partial_objective=[output - draws[lost, 0].sum()])))
            limit = LimitTotal(max=cap, total=power, excess=max(power - cap, 0), price=0.4)
            balance = BalanceTotal(min=agents, max=agents, total=flow, miss=flow - agents, price=0.2)
            totals = {
                "objective": None if failed else output,
                "limits": {"power": limit},
                "balances": {"flow": balance},
            }
            store.put_round(Round(round=number, time=time.time(), metrics=Metrics(), failed=failed, **totals))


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


def _load(browser: Browser, link: str) -> Load:
    with browser.new_context(viewport={"width": 1440, "height": 900}) as context:
        page = context.new_page()
        page.goto(link, wait_until="commit")
        return Load(*(milliseconds / 1000 for milliseconds in page.evaluate(_MILESTONES)))


def load_times(state: Path) -> tuple[Load, Load]:
    """The medians of a visit as the server starts, and of a later one."""
    first, later = [], []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for _ in range(REPEATS):
            with _dashboard(state) as link:
                first.append(_load(browser, link))
                later.append(_load(browser, link))
    return Load(*np.median(first, axis=0)), Load(*np.median(later, axis=0))


def load_times_of(rounds: int, agents: int, failing: int) -> tuple[Load, Load]:
    with tempfile.TemporaryDirectory() as scratch:
        write_study(Path(scratch), rounds, agents, failing)
        return load_times(Path(scratch))


def main(jobs: Jobs) -> None:
    rows = []
    for rounds, agents, failing, target in STUDIES:
        study = f"{rounds:,} rounds of {agents:,} agents" + f", {failing} failing in each" * bool(failing)
        loads = jobs.alone(load_times_of, rounds, agents, failing)
        for visit, load in zip(("as the server starts", "later"), loads, strict=True):
            rows.append((study, visit, load.opened, f"under {target}: {verdict(load.opened < target)}", load.model))
    headings = ("study", "visit", "answers and plots in view (s)", "target", "model, further down (s)")
    publish("dashboard", table(headings, rows))
