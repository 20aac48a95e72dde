"""The buildings on successive summer weekdays, one for each round. The weather example runs this."""

import csv
from datetime import date, timedelta
from pathlib import Path
from statistics import fmean

from building import WEATHER, evaluate

MONDAY = date(2023, 6, 5)  # the weather is of a typical year, and 2023 only lends its calendar
WEEKS = 12
DAYTIME = slice(6, 18)


def evaluate_today(precool: float, event: float, building: str, round: int) -> dict[str, float]:
    today = date_of(round)
    return evaluate(precool, event, building, today.month, today.day)


def forecast(round: int) -> dict[str, float]:
    """The context: the day's mean outdoor temperature from 6 to 18 h, in °C."""
    today = date_of(round)
    hours = csv.reader(Path(WEATHER).read_text("latin-1").splitlines()[8:])
    dry_bulb = [float(hour[6]) for hour in hours if (int(hour[1]), int(hour[2])) == (today.month, today.day)]
    return {"outdoor": fmean(dry_bulb[DAYTIME])}


def date_of(round: int) -> date:
    """Round 1 is 5 June and round 60 is 25 August. Then the summer starts again."""
    week, weekday = divmod(round - 1, 5)
    return MONDAY + timedelta(weeks=week % WEEKS, days=weekday)
