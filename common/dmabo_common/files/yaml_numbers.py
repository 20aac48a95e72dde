"""Reads decimal commas and thousands separators in YAML, where a comma also separates items inside brackets."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from dmabo_common.errors import BadInput
from dmabo_common.files.numerals import ambiguity, decimal_marks, meanings

TAG = "tag:yaml.org,2002:"


def node_error(path: Path, node: Node, cause: str, fix: str) -> BadInput:
    return BadInput(cause, fix, f"{path}:{node.start_mark.line + 1}")


def local_number(node: Node) -> int | float | None:
    """The value of an unquoted `4,5` or `1 000`, which YAML takes for text. None for anything else."""
    return number_in(node.value) if _is_plain(node) and node.tag == TAG + "str" else None


def number_in(text: str) -> int | float | None:
    if not (options := _meanings(text)):
        return None
    mark = "," if "," in options else "."
    return int(options[mark]) if mark not in text and options[mark].is_integer() else options[mark]


def refuse_ambiguous(numbers: Sequence[Node], others: Sequence[Node], path: Path) -> None:
    """Accept `1,250` only if the file's other decimals all use commas, and `1.250` only if they do not.

    `others` are not checked, but count among the file's decimals.
    """
    texts = [node.value for node in (*numbers, *others) if _is_plain(node) and _meanings(node.value)]
    commas_only = decimal_marks(texts) == {","}
    for node in filter(_is_plain, numbers):
        if len(set(_meanings(node.value).values())) > 1 and ("," in node.value) != commas_only:
            raise node_error(path, node, *ambiguity(node.value))


def rejoin_halves(node: Node, path: Path, seen: set[int]) -> None:
    """Undo, in this node and all below it, the splits that YAML makes at a decimal comma inside brackets."""
    if id(node) in seen:
        return
    seen.add(id(node))
    if isinstance(node, MappingNode) and node.flow_style:
        _join_halves(node, path)
    if isinstance(node, SequenceNode) and node.flow_style:
        _refuse_halves(node, path)
    for child in children(node):
        rejoin_halves(child, path, seen)


def _meanings(text: str) -> dict[str, float]:
    # Three dots are more often an IP address than a number in the thousands of millions.
    return meanings(text) if text.count(".") < 3 else {}


def children(node: Node) -> list[Node]:
    if isinstance(node, MappingNode):
        return [value for _, value in node.value]
    return list(node.value) if isinstance(node, SequenceNode) else []


def _join_halves(mapping: MappingNode, path: Path) -> None:
    """Rejoin numbers split at a decimal comma: YAML reads `{min: 0,2}` as `min: 0` and a key `2` with no value."""
    pairs: list[tuple[Node, Node]] = []
    for key, value in mapping.value:
        if not (pairs and _is_plain(key) and key.value[:1].isdigit() and _is_plain(value) and not value.value):
            pairs.append((key, value))
            continue
        name, first = pairs.pop()
        if not _is_split(first, key):
            cause = f"'{key.value:.40}' stands alone after a comma"
            raise node_error(path, key, cause, "write decimals like 0.2, and items like `key: value`")
        joined = ScalarNode(TAG + "str", f"{first.value},{key.value}", first.start_mark, key.end_mark)
        pairs.append((name, joined))
    mapping.value = pairs


def _refuse_halves(sequence: SequenceNode, path: Path) -> None:
    """Refuse a list that seems to hold decimal commas, such as `[0,5, 1,5]` or `[0,05]`. `[0,5]` is two items."""
    neighbours = list(pairwise(sequence.value))
    split = [_is_split(left, right) for left, right in neighbours]
    spaced_pairs = not all(split) and not any(a and b for a, b in pairwise(split))
    for (left, right), is_split in zip(neighbours, split, strict=True):
        if is_split and (spaced_pairs or ";" in left.value + right.value or re.match(r"0\d", right.value)):
            cause = f"in a list, '{left.value:.20},{right.value:.20}' could be one number or two"
            raise node_error(path, left, cause, "write decimals like 0.5, and a space after each comma")


def _is_split(left: Node, right: Node) -> bool:
    """Whether a bare comma stands between what could be the two halves of a number."""
    if not (_is_plain(left) and _is_plain(right) and right.start_mark.index == left.end_mark.index + 1):
        return False
    whole = meanings(f"{left.value.rpartition(';')[2]},{right.value.partition(';')[0]}")
    return bool(whole or re.fullmatch(r"[-+]?[\d,]+,\d+ ?[^\W\d]+", f"{left.value},{right.value}"))


def _is_plain(node: Node) -> bool:
    return isinstance(node, ScalarNode) and not node.style
