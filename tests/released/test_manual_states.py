"""What people entered under a release, in `manual.db`, counts under today's code."""

import re

from tests.released import stored
from tests.released.checks import assert_contains
from tests.released.studies import SHARE, study
from tests.released.versions import TODAY
from tests.released.workspace import loopback

PERSON = {"parameters": {"x": SHARE}, "oracle": {"manual": True}, "share": "all"}
STATES = {"lab": "lab.state", "bench": "state"}


def test_entries_and_corrections_are_kept(work, release):
    """`lab` is a site with context, and `bench` is inline. Round 2 is entered, and round 1 corrected, while down."""
    address = loopback()
    work.write("lab.yaml", PERSON | {"name": "lab", "context": ["outdoor"]})
    work.write("study.yaml", study({"lab": {"address": address}, "bench": PERSON}, rounds=2))

    def type_in(version, agent, *words):
        work.dmabo(version, "manual", *words, "--state", STATES[agent])

    def pending(round):
        work.until(lambda: all(stored.endings(work.folder / STATES[name], name).get(round) for name in STATES))

    def asked_for_context(round):
        work.until(lambda: f"round {round} waits for its context" in work.output(services[0]))

    services = work.agent(release, "lab", "--listen", address), work.coordinator(release)
    work.until_status("running")
    asked_for_context(1)
    type_in(release, "lab", "enter", 1, "outdoor=11")
    pending(1)
    type_in(release, "lab", "enter", 1, "cost=40", "power=1", "--used", "x=0.25")
    type_in(release, "bench", "enter", 1, "cost=5", "power=1")
    asked_for_context(2)
    type_in(release, "lab", "enter", 2, "outdoor=12")
    pending(2)
    type_in(release, "lab", "correct", 1, "cost=4", "power=2.5")
    work.until(lambda: work.client.rounds()[0].objective == 9)
    events = [one.model_dump() for one in work.client.events()]
    work.kill(*services)
    type_in(release, "bench", "correct", 1, "cost=6")
    type_in(release, "bench", "enter", 2, "--failed", "it boiled over")
    facts = stored.facts(work.folder / "state")
    assert facts["restatements"] and any(facts["books"]["amends"].values())
    assert stored.notes(work.folder / "lab.state", "lab")["corrected"] == [1]
    bookmark = form_token(work, release)

    type_in(TODAY, "lab", "enter", 2, "cost=3", "power=1")
    work.agent(TODAY, "lab", "--listen", address)
    work.coordinator(TODAY)
    # The recommendation is for the present context, which is asked for as that of one more round.
    work.until(lambda: "round 3" in work.dmabo(TODAY, "manual", "show", "--state", "lab.state"))
    type_in(TODAY, "lab", "enter", 3, "outdoor=13")
    work.until_status("finished")
    work.until(lambda: work.client.rounds()[0].objective == 10)
    lab, bench = map(work.client.experiments, STATES)
    assert [one.readings for one in lab] == [
        {"outdoor": 11, "cost": 4, "power": 2.5},
        {"outdoor": 12, "cost": 3, "power": 1},
    ]
    assert lab[0].settings == {"x": 0.25}
    assert [(one.status, one.objective) for one in bench] == [("ok", 6), ("failed", None)]
    assert "it boiled over" in bench[1].error
    assert_contains([one.model_dump() for one in work.client.events()][: len(events)], events)

    assert form_token(work, TODAY) == bookmark


def form_token(work, version):
    """People bookmark it, so its token is kept in the state."""
    form = work.start(version, "manual", "form", "--state", "lab.state", "--port", 0)
    link = work.until(lambda: re.search(r"#token=\S+\n", work.output(form)))
    work.kill(form)
    return link[0]
