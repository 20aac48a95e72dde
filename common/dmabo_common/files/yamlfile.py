"""YAML 1.2 as plain values, with the line that each value stands on."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.composer import MaxDepthExceededError
from ruamel.yaml.error import MarkedYAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode
from ruamel.yaml.reader import ReaderError

from dmabo_common import size_limits
from dmabo_common.errors import BadInput
from dmabo_common.files.text import decode, read_bytes
from dmabo_common.files.yaml_numbers import TAG, children, local_number, node_error, refuse_ambiguous, rejoin_halves
from dmabo_common.files.yaml_repair import line_of_mixed_indent, repair
from dmabo_common.files.yaml_verbatim import KeyPath, Place, VerbatimWarnings, place_of

__all__ = ["KeyPath", "read_yaml"]


def read_yaml(path: Path) -> tuple[Any, dict[KeyPath, int]]:
    """The file's content, and the line of every key path in it."""
    raw = read_bytes(path)
    text = decode(raw, path)
    try:
        typed = raw.decode()  # with the accents and invisible characters that `decode` tidies up
    except UnicodeDecodeError:
        typed = text
    reader = _read_at_any_tab_width(path, text if "\0" in typed else typed, text)
    reader.warnings.report()
    return reader.content, reader.lines


def _read_at_any_tab_width(path: Path, typed: str, text: str) -> _Reader:
    line = line_of_mixed_indent(text)
    if line is None:
        return _Reader(path, typed, repair(text, tab_width=4))
    readers, errors = [], []
    for tab_width in (4, 2, 8):
        try:
            readers.append(_Reader(path, typed, repair(text, tab_width)))
        except BadInput as error:
            errors.append(error)
    if not readers:
        raise BadInput(errors[0].cause, f"{errors[0].fix}; line {line} is indented with a tab", errors[0].where)
    if any(reader.lines != readers[0].lines for reader in readers):
        cause = "this line is indented with a tab and others with spaces, so its level is unclear"
        raise BadInput(cause, "indent with spaces only", f"{path}:{line}")
    return readers[0]


class _Reader:
    def __init__(self, path: Path, typed: str, repaired: str) -> None:
        self.path, self.warnings = path, VerbatimWarnings(path, typed, repaired)
        self.yaml = YAML(typ="safe", pure=True)
        self.yaml.max_depth = size_limits.YAML_DEPTH
        self.lines: dict[KeyPath, int] = {(): 1}
        self._sizes: dict[int, int] = {}
        self._own_values: list[Node] = []
        self._numbers_in_args: list[Node] = []
        self.content = self._read(repaired)

    def _read(self, text: str) -> Any:
        try:
            root = self._document(text)
            self.expanded_size(root, depth=0)
            rejoin_halves(root, self.path, set())
            content = self.value(root, ())
            refuse_ambiguous(self._own_values, self._numbers_in_args, self.path)
            return content
        except MaxDepthExceededError as error:
            raise self.too_deep(error.problem_mark.line) from None
        except MarkedYAMLError as error:
            raise self._invalid(error) from None
        except ReaderError as error:
            line = text.count("\n", 0, error.position) + 1
            cause = f"this line holds the control character U+{error.character:04X}"
            raise BadInput(cause, "type the line again", f"{self.path}:{line}") from None

    def _document(self, text: str) -> Node:
        documents: list[Node] = [node for node in self.yaml.compose_all(text) if node.value != ""]
        if not documents:
            fix = "`dmabo init DIR` writes a study to start from"
            raise BadInput("the file is empty", fix, str(self.path))
        if len(documents) > 1:
            raise self._error(documents[1], "a second document starts here", "remove the `---` above")
        return documents[0]

    def _invalid(self, error: MarkedYAMLError) -> BadInput:
        mark = error.problem_mark or error.context_mark
        cause = ", ".join(part for part in (error.context, error.problem) if part)
        fix = "check the indentation, brackets and quotes on and just above this line"
        if "escape" in cause:
            fix = "put text that holds a backslash, such as a Windows path, in 'single quotes'"
        elif "cannot start any token" in cause:
            fix = "put quotes around text that begins with this sign"
        elif error.context_mark and error.context_mark.line != mark.line and "block" not in cause:
            fix = f"check the colons, brackets and quotes from line {error.context_mark.line + 1} to here"
        return BadInput(f"this is not valid YAML: {cause}", fix, f"{self.path}:{mark.line + 1}")

    def expanded_size(self, node: Node, depth: int) -> int:
        """Count values without expanding aliases, so that an alias bomb is refused at once."""
        if depth > size_limits.YAML_DEPTH:
            raise self.too_deep(node.start_mark.line)
        if id(node) not in self._sizes:
            size = 1 + sum(self.expanded_size(child, depth + 1) for child in children(node))
            if size > size_limits.YAML_VALUES:
                cause = f"with its aliases expanded the file holds over {size_limits.YAML_VALUES:,} values"
                raise self._error(node, cause, "use fewer aliases of aliases")
            self._sizes[id(node)] = size
        return self._sizes[id(node)]

    def too_deep(self, line: int) -> BadInput:
        cause = f"values are nested over {size_limits.YAML_DEPTH} deep"
        return BadInput(cause, "flatten them, and let no alias contain itself", f"{self.path}:{line + 1}")

    def value(self, node: Node, at: KeyPath) -> Any:
        self.lines.setdefault(at, node.start_mark.line + 1)
        if len(at) > size_limits.YAML_DEPTH:
            raise self.too_deep(node.start_mark.line)
        if isinstance(node, MappingNode):
            pairs = self._pairs(node)
            self.lines.update({(*at, name): key.start_mark.line + 1 for name, (key, _) in pairs.items()})
            return {name: self.value(value, (*at, name)) for name, (_, value) in pairs.items()}
        if isinstance(node, SequenceNode):
            return [self.value(item, (*at, index)) for index, item in enumerate(node.value)]
        return self._scalar(node, place_of(at))

    def _scalar(self, node: Node, place: Place) -> Any:
        kind = str(node.tag).removeprefix(TAG)
        if place not in (Place.OWN, Place.NAME):
            self.warnings.look_at(node, place)
        if place in (Place.OWN, Place.CHOICE):
            self._own_values.append(node)
            if (number := local_number(node)) is not None:
                return number
        elif place is Place.ARGS and kind == "float":
            self._numbers_in_args.append(node)
        if kind in ("str", "timestamp", "value") or (place in (Place.TEXT, Place.NAME) and kind != "null"):
            return node.value
        try:
            return self.yaml.constructor.construct_object(node)
        except (ValueError, KeyError):
            raise self._error(node, f"cannot read the value '{node.value[:40]}'", "put it in quotes") from None

    def _pairs(self, node: Node) -> dict[str, tuple[Node, Node]]:
        """A mapping's keys, always as text, with `<<` merged in."""
        if not isinstance(node, MappingNode):
            raise self._error(node, "`<<` can only merge mappings", "point it at a mapping's anchor")
        merged: dict[str, tuple[Node, Node]] = {}
        own: dict[str, tuple[Node, Node]] = {}
        for key, value in node.value:
            if not isinstance(key, ScalarNode):
                raise self._error(key, "a key must be a name", "check the brackets on this line")
            if key.tag == TAG + "merge":
                for source in value.value if isinstance(value, SequenceNode) else [value]:
                    merged = self._pairs(source) | merged
            elif key.value in own:
                first = own[key.value][0].start_mark.line + 1
                raise self._error(key, f"'{key.value}' was already given on line {first}", "keep one of them")
            else:
                own[key.value] = key, value
        return merged | own

    def _error(self, node: Node, cause: str, fix: str) -> BadInput:
        return node_error(self.path, node, cause, fix)
