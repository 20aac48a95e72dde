"""The dashboard's files and its own routes. Every address in the page is relative, for a proxy's sub-path."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, BackgroundTasks, HTTPException, Query, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import FileResponse

from dmabo_common.errors import DmaboError
from dmabo_coordinator.storage.experiment_table import Number, Row, TablePage, TableQuery, as_rows, table_page
from dmabo_coordinator.storage.records import Records
from dmabo_coordinator.web import streams
from dmabo_coordinator.web.insights import Insight, insights
from dmabo_coordinator.web.plots import Plots, plots
from dmabo_coordinator.web.snapshot import sampled_experiments, snapshot
from dmabo_coordinator.web.source import Served, Source

STATIC = Path(__file__).parent / "static"
SWAGGER = "swagger"

_REDRAW_SECONDS = 0.7
_READ_SECONDS = 2.0  # at a stretch, so that the page hears from the server while a very long study is read
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}  # Windows guesses wrongly
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; base-uri 'none'"

router = APIRouter(include_in_schema=False)


def plotly_script() -> Path:
    """The path of plotly.min.js, found without importing plotly, which is slow."""
    spec = find_spec("plotly")
    assert spec and spec.origin
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"


@router.api_route("/", methods=["GET", "HEAD"])
async def index(study: Served, afterwards: BackgroundTasks) -> Response:
    afterwards.add_task(_read_ahead, study)
    return FileResponse(STATIC / "index.html", headers={"Content-Security-Policy": _POLICY})


@router.get("/static/plotly.js")
async def plotly() -> Response:
    return FileResponse(plotly_script(), media_type=_MEDIA_TYPES[".js"], headers={"Cache-Control": "max-age=86400"})


@router.get("/static/{name}")
async def static(name: str) -> Response:
    for file in STATIC.iterdir():
        if file.name == name and file.suffix in _MEDIA_TYPES:
            return Response(file.read_bytes(), media_type=_MEDIA_TYPES[file.suffix])
    raise HTTPException(404)


@router.get("/docs")
async def docs() -> Response:
    return get_swagger_ui_html(
        openapi_url="openapi.json",
        title="dmabo HTTP API",
        swagger_js_url=f"{SWAGGER}/swagger-ui-bundle.js",
        swagger_css_url=f"{SWAGGER}/swagger-ui.css",
        swagger_favicon_url="static/icon.svg",
        swagger_ui_parameters={"validatorUrl": None},
    )


@router.get("/dashboard/snapshots")
async def snapshots(study: Served) -> Response:
    return streams.follow(study, partial(_snapshot_message, study), _REDRAW_SECONDS)


@router.get("/dashboard/experiments")
def experiments(study: Served, agent: str, first: Number = 1, last: Number | None = None) -> list[Row]:
    with study.records() as records:
        return as_rows(records, sampled_experiments(records, agent, first=first, last=last))


@router.get("/dashboard/table")
def table(study: Served, wanted: Annotated[TableQuery, Query()]) -> TablePage:
    with study.records() as records:
        return table_page(records, wanted)


@router.get("/dashboard/plots")
def zoomed_plots(study: Served, first: Number = 1, last: Number | None = None) -> Plots:
    with study.records() as records:
        status = records.status()
        return plots(status.budgets, study.series.read(records, status.rounds), first, last)


@router.get("/dashboard/insights")
async def sites_insights(study: Served) -> list[Insight]:
    return await insights(study)


def _read_ahead(source: Source) -> None:
    """Start loading the rounds while the browser fetches the scripts. Any error is left for the stream to report."""
    with suppress(DmaboError), source.records() as records:
        source.series.catch_up(records, _READ_SECONDS)


def _snapshot_message(source: Source, records: Records) -> str:
    ready = source.series.catch_up(records, _READ_SECONDS)
    return streams.message("snapshot", snapshot(source, records)) if ready else ""
