"""`dmabo certs`: makes a study's certificate authority, and a TLS bundle for its coordinator and for each agent."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Literal

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from dmabo_common.errors import BadInput, suggest
from dmabo_common.rpc import revocations
from dmabo_common.rpc.bundles import RENEWAL, Bundle, names_of
from dmabo_common.rpc.peer_identity import BUNDLE_DAYS, COORDINATOR, PeerIdentity

AUTHORITY = "authority.pem"

_AUTHORITY_LIFE = timedelta(days=30 * 365)
_CLOCK_SKEW = timedelta(days=1)


@dataclass(frozen=True)
class Issued:
    peer: PeerIdentity
    path: Path
    expiry: datetime
    action: Literal["new", "renewed", "kept"]


def write_certs(folder: Path, agents: Iterable[str], days: int = BUNDLE_DAYS) -> list[Issued]:
    """Make what is missing, renew what is about to expire, and leave the rest as it is."""
    try:
        authority = _authority(folder)
        return [_keep_or_issue(folder, authority, peer, days) for peer in [COORDINATOR, *map(PeerIdentity, agents)]]
    except OSError as error:
        raise BadInput(f"cannot write to {folder}: {error.strerror}", "choose another --out") from None


def revoke(folder: Path, agent: str, days: int = BUNDLE_DAYS) -> list[Issued]:
    """Revoke every certificate that the agent has had. Returns the coordinator's bundle and the agent's new one.

    The authority's file is written first. If this is cut off after that, `write_certs` does the rest.
    """
    _check_revocable(folder, agent)
    try:
        authority, time = _authority(folder), datetime.now(UTC).replace(microsecond=0)
        if agent in authority.revoked:  # each revocation needs a later time, whatever the clock says
            time = max(time, authority.revoked[agent] + timedelta(seconds=1))
        save(replace(authority, revoked={**authority.revoked, agent: time}), folder / AUTHORITY)
    except OSError as error:
        raise BadInput(f"cannot write to {folder}: {error.strerror}", "nothing is revoked; mend that first") from None
    return write_certs(folder, [agent], days)


def new_authority() -> Bundle:
    key = ec.generate_private_key(ec.SECP256R1())
    # Each authority has a unique name, so that TLS reports another study's certificate as foreign and not as forged.
    name = _name(f"dmabo authority {os.urandom(8).hex()}")
    certificate = (
        _draft(name, name, key, datetime.now(UTC) + _AUTHORITY_LIFE)
        .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
        .sign(key, hashes.SHA256())
    )
    return Bundle(key, certificate, certificate)


def issue(authority: Bundle, peer: PeerIdentity, expiry: datetime) -> Bundle:
    assert isinstance(authority.key, ec.EllipticCurvePrivateKey)
    key = ec.generate_private_key(ec.SECP256R1())
    either_end = [ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]
    certificate = (
        _draft(_name(peer.label), authority.certificate.subject, key, min(expiry, authority.expiry))
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(x509.ExtendedKeyUsage(either_end), critical=False)
        .add_extension(names_of(peer, authority.revoked), critical=False)
        .sign(authority.key, hashes.SHA256())
    )
    return Bundle(key, certificate, authority.certificate)


def save(bundle: Bundle, path: Path) -> None:
    """Write a bundle atomically, to a file that only its owner can ever read."""
    draft = path.with_suffix(".part")
    draft.unlink(missing_ok=True)
    with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
        file.writelines(dict.fromkeys(bundle.pem()))  # an authority's own certificate is written only once
        file.write(revocations.as_text(bundle.revoked).encode())
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def _authority(folder: Path) -> Bundle:
    path = folder / AUTHORITY
    if not path.exists():
        if any(folder.glob("agent-*.pem")) or _path(folder, COORDINATOR).exists():
            fix = f"put {AUTHORITY} back, or use an empty folder and hand every site a new bundle"
            raise BadInput("this folder holds bundles, but not the authority that made them", fix, str(folder))
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        save(new_authority(), path)
    authority = Bundle.read(path)
    if authority.holder or not isinstance(authority.key, ec.EllipticCurvePrivateKey):
        raise BadInput("this is not an authority that `dmabo certs` made", "put the right file back", str(path))
    # The coordinator's list counts too, in case this file has been put back from an earlier backup.
    coordinator = _stored(folder, authority, COORDINATOR)
    return replace(authority, revoked=revocations.merged(authority.revoked, coordinator.revoked if coordinator else {}))


def _check_revocable(folder: Path, agent: str) -> None:
    if not (folder / AUTHORITY).is_file():
        fix = "name the folder that `dmabo certs` or `dmabo deploy` wrote"
        raise BadInput(f"there is no {AUTHORITY} here", fix, str(folder))
    if _path(folder, PeerIdentity(agent)).exists():
        return
    if agent in ("coordinator", "authority"):
        fix = "make new certificates in an empty folder, and hand everybody a new bundle"
        raise BadInput(f"the {agent}'s certificate cannot be revoked, since every site trusts it", fix)
    holders = (Bundle.read(path).holder for path in sorted(folder.glob("agent-*.pem")))
    known = [holder.agent for holder in holders if holder and holder.agent]
    fix = f"{suggest(agent, known)} (if you deleted its bundle, run `dmabo certs` first)"
    raise BadInput(f"there is no bundle for an agent '{agent}' here", fix, str(folder))


def _keep_or_issue(folder: Path, authority: Bundle, peer: PeerIdentity, days: int) -> Issued:
    path, old = _path(folder, peer), _stored(folder, authority, peer)
    listed = authority.revoked if peer == COORDINATOR else {}  # a site is told no other site's name
    if old and old.time_left > RENEWAL and revocations.required_hostname(peer, authority.revoked) in old.hostnames:
        if old.revoked != listed:
            save(replace(old, revoked=listed), path)
        return Issued(peer, path, old.expiry, "kept")
    bundle = issue(authority, peer, datetime.now(UTC) + timedelta(days=days))
    save(replace(bundle, revoked=listed), path)
    return Issued(peer, path, bundle.expiry, "renewed" if old else "new")


def _stored(folder: Path, authority: Bundle, peer: PeerIdentity) -> Bundle | None:
    bundle = Bundle.read(path) if (path := _path(folder, peer)).exists() else None
    if bundle and (bundle.holder != peer or bundle.authority != authority.certificate):
        cause = f"this bundle is not the one that {AUTHORITY} made for {peer}"
        raise BadInput(cause, "move it out of this folder", str(path))
    return bundle


def _path(folder: Path, peer: PeerIdentity) -> Path:
    return folder / f"{peer.label}.pem"


def _name(text: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, text)])


def _draft(
    subject: x509.Name, issuer: x509.Name, key: ec.EllipticCurvePrivateKey, expiry: datetime
) -> x509.CertificateBuilder:
    start = min(datetime.now(UTC), expiry) - _CLOCK_SKEW
    return x509.CertificateBuilder(issuer, subject, key.public_key(), x509.random_serial_number(), start, expiry)
