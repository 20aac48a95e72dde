"""The parts of a study or site file that go to a user's own code or equipment, where nothing may change unnoticed."""

from __future__ import annotations

import logging
import re
from enum import Enum, auto
from functools import cache
from pathlib import Path

from ruamel.yaml.nodes import Node

from dmabo_common.files.text import fold
from dmabo_common.files.yaml_numbers import TAG, local_number, node_error

log = logging.getLogger("dmabo")

KeyPath = tuple[str | int, ...]

_TEXT_OPTIONS = ("command", "arguments", "context", "env", "mounts")


class Place(Enum):
    """What a value is for, which decides whether `4,5` is a number."""

    OWN = auto()  # dmabo's own keys: it is
    CHOICE = auto()  # a parameter's choices, and raw values for equipment: it is, with a warning
    ARGS = auto()  # an oracle's `args`: it is text, as in any YAML file
    TEXT = auto()  # a program's arguments and variables: everything is text, even `1.10` and `007`
    NAME = auto()  # it names an agent or a heading, and so is text as they are


def place_of(at: KeyPath) -> Place:
    in_study = len(at) > 2 and fold(str(at[0])) in ("agents", "meters")
    match [fold(key) for key in (at[2:] if in_study else at) if isinstance(key, str)]:
        case ["oracle", "args", *_]:
            return Place.ARGS
        case ["oracle", option, *_] if option in _TEXT_OPTIONS:
            return Place.TEXT
        case ["parameters", _, "choices"] | ["oracle", "write", _, "values", _] | ["oracle", *_, "value" | "values"]:
            return Place.CHOICE
        case ["limits" | "balances", _, "agents" | "meter"] | ["objective", "meter"]:
            return Place.NAME
        case ["history", "columns", _] | ["history", "time" | "point" | "value"]:
            return Place.NAME
    return Place.OWN


class VerbatimWarnings:
    """Warns wherever such a value is not what its author may take it to be."""

    def __init__(self, path: Path, typed: str, repaired: str) -> None:
        self._path, self._repaired = path, repaired
        self._typed_lines, self._repaired_lines = re.split(r"\r*\n|\r", typed), repaired.split("\n")
        self._messages: list[str] = []

    def look_at(self, node: Node, place: Place) -> None:
        text, number = node.value, local_number(node)
        if self._was_repaired(node):
            fix = 'to keep a special dash, quote or space, write it as a code in straight quotes, like "\\u2013"'
            self._note(node, f"this is passed on as {text!r:.60}, with plain characters in place of typed ones", fix)
        if number is not None and place is Place.ARGS:
            fix = f"write {number!r} for the number, or put the text in quotes"
            self._note(node, f"'{text}' is passed on as text, not as a number", fix)
        if number is not None and place is Place.CHOICE:
            self._note(node, f"'{text}' is passed on as the number {number!r}", "write it so, or put text in quotes")
        if place is not Place.TEXT and node.tag == TAG + "int" and re.fullmatch(r"0\d+", text):
            self._note(node, f"'{text}' is passed on as the number {int(text)}", "write it so, or put text in quotes")

    def report(self) -> None:
        for warning in self._messages:
            _warn_once(warning)

    def _was_repaired(self, node: Node) -> bool:
        """Whether some line of the value stands in the repaired text more often than in the typed one."""
        written = self._repaired[node.start_mark.index : node.end_mark.index]
        if node.value.startswith("%"):
            written = written.strip("'")  # the repair adds these, and the value stays the same
        lines = zip(written.split("\n"), range(node.start_mark.line, len(self._typed_lines)), strict=False)
        return any(
            self._repaired_lines[at].count(piece) > self._typed_lines[at].count(piece)
            for part, at in lines
            if (piece := part.strip(" "))
        )

    def _note(self, node: Node, cause: str, fix: str) -> None:
        self._messages.append(str(node_error(self._path, node, cause, fix)))


@cache  # some commands read a file twice
def _warn_once(warning: str) -> None:
    log.warning("%s", warning)
