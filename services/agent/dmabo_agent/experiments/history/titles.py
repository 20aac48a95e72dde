"""The units that are named above a table's header, as in `Unit: W`. A title does not say which column one is for."""

from __future__ import annotations

import re
from functools import cached_property
from itertools import takewhile

from dmabo_agent.experiments.history.columns import Needs
from dmabo_agent.experiments.history.labels import first_other_unit, is_surely_a_unit, unit_text, words_of
from dmabo_common.files.sheets import read_sheets
from dmabo_common.files.table import Table

_ANNOUNCED = re.compile(r"(?:\bunits?\s*[:=]|\bin\s|[(\[])\s*([^\s,;()\[\]]+)", re.IGNORECASE)


class Title:
    def __init__(self, needs: Needs, table: Table) -> None:
        self._needs, self._table = needs, table

    def hint(self, wanted: str) -> str:
        """A unit that the title names, and that a quantity in this other unit could be in."""
        return first_other_unit(self._candidates, wanted) if wanted and self._table.header.number > 1 else ""

    @cached_property
    def _candidates(self) -> list[str]:
        """A word such as W counts only alone in its cell, in brackets, or after "unit:" or "in"."""
        table, own = self._table, (self._table.sheet.name, self._table.sheet.separator)
        sheets = read_sheets(table.path, self._needs.expected_text)  # again, since the table does not keep its title
        rows = next(sheet.rows for sheet in sheets if (sheet.name, sheet.separator) == own)
        cells = [
            cell[:400] for row in takewhile(lambda row: row.number < table.header.number, rows) for cell in row.cells
        ]
        return [
            word
            for cell in cells
            for word in (unit_text(cell), *_ANNOUNCED.findall(cell), *filter(is_surely_a_unit, words_of(cell)))
        ]
