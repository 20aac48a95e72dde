"""The folder `secrets` of a deployment: copies of the bundles and passwords that its containers mount."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from pathlib import Path

from dmabo_common.rpc.peer_identity import PeerIdentity


def file_name(peer: PeerIdentity, number: int = 0) -> str:
    """The file that holds one of a container's secrets. Number 0 is its bundle."""
    return f"{peer.label}.{number}"


def secret_name(peer: PeerIdentity, file: str, bundle: bytes, content: bytes) -> str:
    """A swarm never changes a secret, so new content needs a new name. The bundle salts a password's hash."""
    return f"{peer.label}.{short_hash(file.encode(), bundle, content)}"


def write_secret(path: Path, content: bytes) -> None:
    """Write into the same file, because a running container sees only the very file that Compose mounted."""
    if not path.is_file() or path.read_bytes() != content:
        path.write_bytes(content)
    path.chmod(0o644)  # it is mounted with these permissions; its folder keeps it private


def write_secrets(folder: Path, contents: Mapping[str, bytes]) -> None:
    folder.mkdir(mode=0o700, exist_ok=True)
    folder.chmod(0o700)
    for name, content in contents.items():
        write_secret(folder / name, content)
    for path in folder.iterdir():
        if path.is_file() and path.name not in contents:
            path.unlink()


def short_hash(*parts: bytes) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()[:10]
