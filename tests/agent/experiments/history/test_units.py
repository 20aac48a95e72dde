"""Each way in which a file can state its units: the value is converted, or the file is refused."""

import pytest

import dmabo
from dmabo.cli.exporting import from_folder, write
from dmabo_agent.journal import Journal, open_journals
from dmabo_common.errors import BadInput
from tests.studies import agent, study

EXPORT = "round,status,x,power,time,units,error\n"
FIRST, SECOND = "2026-01-20 00:00", "2026-01-20 01:00"
LOG = {"time": "time"}
BY_POINT = {"time": "time", "point": "tag"}


def powers(report):
    return [one.readings["power"] for one in report.experiments]


def renamed(heading, first=2500, second=3000):
    return f"x,{heading}\n1,{first}\n2,{second}", {"columns": {"power": heading}}


def by_point(header, first, second, name="power"):
    return f"time,tag,{header}\n{FIRST},x,1,\n{FIRST},{name},{first}\n{SECOND},{name},{second}\n", BY_POINT


def export(first, second, header=EXPORT):
    return f"{header}1,ok,1,{first[0]},{FIRST},{first[1]},\n2,ok,2,{second[0]},{SECOND},{second[1]},\n"


IN_WATTS = export((2500, "x (m); power (W)"), (3000, "x (m); power (W)"))
JOINED = export((2.5, "power (kW)"), (3000, "power (W)"))
CONVERTED = {
    "an export": (IN_WATTS, {}),
    "an export with a column added": (IN_WATTS.replace("\n", ",checked\n"), {}),
    "an export with a column removed": (IN_WATTS.replace(",error", "").replace(",\n", "\n"), {}),
    "an export that begins with a remark": (IN_WATTS.replace(EXPORT, EXPORT + "Spring\n"), {}),
    "an export with its headings in capitals": (IN_WATTS.replace(EXPORT, EXPORT.upper()), {}),
    "an export under another name": (IN_WATTS.replace("power", "main"), {"columns": {"power": "main"}}),
    "an export as a trend log": (IN_WATTS, LOG),
    "joined exports": (JOINED, {}),
    "joined exports as a trend log": (JOINED, LOG),
    "a column of its units": ("power_unit,x,power\nW,1,2500\nkW,2,3", {}),
    "a column of units beside it": ("x,power,Unit\n1,2500,W\n2,0.003,MW", {}),
    "a column of units in a trend log": (f"time,x,power,UoM\n{FIRST},1,2500,W\n{SECOND},2,3,kW", LOG),
    "a column of devices": ("x,power,Unit\n1,2.5,A\n2,3,AHU-1", {}),
    "a column of another's units": ("x,unit,power\n1,kg/h,2.5\n2,kg/h,3", {}),
    "a unit for each value": by_point("value,Engineering Units", "2500,[W]", "3,kW"),
    "a unit for the first value": by_point("value,unit", "2500,W", "3000,"),
    "a unit in each cell": ("x,power\n1,2500 W\n2,3 kW", {}),
    "a title with words that are also units": ("Wing W, 15 minutes, in kW\nx,power\n1,2.5\n2,3", {}),
    "a remark after the unit": renamed("Main (W) avg"),
    "a remark after a unit with no brackets": renamed("Main_MW_Avg", 0.0025, 0.003),
    "a name that is a unit": renamed("Watts"),
    "a name with words that are also units": renamed("Main Meter A 1", 2.5, 3),
}
REFUSED = {
    "an export of energy": (IN_WATTS.replace("(W)", "(kWh)"), {}, "log.csv:2: 'power' is given in kWh"),
    "an export that lists no unit in some rows": (export((2500, "power (W)"), (3, "x (m)")), {}, "some values"),
    "an export with a unit added": (IN_WATTS.replace(",power,", ",power (kW),"), {}, "both in kW and in W"),
    "an export with a heading changed": (
        IN_WATTS.replace(",power,", ",main,"),
        {"columns": {"power": "main"}},
        "a column of units has W",
    ),
    "a column of units elsewhere": ("unit,x,power\nW,1,2500", {}, r"has W.*\n.*power: W\}` or `units: \{power: kW"),
    "a column of energy's units elsewhere": ("unit,x,power\nkWh,1,2500", {}, "a column of units has kWh"),
    "units in a form of their own": ("x,power,units\n1,2500,power=W", {}, "a column of units has W"),
    "a column of units that picks the rows": ("x,power,unit\n1,2500,W", {"where": "unit == W"}, "units has W"),
    "an unknown unit in its column": ("x,power,power unit\n1,2,horses", {}, "is given in horses"),
    "a unit in the title": ("All values in W\nx,power\n1,2500", {}, "the title or a column of units has W"),
    "a row of units above the header": (",W\nx,power\n1,2500", {}, "the title or a column of units has W"),
    "a unit in the title of a point's file": (
        {"x.csv": f"time,value\n{FIRST},1", "power.csv": f"Unit: W\ntime,value\n{FIRST},2500"},
        LOG,
        "power.csv:2: the title or a column of units has W",
    ),
    "a heading against a row of units": ("x,power (kW)\n,W\n1,2500", {}, "both in kW and in W"),
    "a point against its unit": (*by_point("value,unit", "2,W", "3,W", "power (kW)"), "both in kW and in W"),
    "a second row of units": ("x,power\n,W\n1,2500\n,kW\n2,3", {}, "further down gives its unit as kW"),
    "a second row of units in a trend log": (f"time,x,power\n{FIRST},1,2\n,,W\n{SECOND},2,3000", LOG, "further down"),
    "a unit in the first cell only": ("x,power\n1,2500 W\n2,3000", {}, "some values of 'power' are in W"),
    "a unit in one file only": (
        {"a.csv": f"time,x,power (W)\n{FIRST},1,2500", "b.csv": f"time,x,power\n{SECOND},2,3000"},
        LOG,
        "some values of 'power' are in W",
    ),
    "a name that ends in energy": (*renamed("Main_kWh"), "may mean that 'power' is in kWh, not kW"),
    "a unit within a name": (*renamed("Main_MW_L1"), "may mean that 'power' is in MW"),
    "a unit that is also a word": (*renamed("CHW_RT"), "may mean that 'power' is in RT"),
}


@pytest.mark.parametrize("form", CONVERTED)
def test_a_stated_unit_is_converted(load, form):
    content, keys = CONVERTED[form]
    assert powers(load(content, **keys)) == [2.5, 3]


@pytest.mark.parametrize("form", REFUSED)
def test_a_unit_in_doubt_is_refused_unless_the_study_began_before_it_was_checked(load, caplog, form):
    content, keys, message = REFUSED[form]
    with pytest.raises(BadInput, match=message) as refusal:
        load(content, **keys)
    assert load(content, resuming=True, **keys).experiments
    assert refusal.value.cause in caplog.text


def test_check_names_the_units_that_were_converted(load):
    assert [(one.read, one.converted_from) for one in load(JOINED).columns][1] == ("2.5 to 3 kW", "W")


def test_a_bare_zero_needs_no_unit(load):
    assert powers(load("x,power\n1,2500 W\n2,0")) == [2.5, 0]


def test_several_units_need_one_to_be_converted_to(load):
    with pytest.raises(BadInput, match="both in W and in kW, and the study has no unit"):
        load(JOINED, study_units={"power": ""})


def test_a_devices_number_is_not_the_unit_of_a_fraction(load):
    def read(heading):
        content, keys = renamed(heading, 40, 50)
        return powers(load(content, study_units={"power": "%"}, **keys))

    assert read("Valve_1") == [40, 50]
    with pytest.raises(BadInput, match="may number a device"):
        read("Valve (1)")


@pytest.mark.parametrize(
    ("cells", "wanted", "stated", "values"),
    [
        (("50 °F", "20 °C"), "°C", None, [10, 20]),
        (("18 °F", "9 °F"), "°C", "delta °F", [10, 5]),
        (("60 gpm", "0 gpm"), "L/s", "US gpm", [3.785411784, 0]),
    ],
)
def test_units_in_cells(load, cells, wanted, stated, values):
    keys = {"units": {"power": stated}} if stated else {}
    report = load("x,power\n1,{}\n2,{}".format(*cells), study_units={"power": wanted}, **keys)
    assert powers(report) == pytest.approx(values)


def test_a_setting_and_a_reading_of_one_name_each_have_their_unit(load):
    site = {"parameters": {"power": {"min": 0, "max": 100, "unit": "%"}}}
    (past,) = load("round,status,power,power,units,error\n1,ok,40,2500,power (%); power (W),", site=site).experiments
    assert (past.settings, past.readings) == ({"power": 40}, {"power": 2.5})


def test_a_slot_has_the_unit_and_the_plausible_range_of_its_list(load):
    site = {"readings": {"load": {"unit": "kW", "plausible": {"min": 0}}}}
    table = "x,load[1],load,units\n1,2500,2500,load (W)\n2,-999,0,load (W)"
    assert [one.readings for one in load(table, site=site, readings=["load[1]"]).experiments] == [{"load[1]": 2.5}]


@pytest.mark.parametrize("keys", [{}, LOG])
def test_an_objective_that_was_worked_out_in_other_units_is_refused(load, keys):
    table = f"time,x,power,power / x,units\n{FIRST},2,3000,1500,power (W)"
    with pytest.raises(BadInput, match="worked out from 'power' in W, not kW"):
        load(table, readings=["power / x"], **keys)
    (past,) = load(table.replace("power / x", "old"), readings=["power / x"], **keys).experiments
    assert past.readings["power / x"] == 1.5


def test_a_sites_export_has_the_units_of_its_context_and_of_a_formulas_readings(load, tmp_path):
    site = agent(lambda x: {"power": 2500}, {"context": ["air"], "readings": {"air": {"unit": "°F"}}})
    site["readings"]["power"], site["oracle"]["context"] = {"unit": "W"}, lambda: {"air": 50}
    dmabo.run(study(site, rounds=1, objective={"minimize": "power + x"}), state=tmp_path / "state")
    write(from_folder(tmp_path / "state", "csv", "a", False), file := tmp_path / "a.csv", "csv")
    (past,) = load(file.read_bytes(), site={"context": ["air"], "readings": {"air": {"unit": "°C"}}}).experiments
    assert (past.context, past.readings) == ({"air": 10}, {"power": 2.5})


def test_a_history_that_is_added_in_mid_study_is_checked_too(save, tmp_path, caplog):
    def run(rounds, **keys):
        site = agent(lambda x: {"f": x}, keys)
        return dmabo.run(study(site, rounds=rounds, objective={"minimize": "f", "unit": "kW"}), state=tmp_path / "s")

    past = str(save("x,f (kWh)\n0.5,2", "past.csv"))
    run(1)
    with pytest.raises(BadInput, match="'f' is given in kWh"):
        run(2, history=past)
    (file,) = (tmp_path / "s" / "agents").glob("??.db")
    database = open_journals(file)
    Journal(database, "a").remember("units checked", None)  # as an earlier release left it
    database.close()
    assert len(run(2, history=past).history) == 2
    assert "read unconverted" in caplog.text
