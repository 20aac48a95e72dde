"""The report: one file with the page's scripts, styles and data written into it. `static/report.js` lays it out."""

from __future__ import annotations

import asyncio
import base64
import contextlib
import json
import time

from dmabo_common.reports import Model, Report
from dmabo_coordinator.storage.experiment_table import Row, as_rows
from dmabo_coordinator.study.steering import Conflict
from dmabo_coordinator.web.insights import Insight, insights
from dmabo_coordinator.web.page import STATIC, plotly_script
from dmabo_coordinator.web.snapshot import Snapshot, sampled_experiments, snapshot
from dmabo_coordinator.web.source import Source

_POLICY = "default-src 'none'; script-src 'unsafe-inline' data:; style-src 'unsafe-inline'; img-src data:"


class ReportData(Report):
    """The data embedded in a report. Experiments and models are by agent, in the order of the snapshot."""

    written: float  # when, in seconds since 1970
    snapshot: Snapshot
    experiments: list[list[Row]]
    models: list[Model | None] = []
    insights: list[Insight] = []


async def report_page(source: Source) -> str:
    report = await asyncio.to_thread(_read, source)
    report.models = [await _model(source, agent.name) for agent in report.snapshot.agents]
    report.insights = await insights(source)
    return await asyncio.to_thread(_page, report)


def _read(source: Source) -> ReportData:
    with source.records() as records:
        now = snapshot(source, records).model_copy(update={"steerable": False, "closing": False})
        samples = [sampled_experiments(records, agent.name, among=len(now.agents)) for agent in now.agents]
        return ReportData(written=time.time(), snapshot=now, experiments=[as_rows(records, one) for one in samples])


async def _model(source: Source, agent: str) -> Model | None:
    with contextlib.suppress(Conflict):
        return await source.model(agent)
    return None


def _page(report: ReportData) -> str:
    """Build the HTML. Scripts are embedded as data URLs, which cannot import by relative path, hence the import map."""
    modules = {
        file.name: _data_url("text/javascript", file.read_bytes().replace(b'from "./', b'from "'))
        for file in STATIC.glob("*.js")
    }
    data = report.model_dump_json().replace("<", "\\u003c")  # so that no name can end the script
    assets = f"""
        <meta http-equiv="Content-Security-Policy" content="{_POLICY}">
        <link rel="icon" href="{_data_url("image/svg+xml", (STATIC / "icon.svg").read_bytes())}">
        <style>{(STATIC / "style.css").read_text(encoding="utf-8")}</style>
        <script id="frozen" type="application/json">{data}</script>
        <script>{plotly_script().read_text(encoding="utf-8")}</script>
        <script type="importmap">{json.dumps({"imports": modules})}</script>
        <script type="module">import "main.js";</script>
    """
    head, _, tail = (STATIC / "index.html").read_text(encoding="utf-8").split("<!-- assets -->")
    return head + assets + tail


def _data_url(media_type: str, content: bytes) -> str:
    return f"data:{media_type};charset=utf-8;base64,{base64.b64encode(content).decode()}"
