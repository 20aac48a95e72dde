"""Passwords and certificates. A site file says where they are, and never holds one."""

from __future__ import annotations

import os
import ssl
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import model_validator

from dmabo_common.files.text import read_bytes
from dmabo_common.schema.base import Invalid, Section, exactly_one
from dmabo_common.schema.origin import Origin


class Secret(Section):
    env: str | None = None
    file: str | None = None

    def reveal(self, origin: Origin) -> str:
        """Read the secret. This is done on every connection, so that a changed password needs no restart."""
        if self.file is not None:
            return read_bytes(existing(self.file, origin)).decode("utf-8-sig", "replace").rstrip("\r\n")
        if not (secret := os.environ.get(self.env or "")):
            raise origin.error(f"the environment variable {self.env} is not set", "set it for the agent")
        return secret

    @model_validator(mode="before")
    @classmethod
    def _not_in_the_file(cls, data: Any) -> Any:
        # Refused here, since the usual message for a wrong value would quote the secret.
        if not isinstance(data, Mapping):
            raise Invalid("a secret cannot stand in this file", "write {env: NAME} or {file: PATH}")
        return data

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        exactly_one(self, "env", "file")
        return self


class Tls(Section):
    """TLS options. `tls: true` trusts the system's authorities. The peer's name is always checked."""

    ca: str | None = None
    certificate: str | None = None
    key: str | None = None

    def context(self, origin: Origin) -> ssl.SSLContext:
        ca, certificate, key = (
            existing(path, origin / name) if (path := getattr(self, name)) else None
            for name in ("ca", "certificate", "key")
        )
        try:
            context = ssl.create_default_context(cafile=ca)
            if certificate:
                context.load_cert_chain(certificate, key, password=lambda: "")  # OpenSSL would prompt
        except OSError as error:
            fix = "give PEM files, with a key that matches the certificate and has no passphrase"
            raise origin.error(f"the certificates cannot be used: {error}", fix) from None
        return context

    @model_validator(mode="before")
    @classmethod
    def _switch(cls, data: Any) -> Any:
        if data is False:
            raise Invalid("tls cannot be false", "remove `tls:` for a plain connection")
        return {} if data is True else data

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if self.key and not self.certificate:
            raise Invalid("a key needs its certificate", "add `certificate:`", "key")
        return self


class Login(Section):
    """A user name and password, to mix into the `Connection` of a protocol that has users."""

    username: str | None = None
    password: Secret | None = None

    def reveal(self, origin: Origin) -> str | None:
        return self.password.reveal(origin / "password") if self.password else None

    @model_validator(mode="after")
    def _named(self) -> Self:
        if self.password and not self.username:
            raise Invalid("a password needs a user", "add `username:`", "password")
        return self


def existing(path: str, origin: Origin) -> Path:
    if not (file := origin.resolve(path)).is_file():
        raise origin.error(f"there is no file {file}", "check the path, which is relative to this file")
    return file
