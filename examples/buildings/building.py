"""One summer weekday in a reference building in Chicago, simulated with EnergyPlus.

The building cools ahead from 10 to 14 h, then rides out a demand-response event from 14 to 18 h.
Hours are standard time, as in the weather file.
"""

from statistics import fmean

import energyplus
from pyenergyplus.dataset import ref_models, weather_files

WEATHER = weather_files["usa_il_chicago"]
OPEN = slice(10, 18)
EVENT = slice(14, 18)

POWER = "Facility Total Electricity Demand Rate"  # W
OCCUPANTS = "People Occupant Count"
PPD = "Zone Thermal Comfort Fanger Model PPD"  # the percentage of occupants who are dissatisfied

# What is taken out of the model as shipped: its calendar, its reports and its cooling set-points.
REPLACED = ("SimulationControl", "RunPeriod", "Output:", "UtilityCost:", "Schedule:Compact,CLGSETP_SCH,")


def evaluate(precool: float, event: float, building: str, month: int = 7, day: int = 19, by_hour: bool = False) -> dict:
    """From two set-points in °C: the mean power in the event in kW, or each hour's, and the dissatisfied people."""
    model = [item for item in energyplus.read_model(ref_models[building]) if not item.startswith(REPLACED)]
    model += [
        "SimulationControl,Yes,Yes,Yes,No,Yes",  # size the equipment, then run the weather file
        f"RunPeriod,Day,{month},{day},,{month},{day},,Wednesday,No,No,No,Yes,Yes",
        # The design day stays at 24 °C, or the equipment would be sized anew for each setting.
        "Schedule:Compact,CLGSETP_SCH,Temperature,Through: 12/31,"
        f"For: SummerDesignDay,{set_points(24, 24)},For: AllOtherDays,{set_points(precool, event)}",
        *(f"Output:Variable,*,{variable},Hourly" for variable in (POWER, OCCUPANTS, PPD)),
    ]
    hourly = energyplus.simulate(model, WEATHER)
    dissatisfied = sum(
        fmean(n * ppd / 100 for n, ppd in zip(occupants[OPEN], hourly[PPD][zone][OPEN], strict=True))
        for zone, occupants in hourly[OCCUPANTS].items()
    )
    watts = hourly[POWER]["Whole Building"]
    power = [one / 1000 for one in watts] if by_hour else fmean(watts[EVENT]) / 1000
    return {"power": power, "dissatisfied": dissatisfied}


def set_points(precool: float, event: float) -> str:
    until = {6: 26.7, 10: 24, 14: precool, 18: event, 22: 24, 24: 26.7}
    return ",".join(f"Until: {hour}:00,{celsius}" for hour, celsius in until.items())
