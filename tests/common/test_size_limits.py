"""The sizes that the manual states are the ones that are enforced."""

import pytest

from dmabo_common import size_limits
from dmabo_common.errors import BadInput
from dmabo_common.schema.study_file import load_study
from tests.services import site, study
from tests.support import ROOT


def many(count, value):
    return {f"n{at}": value for at in range(count)}


def with_parameters(parameters):
    return study({"lab": site("lab") | {"parameters": {"load": {"min": 0, "max": 2}, **parameters}}})


STUDIES = {
    "AGENTS": lambda count: study(many(count, {"dials_in": True})),
    "PARAMETERS": lambda count: with_parameters(many(count - 1, {"min": 0, "max": 1})),
    "CHOICES": lambda count: with_parameters({"mode": {"choices": list(range(count))}}),
    "LIMITS": lambda count: study({"lab": site("lab")}, limits=many(count, {"max": 1})),
    "BALANCES": lambda count: study({"lab": site("lab")}, balances=many(count, {"sum": "load", "max": 1})),
}


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_may_reach_a_size_limit_but_not_pass_it(name):
    most = getattr(size_limits, name)
    load_study(STUDIES[name](most))
    with pytest.raises(BadInput, match=f"{most}|{most:,}"):
        load_study(STUDIES[name](most + 1))


@pytest.mark.parametrize("name", [name for name in vars(size_limits) if name.isupper()])
def test_the_manual_states_it(name):
    value = getattr(size_limits, name)
    stated = f"{value // 2**20} MB" if name.endswith("BYTES") else f"{value:,}".replace("e+", "e")
    assert f"| {stated} |" in (ROOT / "docs/faults.md").read_text()
