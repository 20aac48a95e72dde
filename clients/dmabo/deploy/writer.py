"""Splits a study into a coordinator's file and site files, and writes the folder that Docker runs."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.scalarstring import DoubleQuotedScalarString

from dmabo.deploy import certs, compose, requirements, secrets
from dmabo.deploy.build_context import MARK, BuildContext, absolute_path
from dmabo.deploy.compose import Container
from dmabo.deploy.secrets import short_hash
from dmabo.deploy.source import write_source
from dmabo.runtime.published import HTTP_VARIABLE
from dmabo_common.errors import BadInput
from dmabo_common.reports import Bounds
from dmabo_common.rpc.channels import is_loopback
from dmabo_common.rpc.peer_identity import COORDINATOR, PeerIdentity
from dmabo_common.schema.budgets import Balance
from dmabo_common.schema.origin import Origin
from dmabo_common.schema.site import Site
from dmabo_common.schema.study import Remote, Study
from dmabo_coordinator.study.identity import outline, refuse_unknown_admissions

_PRIOR = "prior.json"
_HEADER = "# Written by `dmabo deploy`, which overwrites it. Change the study file, or docker-compose.override.yml.\n"


@dataclass(frozen=True)
class Deployment:
    elsewhere: dict[str, Path]  # the bundle of each agent that is not a container
    notes: list[str]


def deploy(study: Study, file: Path, out: Path, keys: Path, admit: Collection[str] = ()) -> Deployment:
    """Write the deployment to `out`. A second run keeps the authority and the override file, and renews the rest."""
    _check(study, out, admit, kept=[file, keys])
    try:
        out.mkdir(parents=True, exist_ok=True)
        (out / MARK).touch()
        with tempfile.TemporaryDirectory(prefix=".draft-", dir=out) as draft:
            writer = _Writer(study, file, Path(draft), keys)
            writer.write(admit)
            for new in list(Path(draft).iterdir()):
                shutil.rmtree(out / new.name, ignore_errors=True)
                new.replace(out / new.name)
        secrets.write_secrets(out / compose.SECRETS, writer.secrets)
        notes = _write_override(out / compose.OVERRIDE_FILE)
    except OSError as error:
        raise BadInput(f"cannot write the deployment: {error}", "check that path, or choose another --out") from None
    elsewhere = {name: writer.bundles[PeerIdentity(name)] for name in study.agents if name not in study.sites}
    return Deployment(elsewhere, writer.notes() + notes)


def _write_override(path: Path) -> list[str]:
    """Write it unless a person has edited it. Returns what that person should know."""
    text = path.read_text(errors="replace") if path.exists() else None
    if text in (None, compose.EARLIER_OVERRIDE):
        path.write_text(compose.OVERRIDE)
    elif text and "DMABO_PORT" in text and HTTP_VARIABLE not in text:
        return [f"for the coordinator to print the published link, give it {compose.PORT_TO_PRINT} in {path.name}"]
    return []


def _check(study: Study, out: Path, admit: Collection[str], kept: Iterable[Path]) -> None:
    refuse_unknown_admissions(study, admit)
    if out.is_dir() and any(out.iterdir()) and not (out / MARK).exists():
        raise BadInput(f"{out} holds files that `dmabo deploy` did not write", "choose another --out")
    for path in kept:
        if any(path.resolve().is_relative_to(out.resolve() / part) for part in (compose.CONTEXT, compose.SECRETS)):
            raise BadInput(f"{path} lies in a folder that `dmabo deploy` overwrites", "move it out of there")


class _Writer:
    def __init__(self, study: Study, file: Path, draft: Path, keys: Path) -> None:
        self.study, self.draft, self.image = study, draft, draft / compose.CONTEXT
        self.written = {key: value for key, value in Study.respell(Origin.read(file)[0]).items() if value is not None}
        self.contexts = [BuildContext(site) for site in study.sites.values()]
        self.private = {
            absolute_path(file),
            *(path for one in self.contexts for path in (*one.history, *one.secrets)),
        }
        self.bundles = {one.peer: one.path for one in certs.write_certs(keys, study.agents)}
        self.secrets: dict[str, bytes] = {}  # by file name
        write_source(self.image)
        self.source = _digest(self.image)

    def write(self, admit: Collection[str]) -> None:
        containers = [self._coordinator(), *map(self._agent, self.contexts)]
        dial_in = any(isinstance(agent, Remote) and agent.dials_in for agent in self.study.agents.values())
        _dump(compose.compose_file(self.study.name, containers, admit, dial_in), self.draft / compose.FILE)

    def notes(self) -> list[str]:
        notes = [f"{one.site.name}: {note}" for one in self.contexts for note in dict.fromkeys(one.notes)]
        for name, agent in self.study.agents.items():
            if isinstance(agent, Remote) and is_loopback((agent.address or "").rpartition(":")[0]):
                notes.append(f"{name}: in a container, {agent.address} is the container itself; let the agent dial in")
        return notes

    def _coordinator(self) -> Container:
        study = self.study
        data = {"name": study.name, **self.written}
        for name in study.sites:
            section = self._section_of(name)
            data[section] = data[section] | {name: {"address": compose.address_of(name)}}
        # A balance takes its unit from an inline parameter, which the coordinator no longer sees.
        for budget in outline(study, dict.fromkeys([*study.limits, *study.balances], Bounds())).budgets:
            if budget.kind != "limit" and budget.unit:
                data["balances"][budget.name] = Balance.respell(data["balances"][budget.name]) | {"unit": budget.unit}
        data |= {"prior": _PRIOR} if study.prior else {}
        _dump(data, self._home(COORDINATOR) / "study.yaml")
        if study.prior:
            shutil.copy(study.origin.resolve(study.prior), self._home(COORDINATOR) / _PRIOR)
        return Container(COORDINATOR, "study.yaml", self._version(COORDINATOR), self._mount(COORDINATOR, {}))

    def _agent(self, context: BuildContext) -> Container:
        site, root = context.site, context.root
        peer, home = PeerIdentity(site.name), self._home(PeerIdentity(site.name))
        for path in context.files(self.private):
            (home / path.relative_to(root)).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(path, home / path.relative_to(root))
        file = context.folder.relative_to(root) / f"{peer.label}.yaml"
        written = Site.respell(self.written[self._section_of(site.name)][site.name])
        written |= {"meter": True} if site.name in self.study.meters else {}
        _dump({"name": site.name, "share": site.share, **written, **context.portable}, home / file)
        passwords = {f"/site/{path.relative_to(root).as_posix()}": path for path in sorted(context.secrets)}
        needs = self._requirements(context)
        version, mounted = self._version(peer, needs), self._mount(peer, passwords)
        return Container(peer, file.as_posix(), version, mounted, context.variables, needs, context.ports)

    def _section_of(self, name: str) -> str:
        return "meters" if name in self.study.meters else "agents"

    def _requirements(self, context: BuildContext) -> str:
        """Write a requirements file and return its name: a hash, so that equal needs share an image layer."""
        content = "".join(f"{line}\n" for line in requirements.needed_by(context)).encode()
        name = f"{compose.SITES}/requirements-{short_hash(content)}.txt"
        (self.image / name).write_bytes(content)
        return name

    def _mount(self, peer: PeerIdentity, passwords: Mapping[str, Path]) -> dict[str, tuple[str, str]]:
        bundle, mounted = self.bundles[peer], {}
        for number, (target, path) in enumerate({compose.BUNDLE: bundle, **passwords}.items()):
            file = secrets.file_name(peer, number)
            self.secrets[file] = path.read_bytes()
            mounted[target] = secrets.secret_name(peer, file, bundle.read_bytes(), self.secrets[file]), file
        return mounted

    def _version(self, peer: PeerIdentity, needs: str = "") -> str:
        return short_hash(*(part.encode() for part in (self.source, needs, _digest(self._home(peer)))))

    def _home(self, peer: PeerIdentity) -> Path:
        return self.image / compose.SITES / peer.label


def _digest(folder: Path) -> str:
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    return short_hash(*(part for path in files for part in (bytes(path.relative_to(folder)), path.read_bytes())))


def _dump(data: Mapping[str, Any], path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    yaml = YAML()
    yaml.width = 4096
    with path.open("w", encoding="utf-8") as file:
        file.write(_HEADER)
        yaml.dump(_quoted(data), file)


def _quoted(value: Any) -> Any:
    """Quote all text that does not start with a letter, since `1,5` would otherwise be read back as a number."""
    if isinstance(value, Mapping):
        return {key: _quoted(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_quoted(item) for item in value]
    return DoubleQuotedScalarString(value) if isinstance(value, str) and not value[:1].isalpha() else value
