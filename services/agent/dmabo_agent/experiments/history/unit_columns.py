"""Columns that give the units of other columns, row by row.

One may be named after its column, as `power_unit` is. Or it is headed `unit`, and is for the column on its left. Or it
lists units by heading, as in dmabo's exports: `feed (kg/h); duty (kW)`.
"""

from __future__ import annotations

import re
from dataclasses import replace
from functools import lru_cache

from dmabo_agent.experiments.history.columns import Needs
from dmabo_agent.experiments.history.labels import Label, first_other_unit, is_surely_a_unit, unit_text, words_of
from dmabo_agent.experiments.history.titles import Title
from dmabo_common.files.headings import Column
from dmabo_common.files.sheets import SheetRow
from dmabo_common.files.table import Table
from dmabo_common.files.text import fold
from dmabo_common.files.units import conversion, is_unit
from dmabo_common.schema.slots import list_of

UNIT_HEADINGS = ("unit", "units", "uom", "unit of measure", "engineering units", "einheit", "unité", "unidad")

_SHARED_HEADINGS = (*UNIT_HEADINGS, "round units")  # an export has `round.units` if a reading is called `units`
_ITEM = re.compile(r"(.+) \(((?:[^()]|\([^()]*\))+)\)", re.DOTALL)
_REMEMBERED = 256  # different cells


class RowLabels:
    """Gives the label of one column's cell in each row."""

    def __init__(self, needs: Needs, table: Table, title: Title, column: Column, wanted: str) -> None:
        """`wanted` is the unit that the study has the column in, if any."""
        self._needs, self._column, self._headings = needs, column, table.header.cells
        self.base = Label(self._headings[column.index], column.unit, hint="" if column.unit else title.hint(wanted))
        self._wanted = wanted
        self._names = self.base.heading, needs.heading(column.name)  # they differ if the heading has a unit
        self._known = {_list_name(heading) for heading in (*self._headings, *map(needs.heading, needs.units))}
        self._needed = {one.index for one in table.all_columns}
        learned = {one.index for one in table.all_columns if one.name not in needs.only_compared}
        others = {index: _plain(heading) for index, heading in enumerate(self._headings) if index not in learned}
        own = {_plain(form) for n in self._names for word in UNIT_HEADINGS for form in (f"{n} {word}", f"{word} {n}")}
        self._own = [index for index, heading in others.items() if heading in own]
        shared = [index for index, heading in others.items() if heading in _SHARED_HEADINGS]
        #: Of the columns of units. With none, every row has the `base` label.
        self.indexes = [*self._own, *shared]
        self._label = lru_cache(_REMEMBERED)(self._label_of)

    def __call__(self, row: SheetRow) -> Label:
        return self._label(*(row[index] for index in self.indexes)) if self.indexes else self.base

    def _label_of(self, *cells: str) -> Label:
        hint = self.base.hint
        for index, cell in zip(self.indexes, cells, strict=True):
            listed, rest = self._parse(cell)
            if unit := self._among(listed) if listed else self._alone(index, unit_text(cell)):
                return replace(self.base, of_row=unit)
            hint = hint or self._hint(index, rest)
        return replace(self.base, hint=hint)

    def _parse(self, cell: str) -> tuple[list[tuple[str, str]], str]:
        """The names and units that a cell lists for the table's columns, and the rest of its text."""
        listed, rest = [], []
        for text in re.split(r"(?<=\));", cell):
            if (item := _ITEM.fullmatch(text.strip()[:1000])) and _list_name(item[1]) in self._known:
                listed.append((item[1], item[2]))
            else:
                rest.append(text)
        return listed, " ".join(rest)

    def _among(self, listed: list[tuple[str, str]]) -> str:
        """A name is listed twice if a setting and a reading share it, and the setting's column comes first.

        The slots of a list share its unit. Letter case is forgiven, unless another column is headed in just that way.
        """
        units = [unit for name, unit in listed if name in self._names] or [
            unit
            for name, unit in listed
            if _list_name(name) in map(_list_name, self._names)
            and (name not in self._headings or list_of(name) or any(map(list_of, self._names)))
        ]
        is_first = self._headings.index(self.base.heading) == self._column.index
        return units[0 if is_first else -1] if units else ""

    def _alone(self, index: int, text: str) -> str:
        """The text, if it is this column's unit. Under a bare `unit` it may also be the name of a device."""
        if index in self._own:
            return text
        if index != self._column.index + 1 or index in self._needed or text.isdigit():
            return ""
        fits = conversion(text, self._wanted) if self._wanted else is_unit(text)
        return text if fits or is_surely_a_unit(text) else ""

    def _hint(self, index: int, text: str) -> str:
        """A unit in the text that is not the study's, and that this column could be in."""
        if not self._wanted or not (whole := unit_text(text)):
            return ""
        could_be_anothers = index - 1 in self._needed or any(
            conversion(whole, one) for one in self._needs.units.values()
        )
        if is_surely_a_unit(whole) and not could_be_anothers:
            return whole
        return first_other_unit([whole, *words_of(text)], self._wanted)


def _plain(heading: str) -> str:
    return fold(re.sub(r"[.:()\[\]]", " ", heading))


def _list_name(name: str) -> str:
    return fold(list_of(name) or name)
