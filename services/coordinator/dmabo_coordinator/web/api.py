"""The routes that read a study. Those that touch the disk are plain functions, and so run in a pool of threads."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Annotated

from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.responses import HTMLResponse, StreamingResponse

from dmabo_common.reports import Advice, AgentStatus, Event, Experiment, Model, Round, Status
from dmabo_coordinator.results import exports
from dmabo_coordinator.storage import priors
from dmabo_coordinator.storage.records import Records
from dmabo_coordinator.web import streams
from dmabo_coordinator.web.errors import documented
from dmabo_coordinator.web.report import report_page
from dmabo_coordinator.web.source import Served

router = APIRouter(prefix="/api/v1", tags=["read"], responses=documented(401, 403))

_LARGEST = 2**53
After = Annotated[int, Query(ge=0, lt=_LARGEST, description="Begin after this round, or event id.")]
Size = Annotated[int, Query(ge=1, le=5000, description="A full page has a `Link` header to the next.")]
_PAGE = 1000


@router.get("/status")
def status(study: Served) -> Status:
    """Where the study stands: its state, budgets, latest round and recommendation."""
    with study.records() as records:
        return records.status()


@router.get("/recommendation")
def recommendation(study: Served) -> Advice:
    """The settings to keep, or the reason why there are none."""
    with study.records() as records:
        return Advice(**records.get("advice", {}))


@router.get("/rounds", responses=documented(422))
def rounds(study: Served, request: Request, response: Response, after: After = 0, limit: Size = _PAGE) -> list[Round]:
    """Each round's totals and prices, with the bounds that were in force."""
    with study.records() as records:
        page = records.rounds(after, limit)
    _link_next(request, response, [one.round for one in page], limit)
    return page


@router.get("/agents")
def agents(study: Served) -> list[AgentStatus]:
    """Each agent's health, latest experiment and latest failure."""
    with study.records() as records:
        return records.agent_statuses()


@router.get("/experiments", responses=documented(400, 422))
def experiments(
    study: Served, request: Request, response: Response, agent: str, after: After = 0, limit: Size = _PAGE
) -> list[Experiment]:
    """One agent's rounds, as far as it shares them."""
    with study.records() as records:
        page = records.experiments(records.agent(agent).name, after, limit)
    _link_next(request, response, [one.round for one in page], limit)
    return page


@router.get("/model", responses=documented(400, 409, 422))
async def model(study: Served, agent: str, parameter: Annotated[tuple[str, ...], Query(max_length=2)] = ()) -> Model:
    """An agent's models over one or two parameters; by default its first two."""
    return await study.model(agent, parameter)


@router.get(
    "/events", response_model=list[Event], responses={200: {"content": {streams.MEDIA_TYPE: {}}}, **documented(422)}
)
def events(
    study: Served,
    request: Request,
    response: Response,
    after: After = 0,
    limit: Size = _PAGE,
    last_event_id: Annotated[int, Header(ge=0, lt=_LARGEST, description="Where a stream takes up again.")] = 0,
) -> list[Event] | Response:
    """The event log. With `Accept: text/event-stream`, server-sent events named `event`, `round` and `status`."""
    if request.headers.get("accept", "").startswith(streams.MEDIA_TYPE):
        return streams.follow(study, streams.News(max(after, last_event_id)))
    with study.records() as records:
        page = records.events(after, limit)
    _link_next(request, response, [one.id for one in page], limit)
    return page


@router.get("/export", responses={200: {"content": {"text/csv": {}}}, **documented(400, 422)})
def export(study: Served, format: exports.Format = "csv", agent: str | None = None, settings: bool = False) -> Response:
    """CSV of the rounds, or JSON of everything. `agent` picks its experiments, `settings` the settings to keep."""
    records = Records(study.state)
    try:
        pieces = exports.export(records, format, agent, settings=settings)
    except BaseException:
        records.close()
        raise
    media_type = "text/csv" if format == "csv" else "application/json"
    return StreamingResponse(_chunks(pieces, records), media_type=media_type, headers=_download(f"export.{format}"))


@router.get("/prior", responses=documented(400))
def prior(study: Served) -> Response:
    """What the study's kinds have learned, as a file for a later study's `prior`."""
    with study.records() as records:
        return Response(priors.export(records), media_type="application/json", headers=_download("prior.json"))


@router.get("/report", responses={200: {"content": {"text/html": {}}}}, response_class=Response)
async def report(study: Served) -> Response:
    """The dashboard as one HTML file that needs no server."""
    return HTMLResponse(await report_page(study), headers=_download("report.html"))


def _link_next(request: Request, response: Response, keys: Sequence[int], limit: int) -> None:
    """Give a full page a `Link` header to the next. It is relative, so that it works under a proxy's sub-path."""
    if len(keys) == limit:
        response.headers["Link"] = f'<?{request.url.include_query_params(after=keys[-1]).query}>; rel="next"'


def _chunks(pieces: Iterator[str], records: Records) -> Iterator[str]:
    """Join the pieces into larger chunks, since each chunk costs a hop between threads. Close `records` at the end."""
    try:
        while chunk := "".join(islice(pieces, 50)):
            yield chunk
    finally:
        records.close()


def _download(name: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{name}"'}
