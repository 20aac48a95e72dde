"""Repairs the tabs, curly quotes, dashes and spaces that editors put into YAML. Line numbers do not change."""

from __future__ import annotations

import re

from dmabo_common.files.numerals import MINUS_SIGNS

_DOUBLE = "\u201c\u201d\u201e\u00ab\u00bb"
_SINGLE = "\u2018\u2019\u201a"
_SPACES = "\u00a0\u2000-\u200a\u202f\u3000"
_BLOCK = r"^(?P<indent> *+)[^#\n]*?[:-] +[|>][-+\d]* *(?:#.*)?(?:\n(?:(?P=indent) .*| *$))+"
_INDENT = re.compile(rf"(?P<block>{_BLOCK})|^[ \t{_SPACES}]+", re.MULTILINE)

# Quoted text, comments and block scalars are matched only so that they are left as they are.
_TOKEN = re.compile(
    rf"""
      (?-x:{_BLOCK})
    | (?: (?<!\S)\#.* )
    | (?P<lead> (?:^|[:,\[{{]|(?<!\S)-(?=\s)) [^\S\n]*+ )
      (?: (?: "(?:[^"\\]|\\[\s\S])*+" | '(?:[^']|'')*+' ) (?=[^\S\n]*(?:[,:\]}}\#]|$))
        | ["{_DOUBLE}] (?P<double>[^"{_DOUBLE}\n]*+) ["{_DOUBLE}]
        | ['{_SINGLE}] (?P<single>.{{0,2000}}?) ['{_SINGLE}] (?=[^\S\n]*(?:[,:\]}}\#]|$)) )
    | :[^\S\n]++ (?P<percent> %[^\n,}}\#']*? ) (?=[^\S\n]*(?:[,}}]|$|\s\#))
    | (?P<minus> (?<![^\s\[,:])[{MINUS_SIGNS}](?=\.?\d) | (?<=\d[eE])[{MINUS_SIGNS}](?=\d) )
    | (?P<space> [\t{_SPACES}] )
    """,
    re.MULTILINE | re.VERBOSE,
)


def repair(text: str, tab_width: int) -> str:
    text = re.sub(r"(?m)^```\w*$", "", text)  # copied along with an example
    text = _INDENT.sub(lambda match: match["block"] or " " * len(match[0].expandtabs(tab_width)), text)
    text = re.sub(rf"(?m)^( *)[{MINUS_SIGNS}](?=\s)", r"\1-", text)  # a list's dash
    return _TOKEN.sub(_plain, text)


def line_of_mixed_indent(text: str) -> int | None:
    """The first line indented by a tab, if spaces indent too. Only then does a tab's width matter."""
    indents = list(re.finditer(r"^[^\S\n]++(?=[^#\n])", text, re.MULTILINE))
    tabbed = next((match for match in indents if "\t" in match[0]), None)
    if tabbed and any(match[0].strip("\t") for match in indents):
        return text.count("\n", 0, tabbed.start()) + 1
    return None


def _plain(token: re.Match[str]) -> str:
    if token["percent"]:  # a unit, though YAML lets no plain text begin with this sign
        return f": '{token['percent']}'"
    if token["lead"] is None:
        return "-" if token["minus"] else " " if token["space"] else token[0]
    lead = re.sub(r"\s", " ", token["lead"])
    if token["double"] is not None:
        return f'{lead}"{token["double"]}"'
    if token["single"] is not None and not token[0].strip().isascii():
        return lead + "'" + token["single"].replace("'", "''") + "'"
    return lead + token[0][len(lead) :]
