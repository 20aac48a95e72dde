"""What a file says about the unit of a column, and how to tell a unit from a word that only looks like one."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass

from dmabo_common.files.headings import unit_in
from dmabo_common.files.table import is_blank
from dmabo_common.files.units import Conversion, conversion, is_unit

#: Words that stand where a unit could, but say how the values were got.
REMARK = re.compile(r"avg|average|mean|total|sum|net|actual|measured|calc(?:ulated)?|sim(?:ulated)?", re.IGNORECASE)

# These are units too, but in a point's name they more often mean an inlet, mixed air, a return temperature and so on.
_ALSO_A_WORD = re.compile(
    r"[^\W\d]|in|min|ma|pa|rt|us|uv|we|ratio|(?:meter|metre|day|hour|minute|second)s?", re.IGNORECASE
)


@dataclass(frozen=True)
class Label:
    """All that the file says of some cells' unit, apart from what the cells themselves say."""

    heading: str
    of_column: str = ""  # in the heading, or in the row of units below it
    of_row: str = ""  # in a column of units
    hint: str = ""  # a unit in the title or in a column of units, which may be meant for another column

    @property
    def unit(self) -> str:
        return next((unit for unit in (self.of_row, self.of_column) if unit and not REMARK.fullmatch(unit)), "")


def unit_text(cell: str) -> str:
    """A cell's text without brackets, or nothing if it says "no value". `NA` is then no nanoampere."""
    text = unit_in(cell)
    return "" if is_blank(text) and text not in ("%", "$", "€", "£") else text


def words_of(text: str) -> list[str]:
    return re.findall(r"[^\s_.,;:=/()\[\]-]+", text[:400])


def is_surely_a_unit(word: str) -> bool:
    """A lone letter is not, since it may as well be a wing or a phase. Nor is 1, which numbers a device."""
    return not word.isdigit() and not _ALSO_A_WORD.fullmatch(word) and is_unit(word)


def needs_converting(given: str, wanted: str) -> bool:
    """Whether both units measure the same thing, but on different scales."""
    return conversion(given, wanted) not in (None, Conversion())


def contradicts(word: str, unit: str) -> bool:
    """Whether a word names another unit than this one."""
    if conversion(word, unit) is None:
        return is_surely_a_unit(word)
    return needs_converting(word, unit) and not word.isdigit()


def first_other_unit(words: Iterable[str], unit: str) -> str:
    """The first word that names another unit of the same quantity, if any does."""
    return next((word for word in words if needs_converting(word, unit) and not word.isdigit()), "")
