"""Reads the manual's pages."""

import re
import shlex

from tests.support import ROOT


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.DOTALL | re.MULTILINE)


def commands(page):
    """The arguments of each `$ dmabo` line, and the output that is shown under it."""
    found = re.findall(r"^\$ dmabo (.*)\n((?:(?!\$ ).*\n)*)", "".join(blocks(page, "console")), re.MULTILINE)
    return [(shlex.split(line), shown) for line, shown in found]
