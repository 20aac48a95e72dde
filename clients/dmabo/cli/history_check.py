"""What `dmabo check` says of a site's history: the rows used, why the others are not, and each column's range."""

from __future__ import annotations

from dmabo.cli.terminal import aligned, line
from dmabo_agent.experiments.history.report import HistoryReport, LeftOut, counted


def print_history(site: str, report: HistoryReport) -> None:
    line()
    line(f"History of {site}: {report.summary}.", bold=True)
    if report.span:
        line(f"  The log runs from {report.span[0]} to {report.span[1]}.")
    for left_out in report.left_out:
        line(f"  Left out {_amount(left_out)}: {left_out.reason}.")
    rows = [
        (
            one.name,
            one.heading,
            one.read,
            one.used,
            f"converted from {one.converted_from}" if one.converted_from else "",
        )
        for one in report.columns
    ]
    for row in aligned([("name", "column", "as read", "as used", ""), *rows], gap="  "):
        line(f"  {row}")


def _amount(left_out: LeftOut) -> str:
    return counted(left_out.rows, "row") + (f" in {counted(left_out.periods, 'period')}" if left_out.periods else "")
