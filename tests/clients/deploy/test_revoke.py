"""What `dmabo revoke` writes. tests/common/rpc/test_revocation.py shows its effect on the links."""

from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dmabo.deploy import certs
from dmabo_common.errors import BadInput
from dmabo_common.rpc import revocations
from dmabo_common.rpc.bundles import Bundle
from dmabo_common.rpc.peer_identity import PeerIdentity


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def changed(before, folder):
    return {name for name, content in contents(folder).items() if before.get(name) != content}


def is_accepted(folder, agent):
    peer, revoked = PeerIdentity(agent), Bundle.read(folder / "coordinator.pem").revoked
    return revocations.required_hostname(peer, revoked) in Bundle.read(folder / f"{peer.label}.pem").hostnames


@pytest.fixture
def keys(workdir):
    certs.write_certs(folder := workdir.folder / "keys", ["north", "south"])
    return folder


def test_only_that_site_gets_a_new_key_and_no_site_learns_of_it(workdir, keys):
    before, coordinator = contents(keys), Bundle.read(keys / "coordinator.pem").pem()
    assert "Copy keys/agent-north.pem to the site" in workdir.dmabo("revoke", "keys", "north").stdout
    assert changed(before, keys) == {"agent-north.pem", "coordinator.pem", "authority.pem"}
    assert Bundle.read(keys / "coordinator.pem").pem() == coordinator
    assert Bundle.read(keys / "agent-north.pem").pem()[0] not in before["agent-north.pem"]
    assert {path.stat().st_mode & 0o077 for path in keys.iterdir()} == {0}
    certs.write_certs(keys, ["north", "south", "east"])
    assert not Bundle.read(keys / "agent-east.pem").revoked


@pytest.mark.parametrize("name", ["agent-north.pem", "coordinator.pem", "authority.pem"])
def test_certs_keeps_a_revocation_when_one_file_is_put_back_from_before_it(keys, name):
    before = contents(keys)
    certs.revoke(keys, "north")
    (keys / name).write_bytes(before[name])
    certs.write_certs(keys, ["north", "south"])
    assert list(Bundle.read(keys / "coordinator.pem").revoked) == ["north"]
    assert is_accepted(keys, "north")


def test_a_revocation_outlasts_renewal(tmp_path):
    certs.write_certs(tmp_path, ["north"], days=30)
    certs.revoke(tmp_path, "north", days=30)
    assert {one.action for one in certs.write_certs(tmp_path, ["north"])} == {"renewed"}
    assert list(Bundle.read(tmp_path / "coordinator.pem").revoked) == ["north"]
    assert is_accepted(tmp_path, "north")


@pytest.mark.parametrize(
    ("folder", "agent", "words"),
    [
        ("keys", "nort", "did you mean 'north'"),
        ("keys", "coordinator", "cannot be revoked, since every site trusts it"),
        ("nowhere", "north", "there is no authority.pem here"),
        ("out", "north", "keeps its certificates elsewhere"),
    ],
)
def test_a_mistake_changes_nothing(workdir, keys, folder, agent, words):
    workdir.write("out/.dmabo-deploy", "")
    before = contents(workdir.folder)
    with pytest.raises(BadInput, match=words):
        workdir.dmabo("revoke", folder, agent)
    assert contents(workdir.folder) == before


def test_the_list_survives_windows_line_ends_and_is_refused_when_cut_short(keys):
    certs.revoke(keys, "north")
    revoked, text = Bundle.read(file := keys / "coordinator.pem").revoked, file.read_bytes()
    file.write_bytes(text.replace(b"\n", b" \r\n").rstrip())
    assert Bundle.read(file).revoked == revoked
    for end in range(text.index(b"Revoked") + 1, len(text) - 1):
        file.write_bytes(text[:end])
        with pytest.raises(BadInput, match="a line of revocations in this bundle is damaged"):
            Bundle.read(file)


TIMES = st.integers(0, 2**32).map(lambda seconds: datetime.fromtimestamp(seconds, UTC))


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.dictionaries(st.text(min_size=1), TIMES))
def test_any_name_can_be_listed(revoked):
    assert revocations.from_text(revocations.as_text(revoked)) == revoked


def test_a_deployment_gets_what_deploying_again_would_give_in_the_files_that_are_mounted(workdir):
    study = workdir.study({"north": workdir.site(), "south": workdir.site(), "annex": {"dials_in": True}})
    workdir.dmabo("deploy", study, "--out", out := workdir.folder / "out")
    with (out / "secrets/coordinator.0").open() as mounted:
        workdir.dmabo("deploy", study, "--out", out)
        before = contents(out)
        assert "to the site" not in workdir.dmabo("revoke", out, "north").stdout
        assert "agent-annex.pem to the site" in workdir.dmabo("revoke", out / "certs", "annex").stdout
        assert revocations.from_text(mounted.read()).keys() == {"north", "annex"}
    outside_certs = {name for name in changed(before, out) if not name.startswith("certs/")}
    assert outside_certs == {"docker-compose.yml", "secrets/coordinator.0", "secrets/agent-north.0"}
    revoked = contents(out)
    workdir.dmabo("deploy", study, "--out", out)
    assert contents(out) == revoked
