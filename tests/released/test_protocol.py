"""`buf breaking`, with the rules in buf.yaml."""

import shutil
import subprocess
import sys
from pathlib import Path

from tests.support import ROOT, require_tool


def breaking(tree, release):
    buf = shutil.which("buf", path=Path(sys.executable).parent) or require_tool("buf")
    return subprocess.run([buf, "breaking", "--against", release.root], cwd=tree, capture_output=True, text=True)


def test_the_protocol_has_only_been_added_to(release):
    done = breaking(ROOT, release)
    assert done.returncode == 0, done.stdout + done.stderr


def test_a_renumbered_field_is_found(release, tmp_path):
    shutil.copy(ROOT / "buf.yaml", tmp_path)
    shutil.copytree(ROOT / "proto", tmp_path / "proto")
    file = tmp_path / "proto/dmabo/v1/join.proto"
    file.write_text(file.read_text().replace("string study = 1;", "string study = 999;"))
    done = breaking(tmp_path, release)
    assert done.returncode != 0
    assert '"study" on message "JoinRequest" was deleted' in done.stdout
