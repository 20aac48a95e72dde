"""Tells whether a path is on a network file system, where SQLite's locks and write-ahead log cannot be trusted."""

from __future__ import annotations

import re
from pathlib import Path

_MOUNTS = Path("/proc/self/mounts")
_NETWORKED = {"nfs", "nfs4", "cifs", "smb3", "smbfs", "afs", "ceph", "lustre", "gpfs", "beegfs", "davfs"}
_NETWORKED |= {"fuse.sshfs", "fuse.glusterfs", "fuse.ceph-fuse", "fuse.rclone", "fuse.s3fs", "fuse.gcsfuse"}


def network_file_system(path: Path) -> str | None:
    """The type of the network file system that holds this path. None if it is local, or the system does not tell."""
    path = path.resolve()
    if re.match(r"\\\\[^?.]", path.drive):  # \\server\share, on Windows
        return "SMB"
    try:
        mounts = [line.split(" ") for line in _MOUNTS.read_text(errors="surrogateescape").split("\n") if line]
    except OSError:
        return None
    kinds = {Path(_unescaped(place)): kind for _, place, kind, *_ in mounts}  # a later mount hides an earlier one
    kind = next((kinds[folder] for folder in path.parents if folder in kinds), None)
    return kind if kind in _NETWORKED else None


def _unescaped(text: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), text)
