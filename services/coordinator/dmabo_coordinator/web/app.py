"""Builds the FastAPI application: all the routes, behind the access checks."""

from __future__ import annotations

from fastapi import APIRouter, Depends, FastAPI, Response
from fastapi.responses import PlainTextResponse
from fastapi_offline import FastAPIOffline

from dmabo_coordinator.web import api, control, page, prometheus
from dmabo_coordinator.web.access import AccessRules, Guard
from dmabo_coordinator.web.errors import explain_errors
from dmabo_coordinator.web.same_study import same_study
from dmabo_coordinator.web.source import Served, Source

_monitoring = APIRouter(tags=["monitoring"])


@_monitoring.get("/healthz")
async def healthz() -> dict[str, str]:
    """Answers while the server is up, whatever state the study is in. It never needs the token."""
    return {"status": "ok"}


@_monitoring.get("/metrics", response_class=PlainTextResponse)
def metrics(study: Served) -> Response:
    """For Prometheus."""
    with study.records() as records:
        return Response(prometheus.exposition(records), media_type=prometheus.MEDIA_TYPE)


def make_app(source: Source, policy: AccessRules) -> FastAPI:
    app: FastAPI = FastAPIOffline(
        title="dmabo",
        summary="Watch and steer one study.",
        version="1",
        docs_url=None,
        redoc_url=None,
        static_url=f"/{page.SWAGGER}",
        servers=[{"url": "."}],
        redirect_slashes=False,  # a redirect would lose a proxy's sub-path
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.source = source
    meant = Depends(same_study(source, policy.token))
    app.include_router(api.router, dependencies=[meant, control.TOKEN] if policy.private else [meant])
    app.include_router(control.router, dependencies=[meant])
    for router in (_monitoring, page.router):
        app.include_router(router)
    explain_errors(app)
    app.add_middleware(Guard, policy=policy)
    return app
