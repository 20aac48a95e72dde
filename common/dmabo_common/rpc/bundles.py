"""Reads and checks TLS bundles.

A bundle is one PEM file: a peer's private key and certificate, then the certificate of the study's authority.
Those of the coordinator and of the authority end with a line for each agent whose certificates have been revoked.
"""

from __future__ import annotations

import logging
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from urllib.parse import quote, unquote

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.types import PrivateKeyTypes

from dmabo_common.errors import BadInput
from dmabo_common.files.text import read_bytes
from dmabo_common.rpc import revocations
from dmabo_common.rpc.peer_identity import RENEW, PeerIdentity
from dmabo_common.rpc.revocations import Revocations

log = logging.getLogger("dmabo")

RENEWAL = timedelta(days=60)

_URN = "urn:dmabo:agent:"
_PEM = serialization.Encoding.PEM


@dataclass(frozen=True)
class Bundle:
    key: PrivateKeyTypes = field(repr=False)
    certificate: x509.Certificate
    authority: x509.Certificate
    revoked: Revocations = field(default_factory=dict)

    @classmethod
    def read(cls, path: Path) -> Bundle:
        """Read a bundle, and check that its parts belong together. The authority's own file is a bundle too."""
        fix = "give a file that `dmabo certs` wrote"
        if not path.is_file():
            raise BadInput("there is no certificate bundle here", fix, str(path))
        text = read_bytes(path)
        try:
            certificates = x509.load_pem_x509_certificates(text)
            bundle = cls(serialization.load_pem_private_key(text, None), certificates[0], certificates[-1])
            bundle.certificate.verify_directly_issued_by(bundle.authority)
        except (ValueError, TypeError, InvalidSignature, UnsupportedAlgorithm):
            raise BadInput("this is not a key, its certificate and their authority", fix, str(path)) from None
        if bundle.key.public_key() != bundle.certificate.public_key():
            raise BadInput("the key in this bundle is not its certificate's", fix, str(path))
        try:
            return replace(bundle, revoked=revocations.from_text(text.decode(errors="replace")))
        except ValueError:
            raise BadInput("a line of revocations in this bundle is damaged", fix, str(path)) from None

    @property
    def holder(self) -> PeerIdentity | None:
        """The peer that the certificate names, or None if it is an authority's or another program's."""
        agents = (unquote(uri.removeprefix(_URN)) for uri in self._names(x509.UniformResourceIdentifier))
        peer = PeerIdentity(next(agents, None))
        return peer if peer.hostname in self.hostnames else None

    @property
    def hostnames(self) -> list[str]:
        return self._names(x509.DNSName)

    @property
    def expiry(self) -> datetime:
        return self.certificate.not_valid_after_utc

    @property
    def time_left(self) -> timedelta:
        return self.expiry - datetime.now(UTC)

    def pem(self) -> tuple[bytes, bytes, bytes]:
        key = self.key.private_bytes(_PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        return key, self.certificate.public_bytes(_PEM), self.authority.public_bytes(_PEM)

    def lapse(self) -> str:
        """Why the certificate is not valid now (expired, or not valid yet), or "" if it is valid."""
        if self.time_left <= timedelta():
            return f"expired on {self.expiry:%Y-%m-%d}"
        start = self.certificate.not_valid_before_utc
        return f"is not valid until {start:%Y-%m-%d %H:%M} UTC" if datetime.now(UTC) < start else ""

    def _names(self, kind: type[x509.DNSName | x509.UniformResourceIdentifier]) -> list[str]:
        try:
            names = self.certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        except x509.ExtensionNotFound:
            return []
        return names.get_values_for_type(kind)


def names_of(peer: PeerIdentity, revoked: Revocations) -> x509.SubjectAlternativeName:
    """A certificate's alternative names: the host names that TLS checks, and the agent's own name for messages."""
    spelt_out = [x509.UniformResourceIdentifier(_URN + quote(peer.agent, safe=""))] if peer.agent else []
    hostnames = dict.fromkeys([peer.hostname, revocations.required_hostname(peer, revoked)])
    return x509.SubjectAlternativeName([*map(x509.DNSName, hostnames), *spelt_out])


def load_bundle(path: Path, peer: PeerIdentity) -> Bundle:
    """Read this process's own bundle, and check that it is for `peer` and is valid now."""
    bundle = Bundle.read(path)
    if bundle.holder != peer:
        cause = f"this certificate is for {bundle.holder or 'an authority or another program'}, not for {peer}"
        raise BadInput(cause, f"give the bundle that `dmabo certs` lists for {peer}", str(path))
    if lapse := bundle.lapse():
        raise BadInput(f"this certificate {lapse}", f"check this machine's clock, or {RENEW}", str(path))
    if bundle.time_left < RENEWAL:
        log.warning("%s expires on %s: %s", path, f"{bundle.expiry:%Y-%m-%d}", RENEW)
    return bundle
