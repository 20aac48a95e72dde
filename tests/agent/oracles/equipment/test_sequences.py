"""The guard's promises under seeded random faults. `make benchmarks ONLY=guard` runs many more sequences."""

from collections import Counter

import pytest

from benchmarks.guard.sequences import run_sequence
from dmabo_agent.audit_trail import AuditTrail
from dmabo_agent.oracles import guard
from dmabo_agent.oracles.equipment import controls, writer

SEEDS = [*range(40), 506]  # in 506, the relinquish of an overridden point fails


def test_no_sequence_breaks_a_promise():
    counts = sum(map(run_sequence, SEEDS), Counter())
    reached = ["ok", "tripped", "interrupted", "overrides", "steps releasing", "steps halted", "watched while idle"]
    assert all(counts[key] >= 5 for key in reached), counts


def test_a_seed_replays_exactly():
    assert run_sequence(7) == run_sequence(7)


async def _confirm_unseen(self, point, trace, raw, record):
    return raw


@pytest.mark.parametrize(
    ("owner", "name", "flaw"),
    [
        (guard.Guard, "_start_watching", lambda self: None),
        (writer.Writer, "_confirm", _confirm_unseen),
        (writer, "is_ours", lambda *_: True),
        (controls, "reversed", iter),
        (guard.Guard, "begin_release", lambda self, cause: None),
        (AuditTrail, "_append", lambda *_: None),
    ],
    ids=["unwatched", "unconfirmed", "overwrites", "out of order", "never releases", "unrecorded"],
)
def test_the_sequences_find_a_broken_promise(monkeypatch, owner, name, flaw):
    monkeypatch.setattr(owner, name, flaw, raising=owner is not controls)
    with pytest.raises(AssertionError):
        sum(map(run_sequence, SEEDS), Counter())
