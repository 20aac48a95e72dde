"""What a history has to give, and which of a file's headings give it."""

from __future__ import annotations

import logging
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from dmabo_agent.experiments.history.trials import OPTUNA_OBJECTIVE, from_optuna, optuna_headings
from dmabo_agent.experiments.reading_units import point_options, reading_units
from dmabo_common.errors import BadInput, listing, suggest
from dmabo_common.files.headings import Column, bracketed_unit, find_columns
from dmabo_common.files.table import Columns, Expected
from dmabo_common.schema.condition import Condition
from dmabo_common.schema.history import long_form
from dmabo_common.schema.objective import NO_OBJECTIVE, looks_like_arithmetic, readings_behind
from dmabo_common.schema.parameter import Parameter, is_number
from dmabo_common.schema.readings import Plausible
from dmabo_common.schema.site import Site
from dmabo_common.schema.slots import applying_to

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Quantity:
    """A parameter or a reading, with the unit that the study has it in."""

    name: str
    unit: str = ""
    parameter: Parameter | None = None
    plausible: Plausible | None = None

    @property
    def usual_range(self) -> tuple[float, float] | None:
        if self.parameter:
            return self.parameter.bounds if self.parameter.numeric else None
        low, high = (self.plausible.min, self.plausible.max) if self.plausible else (None, None)
        return None if low is None or high is None else (low, high)


class Needs:
    """What one study needs of one site's history."""

    def __init__(self, site: Site, readings: Sequence[str], units: Mapping[str, str], *, resuming: bool) -> None:
        assert site.history
        self.site, self.history, self.resuming = site, long_form(site.history), resuming
        self.objective = readings[0] if readings else None
        self.paths: list[Path] = [site.origin.resolve(file) for file in self.history.files]
        self.where = Condition(self.history.where) if self.history.where else None
        self.unmatched = f"`{self.history.where}` does not hold"  # the reason for which such a row is left out
        self._readings, self._given = list(readings), [*site.parameters, *site.context]
        self._compared = self.history.compared
        parts = readings_behind(readings, (), self._given)
        own = list(dict.fromkeys([*site.context, *filter(None, readings), *parts, *site.parameters]))
        self.only_compared = [name for name in self._compared if name not in own]
        of_readings = reading_units(site, units)
        self._reading_units = {name: applying_to(name, of_readings) or "" for name in own}
        #: Of all that is looked for. A column that only `where` names stays in the file's own unit.
        self.units = dict.fromkeys(self._compared, "") | self._reading_units
        self.units |= {name: parameter.unit for name, parameter in site.parameters.items()}
        self.ranges = {name: p.bounds for name, p in site.parameters.items() if p.numeric}
        self.words = {str(c) for p in site.parameters.values() for c in p.choices or () if not is_number(c)}
        self.words |= {"off" for p in site.parameters.values() if p.off is not None}
        self._check_names()

    def setting(self, name: str) -> Quantity:
        return Quantity(name, self.units[name], self.site.parameters[name])

    def reading(self, name: str) -> Quantity:
        """One with a parameter's name has that parameter's unit, unless it has its own. A slot is like its list."""
        plausible = applying_to(name, self.site.plausible)
        return Quantity(name, self._reading_units.get(name) or self.units[name], plausible=plausible)

    def compared(self, name: str) -> Quantity:
        """A name in `where`. If a parameter and a reading share it, it is the parameter's."""
        return replace(self.reading(name), unit=self.units[name])

    def take(self, name: str) -> str:
        """What the site's equipment reports of a reading over a round, if not its mean."""
        return point_options(self.site, "take").get(name, "mean")

    def heading(self, name: str) -> str:
        return self.history.columns.get(name, name)

    def measured(self, found: Collection[str], twice: Collection[str] = ()) -> list[str]:
        """The readings to take from the file. A name that it has `twice` is both a parameter and a reading."""
        whole = [name for name in self._readings if name != NO_OBJECTIVE]
        if self.objective is None or self.objective in found:
            return whole
        parts = readings_behind(self._readings, twice, self._given)
        return parts if looks_like_arithmetic(self.objective) or all(name in found for name in parts) else whole

    def lacking(self, found: Collection[str]) -> list[str]:
        """The headings that are needed beside the names that were found."""
        needed = dict.fromkeys([*self.site.context, *self.measured(found), *self.site.parameters, *self._compared])
        return [self.heading(name) for name in needed if name not in found]

    def match(self, headings: Sequence[str]) -> Columns:
        """The columns of whichever names these headings give."""
        by_heading = find_columns(headings, {self.heading(name): unit for name, unit in self.units.items()})
        found = {
            name: [self._renamed(name, column, headings) for column in by_heading[self.heading(name)]]
            for name in self.units
            if self.heading(name) in by_heading
        }
        return self._with_optunas(found, headings) if from_optuna(headings) else found

    def expected(self, find: Callable[[Sequence[str]], tuple[Columns, list[str]]]) -> Expected:
        return Expected(find, self.units, self.words, [*map(self.heading, self.units)], self.site.name)

    @property
    def expected_text(self) -> set[str]:
        """What the file is likely to hold, which helps to tell its encoding."""
        return {*map(self.heading, self.units), *self.units.values(), *self.words}

    def warn(self, message: str) -> None:
        log.warning("%s: %s", listing(self.paths, most=1), message)

    def refuse(self, cause: str, fix: str) -> None:
        """Raise for a unit that is wrong or in doubt. A study that has already learned from the file gets a warning."""
        if not self.resuming:
            raise BadInput(cause, fix)
        self.warn(f"{cause}. The study began before this was checked, so it goes on; {fix}")

    def _renamed(self, name: str, column: Column, headings: Sequence[str]) -> Column:
        """A heading that `columns` spells out in full still gives its unit."""
        renamed = self.heading(name) != name
        return Column(name, column.index, column.unit or (bracketed_unit(headings[column.index]) if renamed else ""))

    def _with_optunas(self, found: Columns, headings: Sequence[str]) -> Columns:
        """Add the columns under Optuna's headings.

        Its `value` is the objective, unless the table has the readings that a formula is made of.
        """

        def look_under(name: str, others: Sequence[str]) -> None:
            if name not in found and name not in self.history.columns:
                options = find_columns(headings, dict.fromkeys(others, self.units[name]))
                for columns in [*options.values()][:1]:
                    found[name] = [replace(column, name=name) for column in columns]

        for name in self.units:
            look_under(name, optuna_headings(name))
        if self.objective and not all(name in found for name in readings_behind([self.objective], (), self._given)):
            look_under(self.objective, [OPTUNA_OBJECTIVE])
        return found

    def _check_names(self) -> None:
        for name in self.history.tolerance:
            if name not in self.ranges or self.site.parameters[name].choices:
                fix = suggest(name, [name for name, p in self.site.parameters.items() if not p.choices])
                raise self.site.origin.error(
                    f"'{name}' is no parameter with a range", fix, "history", "tolerance", name
                )
        for key, names in (("columns", self.history.columns), ("units", self.history.units)):
            for name in (name for name in names if name not in self.units):
                self.warn(f"'{name}' under `{key}` is not needed by the study; {suggest(name, self.units)}")


@contextmanager
def located(place: str) -> Iterator[None]:
    """Give this place to any error that has none."""
    try:
        yield
    except BadInput as error:
        raise BadInput(error.cause, error.fix, error.where or place) from None
