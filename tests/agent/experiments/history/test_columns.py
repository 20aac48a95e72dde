"""Other headings and other units than the study's, and the tables of Optuna and Ax."""

import pytest

import dmabo
from dmabo_common import size_limits
from dmabo_common.errors import BadInput


def rows(report):
    return [(*one.settings.values(), *(one.readings or {"": None}).values()) for one in report.experiments]


@pytest.mark.parametrize(
    ("table", "history"),
    [
        ("x,power (W)\n1,2500", {}),
        ("x,power\n,W\n1,2500", {}),
        ("x,power\nDay\n1,2.5", {}),
        ("x,power\n1,2500 W", {}),
        ("round,status,x,power,time,units,error\n1,ok,1,2500,,x (m); power (W),", {}),
        ("x,power (avg)\n1,2.5", {}),
        ("x,power\n1,2500", {"units": {"power": "W"}}),
        ("x,Main (W)\n1,2500", {"columns": {"power": "main"}}),
        ("x,Main (2) [W]\n1,2500", {"columns": {"power": "Main (2) [W]"}}),
        ("x,Main_MW\n1,0.0025", {"columns": {"power": "Main_MW"}}),
        ("x,power,Main\n1,7,2.5", {"columns": {"power": "Main"}}),
        ("x,power,Fan\n1,2.5,ON\n2,0,OFF\n3,0,", {"where": "Fan > 0"}),
        ("x,power (W)\n1,2500\n2,900", {"where": "power > 1"}),
    ],
)
def test_power_comes_in_the_studys_unit(load, table, history):
    assert rows(load(table, **history)) == [(1, 2.5)]


@pytest.mark.parametrize(
    ("heading", "message"),
    [
        ("Main (kWh)", "log.csv:1: 'power' is given in kWh, but the study has it in kW"),
        ("Main (MBtu/h)", "a thousand or a million"),
        ("Main_W", "may mean that 'power' is in W"),
    ],
)
def test_a_unit_in_doubt_is_refused(load, heading, message):
    with pytest.raises(BadInput, match=message):
        load(f"x,{heading}\n1,2", columns={"power": heading})


def test_a_study_that_has_begun_still_resumes_with_a_unit_that_is_not_known(load, caplog):
    assert rows(load("x,power (kW drawn)\n1,2", resuming=True)) == [(1, 2)]
    assert "read unconverted" in caplog.text


def test_a_study_keeps_its_cap_after_a_history_in_watts(save):
    past = save("x,gain,power (W)\n" + "".join(f"{x},{x},{1000 * x}\n" for x in range(11)), "past.csv")
    oracle = {"python": lambda x: {"gain": x, "power": x}}
    site = {"parameters": {"x": {"min": 0, "max": 10}}, "oracle": oracle, "history": str(past)}
    limits = {"power": {"max": 4, "unit": "kW"}}
    result = dmabo.run({"objective": {"maximize": "gain"}, "limits": limits, "agents": {"a": site}, "rounds": 2})
    assert [one.settings["x"] for one in result.experiments["a"]] == pytest.approx([4, 4], abs=0.3)


def test_temperatures_and_their_differences(load):
    def read(name, value, unit="°C", **keys):
        return rows(load(f"x,{name} (°F)\n1,{value}", readings=[name], study_units={name: unit}, **keys))[0][1]

    assert read("supply", 50) == read("approach", 18, units={"approach": "delta °F"}) == 10
    assert read("approach", 50, units={"approach": "°F"}) == read("lag", 18, unit="delta °C") == 10
    plausible = {"readings": {"lag": {"plausible": {"min": 0, "max": 15}}}}
    for name, unit, site in (
        ("approach", "°C", None),
        ("chw_dT", "°C", None),
        ("lag", "K", None),
        ("lag", "°C", plausible),
    ):
        with pytest.raises(BadInput, match=f"a temperature or a difference.*\n.*{name}: delta °F"):
            read(name, 18, unit, site=site)


@pytest.mark.parametrize(
    "site", [{"readings": {"air": {"unit": "°C"}}}, {"oracle": {"read": {"air": {"register": 1, "unit": "°C"}}}}]
)
def test_context_is_converted_to_the_unit_that_the_site_gives(load, site):
    (past,) = load("x,power,air (°F)\n1,2,41", site=site | {"context": ["air"]}).experiments
    assert past.context == {"air": 5}


@pytest.mark.parametrize(
    ("parameter", "cells", "values"),
    [
        ({"choices": [True, False]}, ["Occupied", "OFF"], [True, False]),
        ({"choices": [0, 1]}, ["Active", "false"], [1, 0]),
        ({"choices": ["on", "off"]}, ["1.0", "Stopped"], ["on", "off"]),
        ({"min": 0, "max": 1, "type": "int"}, ["ON", "OFF"], [1, 0]),
    ],
)
def test_states_are_settings(load, parameter, cells, values):
    report = load("x,power\n" + "".join(f"{cell},2\n" for cell in cells), site={"parameters": {"x": parameter}})
    assert repr([one.settings["x"] for one in report.experiments]) == repr(values)


@pytest.mark.parametrize("table", ["x,power\nON,2", "x,power\n1,ON"])
def test_on_is_no_number_of_kilowatts_and_no_point_of_a_range(load, table):
    with pytest.raises(BadInput, match="'ON' is not a number"):
        load(table)


def test_a_state_is_a_reading_unless_its_column_has_a_unit(load):
    assert rows(load("x,fan (On/Off)\n1,ON\n2,OFF", readings=["fan"])) == [(1, 1), (2, 0)]
    with pytest.raises(BadInput, match="'ON' is not a number"):
        load("x,fan (kW)\n1,ON", readings=["fan"])


def test_a_file_that_is_too_large_says_what_to_do(load, monkeypatch):
    monkeypatch.setattr(size_limits, "HISTORY_BYTES", 2**20)
    with pytest.raises(BadInput, match=r"larger than 1 MB.*\n.*export fewer columns"):
        load("x,power\n" + "1,2\n" * 2**18)


TRIALS = """\
0,0,3.5,2026-01-05 12:05:32.144972,2026-01-05 12:05:33.179222,0 days 00:00:01.034250,1.0,7.0,COMPLETE
1,1,,2026-01-05 12:05:34.179361,2026-01-05 12:05:35.180242,0 days 00:00:01.000881,2.0,,FAIL
2,2,0.1,2026-01-05 12:05:36.180338,2026-01-05 12:05:37.181042,0 days 00:00:01.000704,3.0,7.0,PRUNED
3,3,,2026-01-05 12:05:38.181788,,,4.0,,RUNNING
4,4,,,,,,,WAITING
"""
OPTUNA = ",number,value,datetime_start,datetime_complete,duration,params_x,user_attrs_flow,state\n" + TRIALS
TWO_ROWS = ",number,value,datetime_start,datetime_complete,duration,params,user_attrs,state\n,,,,,,x,flow,\n" + TRIALS
AX = """\
,trial_index,arm_name,trial_status,generation_node,power,flow,x
0,0,0_0,COMPLETED,Sobol,3.5,7.0,1.0
1,1,1_0,FAILED,Sobol,,,2.0
2,2,2_0,EARLY_STOPPED,MBM,0.1,7.0,3.0
3,3,3_0,RUNNING,MBM,,,4.0
4,4,4_0,ABANDONED,MBM,0.2,7.0,5.0
"""


@pytest.mark.parametrize("table", [OPTUNA, OPTUNA.replace(",value,", ",values_power,"), TWO_ROWS, AX], ids=range(4))
def test_only_finished_trials_count(load, caplog, table):
    report = load(table, readings=["power", "flow"])
    assert rows(report) == [(1, 3.5, 7), (2, None)]
    assert report.summary == "used 2 of 5 rows, of which 1 failed"
    assert "read as ok" not in caplog.text


def test_optunas_value_stands_only_for_an_objective_that_has_no_other_source(load):
    assert rows(load(OPTUNA, readings=["flow * 2"]))[0] == (1, 7, 14)
    assert rows(load(OPTUNA, readings=["wear * 2"]))[0] == (1, 3.5)
    with pytest.raises(BadInput, match="no column is headed 'wear'"):
        load(OPTUNA, readings=["", "wear"])
    with pytest.raises(BadInput, match="no column is headed 'power'"):
        load(OPTUNA.replace(",value,", ",values_0,"))
