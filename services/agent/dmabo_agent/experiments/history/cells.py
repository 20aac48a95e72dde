"""Reads the cells of one column as the values of a parameter or a reading."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import islice

from dmabo_agent.experiments.history.columns import Needs, Quantity
from dmabo_agent.experiments.history.labels import Label, contradicts, needs_converting, unit_text
from dmabo_agent.experiments.history.report import ColumnReport, extent
from dmabo_agent.experiments.history.scales import may_be_a_difference, scale_of
from dmabo_common import size_limits
from dmabo_common.errors import BadInput, suggest
from dmabo_common.files.headings import same_unit
from dmabo_common.files.notation import Notation
from dmabo_common.files.numerals import meanings
from dmabo_common.files.states import state_of
from dmabo_common.files.table import is_blank
from dmabo_common.files.text import fold
from dmabo_common.files.units import Conversion, conversion, is_difference, is_unit
from dmabo_common.schema.condition import Comparison
from dmabo_common.schema.parameter import Parameter, Value, is_number

_SAMPLE = 1_000  # different cells, by which a column's size is judged


class NoValue(Exception):
    """Raised, with the reason, for a cell or a row that holds nothing to learn from."""


class Unreadable(BadInput):
    """Text that the column should not hold. In a table it is an error, and in a trend log it means "no value"."""


class CellReader:
    """Reads those of a column's cells that have one label."""

    def __init__(self, needs: Needs, quantity: Quantity, notation: Notation, label: Label) -> None:
        self.quantity, self.name, self.notation, self.label = quantity, quantity.name, notation, label
        self._in_cells = notation.unit(self.name)
        self._stated = needs.history.units.get(self.name, "")
        self.scale = scale_of(needs, quantity, label, self._in_cells, self._some_numbers)
        self.unit = quantity.unit or self.scale.given  # of the values that it gives
        #: The units of the numbers read so far, with "" for a number that has none.
        self.units_read: set[str] = set()
        self._check_for_later_units(needs)

    def value(self, cell: str) -> Value:
        if (parameter := self.quantity.parameter) is None:
            return self._reading(cell)
        if parameter.choices is None:
            return self._numeric_setting(cell, parameter)
        if (choice := self.choice(cell)) is not None:
            return choice
        if is_blank(cell):
            raise NoValue(f"'{self.name}' has no value")
        cause = f"{cell.strip()!r:.60} is not a choice of '{self.name}'"
        raise Unreadable(cause, suggest(cell.strip(), map(str, parameter.choices)))

    def choice(self, cell: str) -> Value | None:
        choices = self.quantity.parameter.choices if self.quantity.parameter else None
        if not choices:
            return None
        if cell in choices:
            return str(cell)
        matches: list[Value] = [c for c in choices if isinstance(c, str) and fold(c) == fold(cell)]
        if not matches and (number := self.number(cell) if any(map(is_number, choices)) else None) is not None:
            matches = [c for c in choices if is_number(c) and math.isclose(float(c), number)]
        if not matches and (state := self._state(cell)) is not None:
            states = {choice: state_of(f"{choice:g}" if is_number(choice) else str(choice)) for choice in choices}
            matches = [
                c for c in choices if states[c] == state and (isinstance(c, bool) or None not in states.values())
            ]
        return matches[0] if len(matches) == 1 else None

    def number(self, cell: str) -> float | None:
        """The number in the study's unit, or None if the cell holds none, or one in a unit that cannot be converted."""
        if not (found := self.notation.number(cell, self.name)):
            return None
        value, unit = found
        if not unit or self._is_the_columns(unit):
            convert, unit = self.scale.convert, self.scale.given or unit
        elif not self.unit:
            return value / 100 if unit == "%" else None
        elif own := self._conversion_of(value, unit):
            convert, unit = own, unit if self.quantity.unit else self.unit
        else:
            return None
        if (value or unit) and "%" not in cell:  # a bare 0 needs no unit, and 45% beside 0.5 is only a format
            self.units_read.add(unit)
        return convert(value)

    def compare(self, comparison: Comparison, cell: str) -> bool | None:
        """None if the cell does not tell."""
        if is_blank(cell) and fold(cell) != fold(comparison.text):
            return None
        number = self.number(cell) if comparison.number is not None else None
        return comparison.holds(cell, state_of(cell) if number is None else number)

    def caveat(self, cell: str, value: Value) -> str:
        """What there is to say about a value that is kept."""
        if cell.rstrip().endswith("%") and not self.unit and is_number(value):
            return f"'{self.name}' has no unit, so 50% is read as 0.5"
        return ""

    def _is_the_columns(self, unit: str) -> bool:
        """Whether a cell's unit is the column's, or one that `units` makes precise, as `delta °F` does `°F`."""
        if same_unit(unit, self.scale.given or self.unit):
            return True
        if not self._stated:
            return False
        convert = conversion(unit, self._stated)
        return convert == Conversion() or (convert is None and unit == self._in_cells)

    def _conversion_of(self, value: float, unit: str) -> Conversion | None:
        """For a cell with a unit of its own. None also for a temperature that may be a difference."""
        convert = conversion(unit, self.unit)
        if convert and convert.offset:
            quantity, heading = self.quantity, self.label.heading
            if is_difference(self._stated) or may_be_a_difference(quantity, heading, unit, convert, [value]):
                return None
        return convert

    def _check_for_later_units(self, needs: Needs) -> None:
        """Refuse a row of other units among the values. `read_table` sees only one that follows a header."""
        parameter, in_force = self.quantity.parameter, self.scale.given or self.unit
        if self._stated or not is_unit(in_force) or (parameter and not parameter.numeric):
            return
        for cell in self.notation.cells[self.name]:
            if not cell[:1].isdigit() and not meanings(cell) and contradicts(unit := unit_text(cell), in_force):
                cause = f"'{self.name}' is in {in_force}, but a row further down gives its unit as {unit}"
                needs.refuse(cause, "put all of the column in one unit, and give that once, right below the header")

    def _numeric_setting(self, cell: str, parameter: Parameter) -> float:
        off = parameter.off if parameter.means_off(cell) else None
        value = self._number(cell) if off is None else off
        if value != parameter.off and parameter.log and value <= 0:
            raise NoValue(f"'{self.name}' is not above 0, as its log scale needs")
        return as_set(parameter, value)

    def _reading(self, cell: str) -> float:
        value = self._number(cell)
        if (allowed := self.quantity.plausible) and allowed.excludes(value):
            raise NoValue(f"'{self.name}' is outside its plausible range, {allowed.describe()}")
        return value

    def _number(self, cell: str) -> float:
        value = self.number(cell)
        if value is None and is_blank(cell):
            raise NoValue(f"'{self.name}' has no value")
        if value is None and (value := state_of(cell) if self._is_a_switch else None) is None:
            fix = f"write a number{f' in {self.unit}' if self.unit else ' alone'}, or leave the cell empty"
            raise Unreadable(f"under '{self.name}', {cell.strip()!r:.60} is not a number", fix)
        if max(abs(value), abs(value / self.scale.convert.scale)) >= size_limits.MAGNITUDE:
            raise NoValue(f"'{self.name}' is so large that it must be an instrument's mark for no value")
        return value

    def _state(self, cell: str) -> float | None:
        found = self.notation.number(cell, self.name) if cell.strip()[:1] in ("0", "1") else None
        return found[0] if found else state_of(cell)

    @cached_property
    def _is_a_switch(self) -> bool:
        """Whether ON can mean 1. It cannot in a column of kW, or for a speed of 30 to 100."""
        fits = self.quantity.parameter is None or self.quantity.parameter.bounds == (0, 1)
        has_unit = self.quantity.unit or is_unit(self.unit)
        return fits and not has_unit and all(number in (0, 1) for number in self._some_numbers())

    def _some_numbers(self) -> Iterator[float]:
        for cell in islice(self.notation.cells[self.name], _SAMPLE):
            with suppress(BadInput):  # it is refused later, with its row
                if found := self.notation.number(cell, self.name):
                    yield found[0]


def as_set(parameter: Parameter, value: float) -> float:
    return int(value) if parameter.type == "int" and float(value).is_integer() else value


def outside_range(name: str, parameter: Parameter, value: Value) -> str:
    """The warning for a setting that could not be asked for today."""
    if parameter.min is None or parameter.max is None or value == parameter.off:
        return ""
    inside = parameter.min <= float(value) <= parameter.max
    return "" if inside else f"kept, though '{name}' is outside {parameter.describe()}"


def column_report(readers: Sequence[CellReader], read: Sequence[Value], used: Sequence[Value]) -> ColumnReport:
    """The report on one name, which has a reader for each file and each label that it comes with."""
    first = next((one for one in readers if one.units_read), readers[0])
    units = (unit for one in readers for unit in sorted({*one.units_read} or {one.scale.given}))
    converted = dict.fromkeys(unit for unit in units if needs_converting(unit, first.unit))
    return ColumnReport(
        first.name, first.label.heading, extent(read, first.unit), extent(used, first.unit), ", ".join(converted)
    )
