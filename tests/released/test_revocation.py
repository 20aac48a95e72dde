"""A release's bundles can be revoked, and its agents take the replacements. Only the coordinator needs upgrading."""

from dmabo.deploy.revoke import revoke
from tests.released.checks import assert_solved
from tests.released.fleets import ROUNDS, MixedFleet
from tests.released.studies import BEST, balanced_study, site
from tests.released.versions import TODAY


def test_released_agents_are_shut_out_in_mid_experiment_and_come_back_with_new_bundles(work, release):
    fleet = MixedFleet(work, "primal-dual", certified_by=release)
    for name in BEST:
        work.hold(name, 3)
    fleet.start_coordinator(TODAY)
    agents = fleet.start_agents(release)
    work.until(lambda: all(3 in work.runs(name) for name in BEST))
    for name in BEST:
        work.dmabo(TODAY, "revoke", "certs", name)
    work.until(lambda: all("has been revoked" in agent.error for agent in work.client.agents()))
    work.let_go("*")
    work.until(lambda: "has been revoked" in work.output(agents[1]))
    assert work.client.status().rounds == 2

    work.terminate(*agents)
    fleet.start_agents(release)
    work.until_status("finished")
    assert_solved(work.client, ROUNDS)


def test_a_released_deployment_is_told_that_its_images_must_be_written_again(work, release):
    work.write("study.yaml", balanced_study({name: site(name, best=best) for name, best in BEST.items()}))
    work.dmabo(release, "deploy", "study.yaml", "--out", "fleet")
    assert "NOT IN FORCE YET" in revoke(fleet := work.folder / "fleet", "north", days=100)[0]
    work.dmabo(TODAY, "deploy", "study.yaml", "--out", "fleet")
    assert "Revoked: north" in (fleet / "secrets/coordinator.0").read_text()
    assert "DMABO_PUBLISHED_PORT" in (fleet / "docker-compose.override.yml").read_text()
    assert "NOT IN FORCE YET" not in revoke(fleet, "south", days=100)[0]
