import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from schemathesis import GenerationMode
from schemathesis.specs.openapi import checks

from tests.coordinator.web import rig

CHECKS = [
    schemathesis.checks.not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_schema_conformance,
]
QUICK = settings(
    derandomize=True, database=None, deadline=None, phases=[Phase.generate], suppress_health_check=list(HealthCheck)
)


@pytest.mark.parametrize("mode", list(GenerationMode))
def test_no_request_breaks_the_server_or_its_description(fresh, mode, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    fresh.play(4)
    schema, codes = schemathesis.openapi.from_dict(fresh.http.get("openapi.json").json()), set()

    def call(case):
        if "agent" in (case.query or {}) and len(str(case.query["agent"])) % 2:
            case.query["agent"] = rig.FORMULA  # or chance would never name a real one
        headers = {"Dmabo-Token": fresh.token}
        codes.add(case.call_and_validate(base_url=fresh.url, headers=headers, checks=CHECKS, timeout=60).status_code)

    for operation in (found.ok() for found in schema.get_all_operations()):
        if operation.query or operation.body:
            settings(QUICK, max_examples=12)(given(operation.as_strategy(generation_mode=mode))(call))()
        elif mode == GenerationMode.POSITIVE:
            call(operation.Case())
    assert codes >= ({200, 400} if mode == GenerationMode.POSITIVE else {422})
