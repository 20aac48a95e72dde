"""`dmabo revoke`: replaces one site's bundle in a folder of certificates, or in a deployment."""

from __future__ import annotations

import re
from pathlib import Path

from dmabo.deploy import certs, compose, secrets
from dmabo.deploy.build_context import MARK
from dmabo_common.errors import BadInput
from dmabo_common.rpc.peer_identity import PeerIdentity

# A deployment holds the source of the dmabo that wrote it, and one without this file ignores revocations.
_SIGN_OF_SUPPORT = f"{compose.CONTEXT}/common/dmabo_common/rpc/revocations.py"


def revoke(folder: Path, agent: str, days: int) -> list[str]:
    """Revoke, and return the steps that are left to a person."""
    keys = folder / compose.CERTS if (folder / MARK).exists() else folder
    if keys != folder and not keys.is_dir():
        fix = "name the folder that --certs gave it, then run `dmabo deploy` again"
        raise BadInput("this deployment keeps its certificates elsewhere", fix, str(folder))
    coordinator, site = certs.revoke(keys, agent, days)
    hand_over = f"Copy {site.path} to the site, and restart its agent with that file as --tls."
    deployment = keys.resolve().parent
    if keys.resolve().name != compose.CERTS or not (deployment / MARK).exists():
        return [
            f"If the coordinator runs with a copy of {coordinator.path}, replace that copy. It needs no restart.",
            hand_over,
            "If `dmabo deploy --certs` uses this folder, deploy again.",
            "Look for 'are revoked' in the coordinator's log. If that does not come, upgrade its dmabo.",
        ]
    _remount(deployment, coordinator)
    return [_next_in(deployment), *([] if _remount(deployment, site) else [hand_over])]


def _next_in(deployment: Path) -> str:
    if not (deployment / _SIGN_OF_SUPPORT).exists():
        return (
            f"NOT IN FORCE YET: the images of {deployment} are from a dmabo that cannot revoke. "
            "Run `dmabo deploy` again, then `docker compose up --build --detach` or `docker stack deploy`."
        )
    return f"In {deployment}, run `docker compose up --build --detach`, or on a swarm `docker stack deploy` as before."


def _remount(deployment: Path, issued: certs.Issued) -> bool:
    """Give a container its new bundle, and change nothing else of the deployment. False if it has no container."""
    copy, file = deployment / compose.SECRETS / secrets.file_name(issued.peer), deployment / compose.FILE
    if not copy.exists():
        return False
    try:
        secrets.write_secret(copy, bundle := issued.path.read_bytes())
        text, name = file.read_text("utf-8"), secrets.secret_name(issued.peer, copy.name, bundle, bundle)
        file.write_text(text.replace(_present_name(text, issued.peer), name), "utf-8")
    except (OSError, LookupError) as error:
        fix = "the revocation is recorded; run `dmabo deploy` again to pass it on"
        raise BadInput(f"cannot update the deployment: {error}", fix, str(deployment)) from None
    return True


def _present_name(compose_text: str, peer: PeerIdentity) -> str:
    path = re.escape(f"{compose.SECRETS}/{secrets.file_name(peer)}")
    if found := re.search(rf"(\S+):\s+file: {path}\s", compose_text):
        return found[1]
    raise LookupError(f"{compose.FILE} mounts no bundle for {peer}")
