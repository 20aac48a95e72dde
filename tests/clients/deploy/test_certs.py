import re
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dmabo.deploy import certs
from dmabo_common.errors import BadInput
from dmabo_common.rpc.bundles import Bundle, load_bundle
from dmabo_common.rpc.peer_identity import COORDINATOR, PeerIdentity

NAMES = ["north", "North", "Süd 2", "Sud 2", "工場", "coordinator", "../authority", "x" * 200]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def actions(issued):
    return {one.peer.agent: one.action for one in issued}


def test_every_name_gets_a_private_bundle_of_its_own(workdir):
    printed = workdir.dmabo("certs", workdir.study({name: {"dials_in": True} for name in NAMES})).stdout
    folder = workdir.folder / "study.certs"
    assert len(contents(folder)) == len(NAMES) + 2
    assert {path.stat().st_mode & 0o077 for path in [folder, *folder.iterdir()]} == {0}
    secret = Bundle.read(folder / "authority.pem").pem()[0]
    for peer in [COORDINATOR, *map(PeerIdentity, NAMES)]:
        path = folder / f"{peer.label}.pem"
        assert f"{path}: for {peer}, until" in printed
        assert load_bundle(path, peer).time_left > timedelta(days=700)
        assert secret not in path.read_bytes()


@settings(derandomize=True, deadline=None)
@given(st.lists(st.text(min_size=1) | st.text("aAé -", min_size=1), min_size=2, max_size=2, unique=True))
def test_labels_are_distinct_host_names(names):
    labels = {PeerIdentity(name).label for name in names}
    assert len(labels) == 2
    assert all(re.fullmatch("agent(-[a-z0-9]+)+", label) and len(label) <= 35 for label in labels)


def test_the_host_name_is_what_the_protocol_says():
    assert PeerIdentity("abc").hostname == "ba7816bf8f01cfea414140de5dae2223.agent.dmabo.invalid"


def test_a_site_added_later_gets_the_same_authority_and_changes_nothing_else(tmp_path):
    certs.write_certs(tmp_path, ["a"])
    before = contents(tmp_path)
    assert actions(certs.write_certs(tmp_path, ["a", "b"])) == {None: "kept", "a": "kept", "b": "new"}
    assert before.items() < contents(tmp_path).items()
    assert Bundle.read(tmp_path / "agent-b.pem").authority == Bundle.read(tmp_path / "agent-a.pem").authority


def test_a_bundle_near_its_end_is_warned_of_and_renewed(tmp_path, caplog):
    certs.write_certs(tmp_path, [])
    certs.write_certs(tmp_path, ["a"], days=30)
    old = load_bundle(tmp_path / "agent-a.pem", PeerIdentity("a"))
    assert "agent-a.pem expires on" in caplog.text
    assert actions(certs.write_certs(tmp_path, ["a"])) == {None: "kept", "a": "renewed"}
    new = Bundle.read(tmp_path / "agent-a.pem")
    assert new.authority == old.authority
    assert new.expiry > old.expiry + timedelta(days=600)


def test_no_second_authority_is_made_beside_bundles(tmp_path):
    certs.write_certs(tmp_path, ["a"])
    (tmp_path / "authority.pem").unlink()
    before = contents(tmp_path)
    with pytest.raises(BadInput, match=r"put authority\.pem back"):
        certs.write_certs(tmp_path, ["a", "b"])
    assert contents(tmp_path) == before


def test_a_foreign_bundle_in_the_folder_is_named_and_kept(tmp_path):
    for folder in ("ours", "theirs"):
        certs.write_certs(tmp_path / folder, ["a"])
    (tmp_path / "theirs/agent-a.pem").replace(tmp_path / "ours/agent-a.pem")
    with pytest.raises(BadInput, match=r"agent-a\.pem: this bundle is not the one"):
        certs.write_certs(tmp_path / "ours", ["a"])


@pytest.mark.parametrize(
    ("file", "words"),
    [
        ("nowhere.pem", "there is no certificate bundle here"),
        (".", "there is no certificate bundle here"),
        ("agent-b.pem", "is for the agent 'b', not for the agent 'a'"),
        ("coordinator.pem", "is for the coordinator, not for the agent 'a'"),
        ("authority.pem", "is for an authority"),
        ("expired.pem", "expired on 2020-02-03"),
        ("cut.pem", "is not a key, its certificate and their authority"),
        ("foreign.pem", "is not a key, its certificate and their authority"),
        ("mixed.pem", "the key in this bundle is not its certificate's"),
    ],
)
def test_a_wrong_bundle_is_refused_before_anything_starts(workdir, file, words):
    certs.write_certs(workdir.folder, ["a", "b"])
    authority, a, b = (Bundle.read(workdir.folder / f"{name}.pem") for name in ("authority", "agent-a", "agent-b"))
    certs.save(
        certs.issue(authority, PeerIdentity("a"), datetime(2020, 2, 3, tzinfo=UTC)), workdir.folder / "expired.pem"
    )
    certs.save(Bundle(a.key, a.certificate, certs.new_authority().certificate), workdir.folder / "foreign.pem")
    certs.save(Bundle(b.key, a.certificate, a.authority), workdir.folder / "mixed.pem")
    workdir.write("cut.pem", (workdir.folder / "agent-a.pem").read_text()[:400])
    with pytest.raises(BadInput, match=words):
        workdir.dmabo("agent", workdir.write("a.yaml", workdir.site(name="a")), "--tls", file)
    assert not (workdir.folder / "a.state").exists()
