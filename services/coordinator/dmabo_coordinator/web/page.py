"""The dashboard's files and its own routes. Every address in the page is relative, for a proxy's sub-path."""

from __future__ import annotations

from importlib.util import find_spec
from pathlib import Path

from fastapi import APIRouter, HTTPException, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import FileResponse

from dmabo_common.reports import Experiment
from dmabo_coordinator.web import streams
from dmabo_coordinator.web.snapshot import sampled_experiments, snapshot
from dmabo_coordinator.web.source import Study

STATIC = Path(__file__).parent / "static"
SWAGGER = "swagger"

_REDRAW_SECONDS = 0.7
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}  # Windows guesses wrongly
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; base-uri 'none'"

router = APIRouter(include_in_schema=False)


def plotly_script() -> Path:
    """Found without importing plotly, which is slow."""
    spec = find_spec("plotly")
    assert spec and spec.origin
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"


@router.api_route("/", methods=["GET", "HEAD"])
async def index() -> Response:
    return FileResponse(STATIC / "index.html", headers={"Content-Security-Policy": _POLICY})


@router.get("/static/plotly.js")
async def plotly() -> Response:
    return FileResponse(plotly_script(), media_type=_MEDIA_TYPES[".js"], headers={"Cache-Control": "max-age=86400"})


@router.get("/static/{name}")
async def static(name: str) -> Response:
    for file in STATIC.iterdir():
        if file.name == name and file.suffix in _MEDIA_TYPES:
            return FileResponse(file, media_type=_MEDIA_TYPES[file.suffix])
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
async def snapshots(study: Study) -> Response:
    return streams.follow(study, lambda records: streams.message("snapshot", snapshot(study, records)), _REDRAW_SECONDS)


@router.get("/dashboard/experiments")
def experiments(study: Study, agent: str) -> list[Experiment]:
    with study.records() as records:
        return sampled_experiments(records, agent)
