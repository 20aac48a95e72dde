"""The master problem's matrix: what each offer uses of each row.

An agent has a part in few of the rows, such as two links in a chain of agreements, so only those *cells* are kept. The
uses in a cell are counted from the least on the agent's menu, and in units of the row's mean spread.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from dmabo_common.arrays import Floats, Ints
from dmabo_common.numerics import ROUNDING
from dmabo_coordinator.methods.base import Menu
from dmabo_coordinator.problem import Problem


class UseMatrix:
    def __init__(self, problem: Problem, menus: Mapping[int, Menu]) -> None:
        self._uses = [menu.use for menu in menus.values()]
        counts, widths = np.array([use.shape for use in self._uses]).T
        #: The i-th menu's offers are lines starts[i] to starts[i + 1].
        self.starts, self._first_cells = np.append(0, counts.cumsum()), np.append(0, widths.cumsum())
        # By cell:
        self._rows = np.concatenate([problem.rows_of[agent] for agent in menus])
        self._owners = np.arange(len(menus)).repeat(widths)
        self._lengths = counts[self._owners]
        values, firsts = self._values(), self._lengths.cumsum() - self._lengths
        self._least = np.minimum.reduceat(values, firsts)
        self._spans = np.maximum.reduceat(values, firsts) - self._least
        # By row:
        self.floors, spreads, movers = (
            np.bincount(self._rows, cells, len(problem.rows)).astype(float)
            for cells in (self._least, self._spans, self._spans > 0)
        )
        #: A row that no choice here can move is left out: its slack is a constant.
        self.live = spreads > ROUNDING * np.abs(self.floors)
        self.scales = np.where(self.live, spreads / np.maximum(movers, 1), np.inf)
        self._columns = self.live.cumsum() - 1

    @cached_property
    def sparse(self) -> csr_array:
        """The scaled uses, with shape (offers, live rows)."""
        cells = np.arange(len(self._rows)).repeat(self._lengths)
        lines = np.arange(len(cells)) + (self.starts[self._owners + 1] - self._lengths.cumsum())[cells]
        values = (self._values() - self._least[cells]) / self.scales[self._rows][cells]
        kept = values > 0
        places = lines[kept], self._columns[self._rows][cells[kept]]
        return csr_array((values[kept], places), shape=(int(self.starts[-1]), int(self.live.sum())))

    def block(self, at: int) -> tuple[Floats, Ints]:
        """The lines of one menu over its own live rows, and the places of those among all live rows."""
        cells = slice(*self._first_cells[at : at + 2])
        rows = self._rows[cells]
        live = self.live[rows]
        return ((self._uses[at] - self._least[cells]) / self.scales[rows])[:, live], self._columns[rows[live]]

    @property
    def room(self) -> Floats:
        """How far each menu can move the rows."""
        return np.bincount(self._owners, self._spans / self.scales[self._rows], len(self._uses)).astype(float)

    def _values(self) -> Floats:
        """All the uses in one flat array, cell after cell."""
        return np.concatenate([use.T.ravel() for use in self._uses])
