"""A state on a network file system is refused."""

from contextlib import closing

import pytest

from dmabo_agent.journal import open_journals
from dmabo_common import file_systems
from dmabo_common.errors import BadInput


@pytest.fixture
def share(tmp_path, monkeypatch):
    """A folder that the mount table lists as NFS, with a local disk mounted inside it."""
    place = str(tmp_path.resolve() / "plant share").replace(" ", r"\040")
    mounts = ["/dev/sda1 / ext4 rw 0 0", f"nas:/plant {place} nfs4 rw 0 0", f"/dev/sdb1 {place}/local xfs rw 0 0"]
    (tmp_path / "mounts").write_text("\n".join(mounts) + "\n")
    monkeypatch.setattr(file_systems, "_MOUNTS", tmp_path / "mounts")
    return tmp_path / "plant share"


def test_it_is_refused_before_anything_is_written_also_through_a_link(share, tmp_path):
    share.mkdir()
    (tmp_path / "link").symlink_to(share)
    for folder in (share, tmp_path / "link"):
        with pytest.raises(BadInput, match=r"(?s)network file system \(nfs4\).*local disk"):
            open_journals(folder / "site.state" / "site.db")
    assert not list(share.iterdir())


@pytest.mark.parametrize("folder", ["plant share/local", "plant share 2"])
def test_local_folders_near_it_are_not(share, tmp_path, folder):
    with closing(open_journals(tmp_path / folder / "site.db")) as database:
        assert database.path.exists()
