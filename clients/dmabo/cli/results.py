"""The commands that show a study's results: `status`, `export`, `report` and `dashboard`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal

import typer

from dmabo.cli.options import AllowHost, Folder, Host, Json, Port, Private, Url
from dmabo.cli.target import chosen_folder, connect, is_served, study_records
from dmabo_common.errors import BadInput

app = typer.Typer()

_WORKBOOKS = (".xlsx", ".xls", ".ods")

Output = Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="Default: standard output.")]


@app.command()
def status(state: Folder = None, url: Url = None, json: Json = False) -> None:
    """Show how a study or site stands, and the settings to keep."""
    from dmabo.cli import display
    from dmabo.cli.terminal import as_json

    if folder := chosen_folder(state, url):
        return _stored_status(folder, json)
    with connect(None, url) as client:
        return as_json(client.status()) if json else display.show_status(client.status(), client.agents())


@app.command()
def export(
    state: Folder = None,
    url: Url = None,
    agent: Annotated[str | None, typer.Option(metavar="NAME", help="Its experiments, as a `history` table.")] = None,
    settings: Annotated[bool, typer.Option("--settings", help="The settings to keep, in place of the rounds.")] = False,
    format: Annotated[Literal["csv", "json"] | None, typer.Option(help="Default: csv, or json for FILE.json.")] = None,
    output: Output = None,
) -> None:
    """Write rounds or settings as CSV, or everything as JSON."""
    from dmabo.cli import exporting

    ending = output.suffix.lower() if output else ""
    if ending in _WORKBOOKS:
        raise BadInput("an export is no workbook", "end the name in .csv, which a spreadsheet opens too", str(output))
    format = format or ("json" if ending == ".json" else "csv")
    if folder := chosen_folder(state, url):
        return exporting.write(exporting.from_folder(folder, format, agent, settings), output, format)
    with connect(None, url) as client:
        return exporting.write(exporting.from_coordinator(client, format, agent, settings), output, format)


@app.command()
def report(
    state: Folder = None,
    url: Url = None,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE")] = Path("report.html"),
) -> None:
    """Write the dashboard as one HTML file that needs no server."""
    from dmabo.cli.exporting import write

    if (folder := chosen_folder(state, url)) and not is_served(folder):  # only a coordinator can ask for the models
        from dmabo.runtime.stored_dashboard import stored_report

        with study_records(folder):
            page = stored_report(folder)
    else:
        with connect(folder, url) as client:
            page = client.report()
    write([page], output, "html")
    typer.echo(f"Wrote {output}", err=True)


@app.command()
def dashboard(
    state: Annotated[Path, typer.Option(metavar="DIR", help="The study's state folder.")],
    host: Host = "127.0.0.1",
    port: Port = None,
    allow_host: AllowHost = None,
    private: Private = False,
) -> None:
    """Reopen the dashboard of a state folder, running nothing."""
    from dmabo.runtime.stored_dashboard import serve_state

    with study_records(state) as records:
        records.status()  # a wrong folder is refused now, and not in the browser
    serve_state(state, host, port, allow_host or [], private=private)


def _stored_status(folder: Path, json: bool) -> None:
    from dmabo.cli import display
    from dmabo.cli.terminal import as_json
    from dmabo.state.site_records import add_inline_settings, site_records

    with site_records(folder, None) as site:
        if site:
            return as_json(site.status()) if json else display.show_site(site.status())
    with study_records(folder) as records:
        study, agents = records.status(), records.agent_statuses()
    units = add_inline_settings(folder, study.recommendation) if study.recommendation else {}
    return as_json(study) if json else display.show_status(study, agents, units)
