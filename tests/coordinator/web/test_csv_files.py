"""The CSV files, as spreadsheets and as programs read them."""

import codecs
import csv
import io
from datetime import datetime

import pytest

import dmabo
from dmabo_agent.experiments.history import read_history
from dmabo_common.schema.study_file import load_study
from tests.coordinator.web.rig import FORMULA, MARKUP, SHY
from tests.studies import agent, study


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_a_file_suits_excel_and_the_programs_that_read_the_released_export(cli, tmp_path, monkeypatch):
    state, file = tmp_path / "state", tmp_path / "a.csv"
    oven = agent(lambda heat: {"time": 100 - heat}, heat={"min": 20, "max": 90, "unit": "°C"})
    mapping = study(oven, rounds=2, objective={"minimize": "time", "unit": "min"})
    ran = dmabo.run(mapping, state=state)
    before = rows(cli("export", "--state", state, "--agent", "a").out)
    assert [(row["round"], row["units"]) for row in before] == [(n, "heat (°C); time (min)") for n in "12"]
    assert [float(row["time"]) for row in before] == [one.objective for one in ran.experiments["a"]]
    assert datetime.fromisoformat(before[0]["round.time"]).timestamp() == pytest.approx(ran.history[0].time, abs=30)

    cli("export", "--state", state, "--agent", "a", "-o", file)
    assert file.read_bytes().startswith(codecs.BOM_UTF8)
    for encoding in ("utf-8", "utf-8-sig"):
        assert [{key: row[key] for key in before[0]} for row in rows(file.read_text(encoding))] == before
    past = read_history(load_study(mapping | {"agents": {"a": oven | {"history": str(file)}}}).sites["a"], ["time"])
    assert [(one.settings, one.readings) for one in past] == [(e.settings, e.readings) for e in ran.experiments["a"]]

    cli("export", "--state", state, "-o", file)
    assert file.read_bytes() == cli("export", "--state", state).out.encode("ascii")

    cli("correct", "--state", state, "--agent", "a", "--round", 1, "time=50")
    monkeypatch.setattr("time.time", lambda: 4e9)
    dmabo.run(mapping, state=state, rounds=3)
    corrected = rows(cli("export", "--state", state, "--agent", "a").out)[0]
    assert (corrected["time"], corrected["round.time"]) == ("50.0", before[0]["round.time"])


def test_the_settings_to_keep_come_with_their_units(cli, paused):
    text = cli("export", "--settings", "--url", paused.link).out
    assert text == paused.http.get("api/v1/export?settings=true").text
    kept = paused.client.status().recommendation
    flow, mode, other, shy = rows(text)
    assert (flow["agent"], flow["parameter"], flow["unit"]) == (MARKUP, "flow", "l/s")
    assert (float(flow["value"]), mode["value"]) == (kept.settings[MARKUP]["flow"], kept.settings[MARKUP]["mode"])
    assert other["agent"] == f"'{FORMULA}"
    assert (shy["agent"], shy["value"], shy["note"][:21]) == (SHY, "", "read them at the site")


def test_settings_that_are_not_shared_are_exported_from_the_journal(cli, finished, site):
    (inline,) = rows(cli("export", "--settings", "--state", finished, "--agent", SHY).out)
    (at_site,) = rows(cli("export", "--settings", "--state", site).out)
    assert inline | {"note": ""} == at_site
    assert (at_site["unit"], 0 <= float(at_site["value"]) <= 2) == ("l/s", True)


def test_no_settings_give_no_file(cli, fresh, tmp_path):
    outcome = cli("export", "--settings", "--state", fresh.state, "-o", tmp_path / "keep.csv")
    assert (outcome.code, "there are no settings to keep" in outcome.err) == (2, True)
    assert not (tmp_path / "keep.csv").exists()
