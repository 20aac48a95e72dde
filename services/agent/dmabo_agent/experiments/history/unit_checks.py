"""Checks of a history's units that can be made only once all of it has been read."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from itertools import permutations

from dmabo_agent.experiments.history.cells import CellReader
from dmabo_agent.experiments.history.columns import Needs
from dmabo_agent.experiments.history.labels import Label, contradicts, needs_converting
from dmabo_agent.experiments.history.scales import say_which
from dmabo_common.schema.objective import formula_of


def check_mixed_units(needs: Needs, readers: Sequence[CellReader]) -> None:
    """Refuse one name's values if they come in several units, and cannot all be brought to one."""
    quantity, units = readers[0].quantity, sorted({unit for one in readers for unit in one.units_read})
    name, wanted = quantity.name, quantity.unit
    if name in needs.history.units:
        return
    if not wanted and (pair := next((pair for pair in permutations(filter(None, units), 2) if contradicts(*pair)), ())):
        cause = f"'{name}' is given both in {pair[0]} and in {pair[1]}, and the study has no unit to convert them to"
        needs.refuse(cause, "give it a `unit` in the study or at the site, or put all of its values in one unit")
    if wanted and "" in units and (other := next((unit for unit in units if needs_converting(unit, wanted)), "")):
        cause = f"some values of '{name}' are in {other}, so those with no unit may not be in {wanted}"
        needs.refuse(cause, f"give each its unit; or if all are in {other}, {say_which(quantity, other)}")


def check_formula_column(needs: Needs, labels: Callable[[str], Iterable[Label]]) -> None:
    """Refuse the column of an objective that was worked out from values in other units than the study's.

    `labels` gives those of a name's cells, and none if it has no column.
    """
    objective = needs.objective or ""
    if not (formula := formula_of(objective)) or not (own := [*labels(objective)]):
        return
    if objective in needs.history.units or (needs.units[objective] and all(label.unit for label in own)):
        return
    for name in (name for name in formula.names if needs.units.get(name)):
        units = (needs.history.units.get(name) or label.unit for label in labels(name))
        if other := next((unit for unit in units if contradicts(unit, needs.units[name])), ""):
            cause = f"the column '{own[0].heading}' may have been worked out from '{name}' in {other}"
            needs.refuse(f"{cause}, not {needs.units[name]}", "remove that column, and dmabo works it out afresh")
