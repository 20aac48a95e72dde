"""Study and site files as people type them."""

import json
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import TypeAdapter

from dmabo_common.errors import BadInput
from dmabo_common.files.yamlfile import read_yaml
from dmabo_common.schema.site import load_site
from dmabo_common.schema.study_file import load_study
from dmabo_common.schema.values import Seconds
from tests.seeded import seeded

CLEAN = """\
name: "Süd: hall"  # it's the "new" one
method: {name: primal-dual, eta: 0.1}
objective: {maximize: rate}
limits:
  duty:
    max: 4.5
    min: -1.5
agents:
  small:
    context:
      - outdoor
    parameters:
      feed: {min: -0.2, max: 2.5, start: 0.5, max_move: 0.25}
      mode: {choices: ['eco', "a, b"]}
    silence: 1.5h
    oracle: {python: "cracker.py:evaluate", args: {litres: 2}}
  large: {address: "site-b:50051"}
"""
OWN_NAMES = {"duty", "small", "large", "feed", "mode", "litres", "Süd", "py", "b"}

HABITS = {
    "tab indents": lambda text: re.sub(r"(?m)^(  )+", lambda m: "\t" * (len(m[0]) // 2), text),
    "a tab for some spaces": lambda text: text.replace("\n    max", "\n\tmax"),
    "tabs after colons": lambda text: re.sub(r"(?<!Süd): ", ":\t", text),
    "non-breaking spaces": lambda text: re.sub(r"(?<!Süd:)(?<!a,) ", "\u00a0", text),
    "curly quotes": lambda text: re.sub(r"'(\w+)'", "\u2018\\1\u2019", re.sub('"(.*?)"', "“\\1”", text)),
    "German quotes": lambda text: re.sub('"(.*?)"', "„\\1“", text),
    "dashes": lambda text: text.replace(" -", " \u2013"),
    "minus signs": lambda text: re.sub(r"-(?=\d)", "\u2212", text),
    "decimal commas": lambda text: re.sub(r"(?<=\d)\.(?=\d)", ",", text),
    "capitals": lambda text: re.sub(r"\w+(?=:)", lambda m: m[0] if m[0] in OWN_NAMES else m[0].upper(), text),
    "hyphens": lambda text: text.replace("max_move", "max-move"),
    "a closing rule": lambda text: text + "---\n",
    "a closing fence": lambda text: text + "```\n",
}


@pytest.mark.parametrize("habit", HABITS)
def test_a_habit_changes_neither_the_study_nor_the_line_of_an_error(save, habit):
    typed = HABITS[habit](CLEAN)
    assert typed != CLEAN
    assert load_study(save(typed)).model_dump() == load_study(save(CLEAN)).model_dump()
    with pytest.raises(BadInput, match=r"study\.yaml:7: limits\.duty\.min: min \(9\.5\) is above"):
        load_study(save(HABITS[habit](CLEAN.replace("-1.5", "9.5"))))


def test_a_site_file_in_capitals(save):
    site = load_site(save("Name: a\nParameters: {T: {Min: 1, MAX: 2}}\nOracle: {Python: a.py:f, Args: {K: 1}}"))
    assert (site.parameters["T"].bounds, site.oracle) == ((1, 2), {"python": "a.py:f", "args": {"K": 1}})


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("{min: 0,2,max: 2}", {"min": 0.2, "max": 2}),
        ("{min: 0,max: 2}", {"min": 0, "max": 2}),
        ("{min: 0,5, max: 1,250}", {"min": 0.5, "max": 1.25}),
        ("{max: 1,000,000}", {"max": 1_000_000}),
        ("{max: 1.234,5, min: 1,5e-3}", {"max": 1234.5, "min": 0.0015}),
        ("{1: 2,3: 4}", {"1": 2, "3": 4}),
        ("[0,5]", [0, 5]),
        ("[1,2,3,\n  4,5]", [1, 2, 3, 4, 5]),
        ("[0.5,1.5, 2]", [0.5, 1.5, 2]),
        ("\n  - 0,5\n  - 1,5", [0.5, 1.5]),
        ("1 000", 1000),
        ("1.250", 1.25),
        ("1e\u22123", 0.001),
        ("192.168.100.200", "192.168.100.200"),
        ("'4,5'", "4,5"),
        ('"a\tb, “c” \u22121"', "a\tb, “c” \u22121"),
        ("north \u2013 south", "north \u2013 south"),
        ("\u2018Tom\u2019s\u2019", "Tom\u2019s"),
        ("|\n  say: “hi”\t4,5\n  \tthere\n", "say: “hi”\t4,5\n\tthere\n"),
        ("echo a, 'x' or 'y'", "echo a, 'x' or 'y'"),
        ("off", "off"),
    ],
)
def test_values(save, text, value):
    assert read_yaml(save(f"key: {text}"))[0] == {"key": value}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("max: 1,250", "'1,250' could mean 1.25 or 1250"),
        ("x: {min: 0.5, max: 1,250}", "'1,250' could mean 1.25 or 1250"),
        ("x: {min: 0,5, max: 1.250}", "'1.250' could mean 1.25 or 1250"),
        ("x: {min: 0, 2, max: 3}", "'2' stands alone after a comma"),
        ("choices: [0,5, 1,5]", "'0,5' could be one number or two"),
        ("choices: [0,5; 1,5]", "could be one number or two"),
        ("choices: [0,05]", "'0,05' could be one number or two"),
        ('path: "C:\\data\\past.csv"', "single quotes"),
        ("a: \x07", "control character U[+]0007"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_line(save, text, cause):
    with pytest.raises(BadInput, match=f"(?s)study.yaml:2: .*{cause}"):
        read_yaml(save(f"name: a\n{text}\n"))


def test_a_tab_whose_width_decides_the_meaning_is_refused(save):
    with pytest.raises(BadInput, match=r":3: this line is indented with a tab"):
        read_yaml(save("a:\n  b:\n\tc: 1\n"))


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("1,5 h", 5400), ("30 Sec", 30), ("2 days", 172_800), ("500ms", 0.5), ("1.500s", 1.5)],
)
def test_lengths_of_time(text, seconds):
    assert TypeAdapter(Seconds).validate_python(text) == seconds


words = st.text("ab1,.:#-'\"\\ \t|“”\u2212\u00a0")
values = st.recursive(
    words | st.integers() | st.floats(allow_nan=False, allow_infinity=False),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(words, inner, max_size=3),
    max_leaves=8,
)


@seeded
@given(st.dictionaries(words, values, max_size=3), st.sampled_from([None, 2, "\t"]))
def test_mending_never_changes_a_clean_file(save, data, indent):
    assert read_yaml(save(json.dumps(data, ensure_ascii=False, indent=indent)))[0] == data


@seeded
@given(st.integers(0, len(CLEAN)), st.integers(0, 9), st.text("{}[],:&*!?|>-'\"\n\t 0<%"))
def test_any_slip_gives_a_study_or_a_message_with_a_line(save, at, cut, slip):
    try:
        study = load_study(save(CLEAN[:at] + slip + CLEAN[at + cut :]))
    except BadInput as error:
        assert re.search(r"study\.yaml:\d+", error.where) and error.fix
    else:
        assert study.agents


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("unit: %", {"unit": "%"}),
        ("unit:  % RH  # of the air", {"unit": "% RH"}),
        ("{unit: %, max: 0,5, of: %/min }", {"unit": "%", "max": 0.5, "of": "%/min"}),
        ("say: 'unit: %, or so'", {"say": "unit: %, or so"}),
        ("say: |\n  unit: %\n", {"say": "unit: %\n"}),
    ],
)
def test_a_percent_sign_needs_no_quotes(save, text, value):
    assert read_yaml(save(text))[0] == value


@pytest.mark.parametrize(
    ("options", "passed", "warning"),
    [
        ("args:\n    channels: 1,2", {"args": {"channels": "1,2"}}, "'1,2' is passed on as text.*write 1.2"),
        ("args: {channels: 1,2, n: 3}", {"args": {"channels": "1,2", "n": 3}}, "as text"),
        ("Args: {a: [{firmware: 2.100.300}]}", {"Args": {"a": [{"firmware": "2.100.300"}]}}, "as text"),
        ("args: {n: 1 000}", {"args": {"n": "1 000"}}, "as text"),
        ("args: {cap: *cap}", {"args": {"cap": "4,5"}}, "as text"),
        ("args: {a: '1,2', b: 1.250, c: [1,2], d: %}", {"args": {"a": "1,2", "b": 1.25, "c": [1, 2], "d": "%"}}, ""),
        ("args: {serial: 007}", {"args": {"serial": 7}}, "as the number 7"),
        ("args: {say: “hi”}", {"args": {"say": "hi"}}, "plain characters"),
        ("args: {shift: \u22121}", {"args": {"shift": -1}}, "plain characters"),
        ("args: {file: 'e\u0301'}", {"args": {"file": "\u00e9"}}, "plain characters"),
        ("args:\n    say: |\n      “a”\t1,2\n", {"args": {"say": "“a”\t1,2\n"}}, ""),
        ("command: [run, 1.10, 007, 1e3, true]", {"command": ["run", "1.10", "007", "1e3", "true"]}, ""),
        ("env: {VERSION: 2.100.300, N: 0x10}", {"env": {"VERSION": "2.100.300", "N": "0x10"}}, ""),
        ("write: {x: {values: {a: 1,2}}}", {"write": {"x": {"values": {"a": 1.2}}}}, "as the number 1.2"),
    ],
)
def test_nothing_that_is_passed_on_changes_silently(save, caplog, options, passed, warning):
    site = f"max: &cap 4,5\noracle:\n  {options}"
    assert read_yaml(save(site, "site.yaml"))[0] == {"max": 4.5, "oracle": passed}
    study = "agents:\n args:\n" + re.sub("(?m)^(?=.)", "  ", site)
    assert read_yaml(save(study))[0] == {"agents": {"args": {"max": 4.5, "oracle": passed}}}
    assert len(caplog.messages) == (2 if warning else 0)
    assert all(re.search(rf"(?s)yaml:\d+: .*{warning}", message) for message in caplog.messages)


def test_text_in_args_does_not_decide_a_files_decimal_mark(save):
    assert read_yaml(save("max: 1.250\noracle: {args: {channels: 1,2}}"))[0]["max"] == 1.25
    with pytest.raises(BadInput, match="could mean"):
        read_yaml(save("max: 1,250\noracle: {args: {channels: 1,2}}"))


def test_a_choice_that_becomes_a_number_is_pointed_out(save, caplog):
    assert read_yaml(save("parameters: {v: {choices: [2.100.300]}}"))[0]["parameters"]["v"]["choices"] == [2100300]
    assert "'2.100.300' is passed on as the number 2100300" in caplog.text


def test_a_name_that_looks_like_a_number_is_kept_as_typed(save, caplog):
    rooms = """\
objective: {minimize: cost}
limits: {power: {max: 1, agents: [1.10, 007]}}
balances: {air: {sum: air, max: 1, Agents: [1.10]}}
agents:
  1.1: {dials_in: true}
  1.10: {dials_in: true}
  007:
    parameters: {air: {min: 0, max: 1}}
    oracle: {manual: true}
    history: {file: a.csv, time: t, columns: {air: 1.10}, tolerance: {air: 0,5}}
"""
    study = load_study(save(rooms))
    assert (study.limits["power"].agents, study.balances["air"].agents) == (["1.10", "007"], ["1.10"])
    history = study.sites["007"].history
    assert (history.columns, history.tolerance, caplog.text) == ({"air": "1.10"}, {"air": 0.5}, "")
