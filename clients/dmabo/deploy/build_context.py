"""Finds the files, secrets and environment variables that a site needs in order to run in a container."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dmabo.deploy.certs import AUTHORITY
from dmabo.state.layout import SITE_JOURNAL
from dmabo_common.errors import BadInput
from dmabo_common.files.yamlfile import KeyPath
from dmabo_common.rpc.channels import is_loopback
from dmabo_common.schema.history import History, long_form
from dmabo_common.schema.site import Site
from dmabo_coordinator.storage import records

#: Marks a folder as written by `dmabo deploy`.
MARK = ".dmabo-deploy"

_MOST_FILES, _MOST_BYTES = 20_000, 2**30
# A folder that holds one of these is not copied.
_PRIVATE_FOLDERS = {MARK, AUTHORITY, records.FILE, SITE_JOURNAL, "pyvenv.cfg", "conda-meta"}
_PRIVATE_ENDINGS = (".pem", ".key", ".p12", ".pfx", "__pycache__")
_PYTHON_KEYS, _FILE_KEYS, _SECRET_KEYS = ("python", "context"), ("fmu",), ("file", "key", "certificate")
_ADDRESS_KEYS = ("address", "modbus")
_FREE_FORM = {"args", "env", "mounts"}  # the keys below these are the user's own


@dataclass
class BuildContext:
    site: Site
    named: set[Path] = field(default_factory=set)  # files and folders that the site names
    code: set[Path] = field(default_factory=set)  # copied whole, since a program may use any file beside it
    modules: set[Path | str] = field(default_factory=set)  # the files or module names whose imports are followed
    secrets: set[Path] = field(default_factory=set)
    variables: set[str] = field(default_factory=set)
    ports: set[str] = field(default_factory=set)  # serial ones, by path
    notes: list[str] = field(default_factory=list)
    history: list[Path] = field(default_factory=list)
    #: The site's `oracle` and `history`, with the path of every copied file made relative.
    portable: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.folder = self._path(".")
        self.portable = {"oracle": self._visit(self.site.oracle, ("oracle",))}
        if self.site.history:
            self.portable["history"] = self._take_history(self.site.history)
        if "container" in self.site.oracle:
            self.notes.append("its oracle starts containers, so run it outside Docker, as an agent that dials in")

    @property
    def root(self) -> Path:
        """The deepest folder that holds all of the site's files. The image mirrors it, so relative paths hold."""
        files = [path.parent for path in self.named | self.secrets]
        return Path(os.path.commonpath([self.folder, *self.code, *files]))

    def files(self, private: Collection[Path]) -> set[Path]:
        """The files to copy into the image. Those in `private` are left out, unless this site names them itself."""
        found, size = {path for path in self.named if path.is_file()}, 0
        for folder in self.code | (self.named - found):
            for path in _walk(folder, set()):
                size += path.stat().st_size
                if len(found) > _MOST_FILES or size > _MOST_BYTES:
                    cause = f"{folder} is too large to copy into the image of '{self.site.name}'"
                    raise BadInput(cause, "move the study and its oracle into a folder of their own")
                if path not in private:
                    found.add(path)
        return found - self.secrets

    def _visit(self, value: Any, at: KeyPath) -> Any:
        if isinstance(value, Mapping):
            return {key: self._visit(item, (*at, key)) for key, item in value.items()}
        if isinstance(value, list):
            return [self._visit(item, (*at, index)) for index, item in enumerate(value)]
        return self._take(value, at) if isinstance(value, str) and value else value

    def _take(self, text: str, at: KeyPath) -> str:
        """Note what one string of the site file refers to, and return the string to write in the container's file."""
        key = "" if _FREE_FORM & {str(part).lower() for part in at[:-1]} else str(at[-1]).lower()
        if key in _PYTHON_KEYS and "python" in self.site.oracle:
            return self._take_function(text, at)
        if key in _SECRET_KEYS or key in _FILE_KEYS:
            (self.secrets if key in _SECRET_KEYS else self.named).add(path := self._existing(text, at))
            return self._relative(path)
        if key == "env":
            self.variables.add(text)
        elif key in _ADDRESS_KEYS and text.startswith("/dev/"):
            self._take_port(text)
        elif (host := re.match(r"(?:[\w.]+://|TCPIP\d*::)?(\[.*?\]|[^:/]+)", text)) and is_loopback(host[1]):
            self.notes.append(f"in a container, {text} is the container itself; give an address that it can reach")
        elif os.path.exists(path := self._path(text)):  # noqa: PTH110 - Path.exists raises for overlong text
            return self._take_path(text, path, program=isinstance(at[-1], int) and at[-2] in ("command", "context"))
        elif at[-2:] == ("command", 0) and text not in ("python", "python3", "sh", "bash"):
            self.notes.append(f"its base image must hold the program {text}")
        return text

    def _take_history(self, history: str | History) -> Any:
        self.history = [self._existing(file, ("history",)) for file in long_form(history).files]
        self.named |= set(self.history)
        files = [self._relative(path) for path in self.history]
        if isinstance(history, str):
            return files[0]
        return history.model_dump(exclude_unset=True) | {"file": files[0] if isinstance(history.file, str) else files}

    def _take_function(self, target: str, at: KeyPath) -> str:
        where, _, function = target.rpartition(":")
        if where.endswith(".py"):
            self.modules.add(path := self._existing(where, at))
            self.named.add(path)
            self.code |= {path.parent, self.folder}
            return f"{self._relative(path)}:{function}"
        self.modules.add(where)
        self.code.add(self.folder)
        return target

    def _take_port(self, path: str) -> None:
        if ":" in path:  # Compose would split the name there
            self.notes.append(f"Docker cannot map the serial port {path}; give a name for it that has no colon")
            return
        self.ports.add(path)
        fix = f"put its group (`stat -Lc %g {path}`) under `group_add` in docker-compose.override.yml"
        self.notes.append(f"the serial port {path} is mapped by Compose, but not by a swarm; {fix}")

    def _take_path(self, text: str, path: Path, *, program: bool) -> str:
        if text.startswith(("/", "~")) and not path.is_relative_to(self.folder):
            self.notes.append(f"{text} lies outside the study's folder and is not copied")
            return text
        self.named.add(path)
        if program and path.is_file():
            self.code |= {path.parent, self.folder}
            self.modules |= {path} if path.suffix == ".py" else set()
        return f"./{self._relative(path)}" if text.startswith(("/", "~")) else text

    def _existing(self, text: str, at: KeyPath) -> Path:
        if not (path := self._path(text)).is_file():
            raise self.site.origin.error(f"there is no file {path}", "give the path from the folder of this file", *at)
        return path

    def _path(self, text: str) -> Path:
        """The absolute path. Symbolic links are not resolved, since the copy must lie where the site file looks."""
        return absolute_path(self.site.origin.resolve(".") / os.path.expanduser(text))  # noqa: PTH111 - never raises

    def _relative(self, path: Path) -> str:
        return Path(os.path.relpath(path, self.folder)).as_posix()


def absolute_path(path: Path) -> Path:
    return Path(os.path.normpath(path.absolute()))


def _walk(folder: Path, seen: set[Path]) -> Iterator[Path]:
    seen = seen | {folder.resolve()}  # a link may lead back up
    for path in folder.iterdir():
        if path.name.startswith(".") or path.name.endswith(_PRIVATE_ENDINGS):
            continue
        if path.is_file():
            yield path
        elif path.is_dir() and path.resolve() not in seen and not any((path / n).exists() for n in _PRIVATE_FOLDERS):
            yield from _walk(path, seen)
