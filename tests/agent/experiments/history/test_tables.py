"""History tables as people and programs save them."""

import csv
import io
import re
import zipfile
from datetime import date

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmabo_agent.experiments.history import PastExperiment, read_history
from dmabo_common import size_limits
from dmabo_common.errors import BadInput
from dmabo_common.files.csvtext import write_csv
from dmabo_common.schema.origin import Origin
from dmabo_common.schema.site import Site
from tests.seeded import seeded
from tests.support import ROOT

PARAMETERS = {
    "feed": {"min": 0.2, "max": 2, "unit": "kg/h"},
    "température": {"min": 1000, "max": 1250, "unit": "°C"},
    "mode": {"choices": ["eco", "max", "none"]},
}
HEADER = "feed,température,mode,duty\n"
CLEAN = HEADER + "0.5,1100,eco,-3.5\n1.125,1077.5,max,2500\n2,1250,none,12000.25\n"
ROWS = [(0.5, 1100, "eco", -3.5), (1.125, 1077.5, "max", 2500), (2, 1250, "none", 12000.25)]
EXPECTED = [PastExperiment(dict(zip(PARAMETERS, row, strict=False)), {}, {"duty": row[3]}) for row in ROWS]
X = {"x": {"min": 0, "max": 10}}


@pytest.fixture
def read(save):
    def read(content, parameters=PARAMETERS, readings=("duty",), units=None, context=()):
        path = save(content, "past.csv")
        data = {"name": "small", "parameters": parameters, "oracle": {}, "history": path.name}
        site = Site.parse(data | {"context": context}, Origin(path.with_name("site.yaml")))
        return read_history(site, readings, units)

    return read


def workbook(formats=None, **sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cell, number_format in (formats or {}).items():
            sheet[cell].number_format = number_format
    book.save(file)
    return file.getvalue()


def with_header(header):
    return CLEAN.replace(HEADER, header + "\n")


GERMAN = CLEAN.translate(str.maketrans(",.", ";,"))
NAMES = HEADER.strip().split(",")
FORMS = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t").encode("utf-16"),
    "decimal commas in quotes": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "thousands points": GERMAN.replace("1100", "1.100").replace("2500", "2.500").replace("12000", "12.000"),
    "thousands commas": CLEAN.replace("2500", '"2,500"').replace("1100", '"1,100"'),
    "thousands spaces": GERMAN.replace("12000", "12\u00a0000"),
    "aligned by spaces": "# " + CLEAN.replace(",", "   "),
    "a sep line": "sep=:\n" + CLEAN.replace(",", ":"),
    "a title": 'Trials; "spring, 2024\nfeed,by hand\n\n' + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n , ,,\n"),
    "case and spaces": CLEAN.upper().replace(",", " , "),
    "units in the header": with_header("Feed (kg/hr),température [deg C],mode (-),duty / kW"),
    "full-width brackets": with_header("feed\uff08kg/h\uff09,température \u3010°C\u3011,mode,duty"),
    "a row of units in full-width brackets": with_header(HEADER + "\uff08kg/h\uff09,\uff3b°C\uff3d,,"),
    "units without brackets": with_header("feed_kg_h,température °C,mode,duty in kW"),
    "a row of units": with_header(HEADER + "[kg/h],ºC,,kW"),
    "units in cells": CLEAN.replace("0.5,", "0.5 kg/h,").replace("2500", "2500kW"),
    "accountants' minus": CLEAN.replace("-3.5", "(3.5)"),
    "extra columns": re.sub(r"(?m)^(.+)$", r'1.3.2024,\1,"a, b\nc"', CLEAN),
    "a note beside the table": CLEAN.replace("-3.5", "-3.5,first try"),
    "a quote left open": CLEAN.replace("duty", "duty,note")
    .replace("\n0.5,1100,eco,-3.5", '\n0.5,1100,eco,-3.5,"5 inch')
    .replace("2500", "2500,")
    .replace(".25\n", ".25,\n"),
    "a trailing separator": HEADER + CLEAN.removeprefix(HEADER).replace("\n", ",\n"),
    "joined files": CLEAN.replace("\n2,", f"\n\ufeff{HEADER}2,"),
    "an old Mac": CLEAN.replace("\n", "\r").encode("mac-roman"),
    "a workbook": workbook(
        notes=[["see data"]], data=[["Trials"], [], [None, *NAMES], *([date.min, *r] for r in ROWS)]
    ),
    "a workbook of text": workbook(data=list(csv.reader(io.StringIO(GERMAN), delimiter=";"))),
    "a sheet for each agent": workbook(large=[NAMES, ROWS[0]], Small=[NAMES, *ROWS]),
}


def test_a_name_may_itself_hold_full_width_brackets(read):
    name = "x\uff08a\uff09"
    past = read(f"{name} (m),duty\n2,3\n", {name: {"min": 0, "max": 9, "unit": "m"}})
    assert past == [PastExperiment({name: 2}, {}, {"duty": 3})]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_experiments(read, caplog, form):
    assert read(FORMS[form], units={"duty": "kW"}) == EXPECTED
    assert not [record for record in caplog.records if record.name == "dmabo_common.files.table"]


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        *((f"1,1100,eco,{blank}", "'duty' has no value") for blank in ["", "n/a", "NaN", "-", "#DIV/0!", "inf"]),
        ("1,1100,eco,9.9e37", "'duty' is so large"),
        ("1,1100,,5", "'mode' has no value"),
        ("#N/A,1100,eco,5", "'feed' has no value"),
        ("Total,3427.5,,14496.75", "a summary"),
        ("1.2,1142.5,Average:,4832", "a summary"),
        ("#1,1100,eco,5", "a comment"),
        ("2 runs were repeated", "a remark"),
    ],
)
def test_a_row_without_an_experiment_is_left_out_aloud(read, caplog, row, reason):
    assert read(CLEAN.replace("\n2,", f"\n\n{row}\n2,")) == EXPECTED
    assert f"past.csv: row 5: left out: {reason}" in caplog.text


def test_a_summary_labelled_in_another_column(read, caplog):
    assert len(read("run,x,duty\n#1,1,2\n#2,3,4\nMean,2,3\n", X)) == 2
    assert "row 4: left out: a summary" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_header("feed (L/s),température,mode,duty"), ":1: 'feed' is given in L/s, but .* kg/h"),
        (with_header("feed,température,mode,duty [MVA]"), ":1: 'duty' is given in MVA, but .* MW"),
        (with_header(HEADER + "kg/h,K,,"), "'température' is given in K"),
        (with_header("Trials\nfeed,temp,mode,duty"), ":2: no column is headed 'température'"),
        ("feed,température,mode,duty,duty\n1,1100,eco,2,3", ":1: 2 columns are headed 'duty'"),
        (CLEAN.replace("eco", "ecco"), ":2: 'ecco' is not a choice of 'mode'\n.*did you mean 'eco'"),
        (CLEAN.replace("2500", "<0.1"), ":3: under 'duty', '<0.1' is not a number"),
        (CLEAN.replace("2500", "2500 Wh"), ":3: under 'duty', '2500 Wh' is not a number"),
        (CLEAN.replace("-3.5", "-3,5"), ":2: this row has 5 cells, and the header 4"),
        ("feed,température,mode,duty,note\n1,1100,eco,3,5,\n1,1100,eco,3,\n", ":2: this row has 6 cells"),
        ("feed;température;mode;duty\n1;1100;eco;1,250", ":2: under 'duty', '1,250' could mean 1.25 or 1250"),
        (GERMAN.replace("2500", "2.500").replace("-3,5", "-3.5"), ":3: under 'duty', '2.500' could mean"),
        (CLEAN + "duty,feed,température,mode\n", ":5: this is a second header"),
        (workbook(a=[NAMES], b=[NAMES]), "the sheets a, b all have"),
        (workbook(a=[NAMES, [date(2024, 5, 1), 1100, "eco", 1]]), ":2: under 'feed', '2024-05-01"),
        (workbook(a=[NAMES])[:-100], "cannot read this as an .xlsx workbook"),
        (b"\xd0\xcf\x11\xe0\0\0", "an old .xls workbook"),
        ("\n\n", "the file is empty"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_could_be_misread_is_refused(read, content, message):
    with pytest.raises(BadInput, match=message):
        read(content, units={"duty": "MW"})


def test_a_workbook_that_unpacks_to_far_more(read, monkeypatch):
    monkeypatch.setattr(size_limits, "HISTORY_BYTES", 2**20)
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/workbook.xml", bytes(size_limits.HISTORY_BYTES + 1))
    with pytest.raises(BadInput, match="unpacked, it is larger than 1 MB"):
        read(file.getvalue())


def test_a_parameters_range_tells_the_notation_when_nothing_else_does(read):
    [past] = read("feed\ttempérature\tmode\tduty\n1.125\t1100\teco\t3.142\n")
    assert (past.settings["feed"], past.readings) == (1.125, {"duty": 3.142})


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("x,duty (kW)\n1,2\n", "row 1: 'duty' is given in kW, which is taken"),
        ("x,duty\n1,$2.00\n", "row 1: 'duty' is given in $, which is taken"),
        ('x,duty,note\n1,2,"a\n3,4,b"\n', "row 2: a quoted cell runs over lines that look like rows"),
        ("x,duty,y\n1,2\n,4,5\n", "row 2: fewer cells than the header"),
        ("x,duty,Status\n1,2,checked\n", "row 2: the status 'checked' is read as ok"),
        ("x,duty\n1,200%\n", "row 2: 'duty' has no unit, so 50% is read as 0.5"),
    ],
)
def test_what_is_assumed_is_said(read, caplog, content, warning):
    assert read(content, X) == [PastExperiment({"x": 1}, {}, {"duty": 2})]
    assert warning in caplog.text


@pytest.mark.parametrize("content", ["x,duty\n1,45%\n", workbook({"B2": "0%"}, a=[["x", "duty"], [1, 0.45]])], ids=type)
def test_percentages_follow_the_unit(read, content):
    assert read(content, X, units={"duty": "%"})[0].readings == {"duty": 45}
    assert read(content, X)[0].readings == {"duty": 0.45}


def test_settings_outside_todays_range_are_kept_unless_a_log_scale_forbids(read, caplog):
    parameters = {"x": {"min": 1, "max": 9, "type": "int", "log": True}}
    past = read("x,duty\n2.0,1\n20,1\n2.5,1\n0,1\n", parameters)
    assert [repr(experiment.settings["x"]) for experiment in past] == ["2", "20", "2.5"]
    assert "row 3: kept, though 'x' is outside 1 to 9" in caplog.text
    assert "row 5: left out: 'x' is not above 0" in caplog.text


def test_choices_keep_their_type_and_names_their_case(read):
    parameters = {"T": {"choices": [0.5, 2]}, "t": {"choices": [True, False]}}
    past = read("t;T;duty\nTRUE;0,50;1\n0;2,0;failed\n", parameters)
    assert repr([experiment.settings for experiment in past]) == "[{'T': 0.5, 't': True}, {'T': 2, 't': False}]"
    assert past[1].readings is None


def test_a_single_needed_column_is_found_under_the_right_separator(read):
    [past] = read("x (W);duty (kW)\n1,5;2\n", {"x": X["x"] | {"unit": "W"}}, readings=[])
    assert past.settings == {"x": 1.5}


def test_the_sites_names_tell_the_code_page(read):
    assert read("ilość,duty\n1,2\n".encode("cp1250"), {"ilość": X["x"]})[0].settings == {"ilość": 1}


def test_statuses_of_an_export(read, caplog):
    rows = [
        ["round", "status", "x", "outdoor", "duty", "error"],
        [1, "ok", 1.0, -5.0, 2.0, ""],
        [2, "failed", 2.0, 6.0, None, "=boom,\n  line 2"],
        [3, "tripped", 3.0, 7.0, None, "too hot"],
        [4, "unreachable", 4.0, None, None, "no answer"],
        [5, "interrupted", 5.0, 8.0, None, ""],
        [6, "absent", None, None, None, ""],
    ]
    assert read("".join(write_csv(rows)), X, context=["outdoor"]) == [
        PastExperiment({"x": 1}, {"outdoor": -5}, {"duty": 2}),
        PastExperiment({"x": 2}, {"outdoor": 6}, None),
        PastExperiment({"x": 3}, {"outdoor": 7}, None),
    ]
    assert re.findall(r"row (\d): left out: the status", caplog.text) == [
        "6",
        "7",
        "8",
    ]  # round 2 takes two lines


names = st.sampled_from(["status", "round", "error", "=x", "-y", "a, b", "p (kW)", "P", "p", "#n", "max"])
numbers = st.floats(-1e29, 1e29) | st.integers(1000, 9999).map(lambda n: n / 1000)
CHOICES = ["=1", "'=1", "-", "total", "n/a", "a;b", "A;B", '"q"', "#1", "1,5", "5 kW"]


@seeded
@given(
    st.lists(names, min_size=2, max_size=2, unique=True),
    st.lists(names, min_size=1, max_size=1),
    st.lists(st.tuples(numbers, st.sampled_from(CHOICES), numbers), max_size=4),
)
def test_any_export_reads_back(read, settings, readings, rows):
    parameters = dict(zip(settings, [{"min": 1000, "max": 9999}, {"choices": CHOICES}], strict=True))
    table = [["round", "status", *settings, *readings, "error"], *([1, "ok", *row, ""] for row in rows)]
    assert read("".join(write_csv(table)), parameters, readings) == [
        PastExperiment(dict(zip(settings, row, strict=False)), {}, {readings[0]: row[2]}) for row in rows
    ]


@seeded
@given(
    st.lists(st.integers(-(10**8), 10**8), min_size=1, max_size=4),
    st.integers(0, 4),
    st.sampled_from([".,", ",.", ", "]),
    st.sampled_from(";\t|"),
)
def test_numbers_are_read_right_or_called_ambiguous(read, digits, places, marks, separator):
    values = [n / 10**places for n in digits]
    cells = [f"{value:,.{places}f}".translate(str.maketrans(".,", marks)) for value in values]
    try:
        past = read(f"x{separator}duty\n" + "".join(f"1{separator}{cell}\n" for cell in cells), X)
    except BadInput as error:
        assert "could mean" in error.cause
        assert places in (0, 3)
    else:
        assert [experiment.readings["duty"] for experiment in past] == values


def test_the_example_in_the_manual(save):
    page = (ROOT / "docs" / "history.md").read_text("utf-8")
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL))
    save(blocks["csv"], "past.csv")
    past = read_history(Site.parse(*Origin.read(save(blocks["yaml"]))), ["ethylene", "duty"])
    assert [experiment.readings for experiment in past] == [
        {"ethylene": 0.177, "duty": 0.47},
        {"ethylene": 0.31, "duty": 0.86},
        None,
    ]


def test_a_unit_that_was_off(read):
    parameters = {"x": {"min": 1, "max": 100, "log": True, "off": 0}}
    past = read("x,duty\nOFF,0\n0,0.1\n50,7\n", parameters)
    assert [one.settings["x"] for one in past] == [0, 0, 50]


@pytest.mark.parametrize(
    ("content", "value"),
    [("x,a\n2,6\n", 3), ("x,a,a/x\n2,6,7\n", 7), ("round,status,x,a,x,error\n1,ok,2,6,3,\n", 2)],
)
def test_an_objective_is_its_own_column_or_else_a_formula_in_which_readings_come_first(read, content, value):
    assert [one.readings["a/x"] for one in read(content, X, ["a/x"])] == [value]
