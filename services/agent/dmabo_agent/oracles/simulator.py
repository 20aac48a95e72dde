"""What the oracles that run a user's code have in common."""

from __future__ import annotations

import json
from typing import Any

from dmabo_agent.oracles.base import ExperimentFailed, ExperimentRequest
from dmabo_common.schema.base import Section
from dmabo_common.schema.site import Site
from dmabo_common.schema.values import Period


class SimulatorOptions(Section):
    args: dict[str, Any] = {}
    timeout: Period = 3600.0
    hardware: bool = False  # it drives real equipment, so a run that was cut off is not repeated

    def inputs(self, experiment: ExperimentRequest) -> dict[str, Any]:
        sites = {} if experiment.sites is None else {"settings": experiment.sites}
        return {**self.args, **experiment.context, **experiment.settings, **sites}


def require_context(site: Site, source: object, example: str) -> None:
    if site.context and not source:
        raise site.origin.error("nothing takes this site's context", f"add `context: {example}`", "oracle")


def parse_readings(output: bytes) -> Any:
    """Parse the whole output as JSON, or else its last line, since programs often log before they answer."""
    text = output.decode("utf-8-sig", errors="replace").strip()
    for candidate in (text, text.rpartition("\n")[2]):
        try:
            return json.loads(candidate)
        except (ValueError, RecursionError):
            continue
    public = "the oracle's answer is not JSON"
    raise ExperimentFailed(f"{public}: {text[-200:]!r}", public)
