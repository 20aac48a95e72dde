"""The study's `schedule`: the times at which rounds begin."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date, datetime, time
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

from cronsim import CronSim, CronSimError
from pydantic import BeforeValidator, field_validator

from dmabo_common.errors import suggest
from dmabo_common.schema.base import Invalid, Section
from dmabo_common.schema.values import Period

_CRON_FIX = 'give minute, hour, day, month and weekday, in quotes: "0 14 * * mon-fri"'


def _day(value: Any) -> date:
    try:
        return date.fromisoformat(str(value))
    except ValueError:
        raise Invalid(f"{str(value)!r:.60} is not a date", "write it like 2027-07-05") from None


class Schedule(Section):
    cron: str
    timezone: str
    hold: Period | None = None  # seconds from a round's time until its equipment is released
    skip: list[Annotated[date, BeforeValidator(_day)]] = []

    def first_after(self, moment: float) -> float:
        """The first of its times that is later than this one, both in seconds since 1970."""
        # In the hour that a clock change repeats, the library can answer with a time from the first pass.
        return next(tick for tick in self._from(moment) if tick > moment)

    def _from(self, moment: float) -> Iterator[float]:
        zone = ZoneInfo(self.timezone)
        ticks = CronSim(self.cron, datetime.fromtimestamp(moment, zone))
        while tick := next(ticks, None):
            if tick.date() in self.skip:
                ticks = CronSim(self.cron, datetime.combine(tick.date(), time.max, zone))
            else:
                yield tick.timestamp()

    @field_validator("cron")
    @classmethod
    def _five_fields(cls, cron: str) -> str:
        if len(cron.split()) != 5:
            raise Invalid(f"{cron!r:.60} does not have five fields", _CRON_FIX)
        try:
            next(CronSim(cron, datetime.now()))
        except (CronSimError, ValueError) as error:
            raise Invalid(f"{cron!r:.60} is not a cron expression: {str(error).lower()}", _CRON_FIX) from None
        except StopIteration:
            raise Invalid(f"{cron!r:.60} names a day that never comes", _CRON_FIX) from None
        return cron

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        if name not in (known := available_timezones()):
            raise Invalid(f"unknown time zone {name!r:.60}", suggest(name, sorted(known)))
        return name
