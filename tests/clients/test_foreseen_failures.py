"""What would fail in every round is refused beforehand, and what does fail is told once."""

import math

import pytest

import dmabo
from dmabo.runtime.assembly import checked
from dmabo.runtime.checks import check_study
from dmabo_common.schema.study_file import load_study
from tests.studies import UNIT, agent, bowl, study

PLC = {"modbus": "127.0.0.1:1", "write": {"x": {"register": 0, "scale": 0.01}}, "read": {"f": {"register": 1}}}
SERVICE = {"http": "http://127.0.0.1:1/"}


def site(oracle, **parameters):
    return {"parameters": {"x": UNIT, **parameters}, "oracle": oracle}


@pytest.mark.parametrize(
    ("mapping", "cause"),
    [
        (study(site(PLC), objective={"minimize": "ff"}), "objective.minimize: at agent 'a', 'ff' is not under `read:`"),
        (study(site(PLC), limits={"cap": {"reading": "g", "max": 1}}), "limits.cap: at agent 'a', 'g' is not under"),
        (study(site(SERVICE, m={"choices": ["a", "b"]}), objective={"minimize": "f + m"}), "choices are not numbers"),
        (study(site(SERVICE | {"args": {"cap": math.inf}})), "args.cap: inf cannot be sent as JSON"),
        (study(site({"python": "math:sqrt", "args": {"ids": {1, 2}}})), "args.ids: .* cannot be sent as JSON"),
    ],
)
def test_what_would_fail_in_every_round_is_refused(mapping, cause):
    with pytest.raises(dmabo.BadInput, match=cause):
        check_study(load_study(mapping))


def test_a_limit_that_leaves_a_site_out_needs_nothing_of_it():
    mapping = study(site(PLC), agent(bowl(0)), limits={"g": {"max": 1, "agents": ["b"]}})
    assert checked(load_study(mapping)).limits["g"].agents == ["b"]


def test_what_is_allowed_but_hardly_meant_gets_a_warning(caplog):
    check_study(load_study(study(site(SERVICE | {"args": {"x": 1}}), limits={"a + b": {"max": 1}})))
    assert "a limit takes no formula" in caplog.text
    assert "args.x: the oracle gets the setting in place of this" in caplog.text


def test_a_failure_is_logged_once_and_in_full(caplog):
    def broken(x):
        raise ValueError("the secret")

    dmabo.run(study(agent(broken), agent(broken, {"share": "totals"}), rounds=1))
    failures = sorted(message for message in caplog.messages if "round 1 failed" in message)
    assert [message.partition(" (")[0] for message in failures] == [
        f"{name}: round 1 failed: ValueError: the secret" for name in "ab"
    ]
