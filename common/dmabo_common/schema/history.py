"""A site's `history`: the path of a table of past experiments, or the long form, which also reads trend logs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from dmabo_common.schema.base import Invalid, Section
from dmabo_common.schema.condition import Condition
from dmabo_common.schema.values import Name, NonNegative, Period

Text = Annotated[str, Field(min_length=1)]


class History(Section):
    """Past experiments or trend logs to start from, and how to read them."""

    file: Text | Annotated[list[Text], Field(min_length=1)] = Field(
        description="The table's path, from the folder of this file. A trend log may be a list of files."
    )
    columns: dict[Name, Text] = Field(
        default_factory=dict,
        description="The heading or point name of each parameter or reading that the file renames.",
    )
    units: dict[Name, Text] = Field(
        default_factory=dict, description="The unit in which the file gives a parameter or reading, if it does not say."
    )
    where: str | None = Field(default=None, description="Use only the rows that match, as in `Occupancy > 0`.")
    time: Text | Annotated[list[Text], Field(min_length=1, max_length=2)] | None = Field(
        default=None, description="The heading of a trend log's times, or those of its date and its time of day."
    )
    every: Period | None = Field(default=None, description="The length of the periods to average over, such as 1h.")
    dates: Literal["day-first", "month-first", "year-first"] | None = Field(
        default=None, description="How to read a date such as 01/02/2026."
    )
    gap: Period | None = Field(default=None, description="The longest silence through which a logged value holds.")
    tolerance: dict[Name, NonNegative] = Field(
        default_factory=dict,
        description="How far a parameter may move within a period. The default is 2% of its range.",
    )
    point: Text | None = Field(
        default=None, description="In a log with a row for each value: the heading of the points' names."
    )
    value: Text = Field(default="value", description="In a log with one column of values: its heading.")

    @property
    def files(self) -> list[str]:
        return [self.file] if isinstance(self.file, str) else self.file

    @property
    def time_headings(self) -> list[str]:
        return [self.time] if isinstance(self.time, str) else self.time or []

    @property
    def compared(self) -> list[str]:
        """The names in `where`."""
        return [comparison.name for comparison in Condition(self.where).comparisons] if self.where else []

    @field_validator("where")
    @classmethod
    def _is_a_condition(cls, where: str | None) -> str | None:
        return where if where is None else Condition(where).text

    @model_validator(mode="after")
    def _has_times_if_needed(self) -> Self:
        fix = "add `time:` with the heading of the column of times"
        for key in () if self.time else ("every", "dates", "gap", "tolerance", "point", "value"):
            if key in self.model_fields_set:
                raise Invalid(f"`{key}` is for a trend log, which needs `time`", fix, key)
        if len(self.files) > 1 and not self.time:
            raise Invalid("only a trend log can be several files", f"join the tables, or {fix}", "file")
        return self


#: The discriminator makes an error speak of the form that was written.
HistoryField = Annotated[
    Annotated[str, Tag("short form")] | Annotated[History, Tag("long form")],
    Discriminator(lambda given: "long form" if isinstance(given, Mapping | History) else "short form"),
]


def long_form(history: str | History) -> History:
    return History(file=history) if isinstance(history, str) else history
