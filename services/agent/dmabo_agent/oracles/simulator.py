"""What the oracles that run a user's code have in common."""

from __future__ import annotations

import json
import logging
from collections.abc import Mapping
from typing import Any

from dmabo_agent.oracles.base import ExperimentFailed, ExperimentRequest
from dmabo_common.schema.base import Section
from dmabo_common.schema.site import Site
from dmabo_common.schema.values import Period

log = logging.getLogger(__name__)


class SimulatorOptions(Section):
    args: dict[str, Any] = {}
    timeout: Period = 3600.0
    hardware: bool = False  # it drives real equipment, so a run that was cut off is not repeated

    def inputs(self, experiment: ExperimentRequest) -> dict[str, Any]:
        sites = {} if experiment.sites is None else {"settings": experiment.sites}
        return {**self.args, **experiment.context, **experiment.settings, **sites}


def require_json(site: Site, args: Mapping[str, Any], *, allow_nan: bool = True) -> None:
    for name, value in args.items():
        try:
            json.dumps(value, allow_nan=allow_nan)
        except (TypeError, ValueError):
            cause, fix = f"{value!r:.60} cannot be sent as JSON", "give finite numbers, text, lists and mappings"
            raise site.origin.error(cause, fix, "oracle", "args", name) from None


def warn_of_replaced_args(site: Site, args: Mapping[str, Any]) -> None:
    for name in sorted(args.keys() & {*site.parameters, *site.context}):
        cause = f"the oracle gets the {'setting' if name in site.parameters else 'context reading'} in place of this"
        log.warning("%s", site.origin.error(cause, "remove it from args, or rename it", "oracle", "args", name))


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
