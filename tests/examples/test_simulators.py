"""The bundled oracles at known points, called as their study files name them."""

import inspect
import math
import platform
import runpy
import statistics
from datetime import date

import pytest
from scipy.optimize import brentq

from dmabo_common.schema.study_file import load_study
from tests.support import ROOT

needs_energyplus = pytest.mark.skipif(
    (platform.system(), platform.machine()) == ("Linux", "aarch64"),
    reason="there is no EnergyPlus wheel for Linux on arm64",
)


def example(name):
    return load_study(ROOT / "examples" / name / "study.yaml")


@pytest.fixture
def call(monkeypatch):
    def call(site, key="python", **values):
        file, name = site.oracle[key].split(":")
        path = site.origin.resolve(file)
        monkeypatch.syspath_prepend(path.parent)
        function = runpy.run_path(str(path))[name]
        named = inspect.signature(function).parameters
        return function(**{k: v for k, v in site.oracle["args"].items() if k in named}, **values)

    return call


def totals(results):
    return {name: sum(result[name] for result in results) for name in results[0]}


def test_water_filling_gives_the_stated_optimum_of_power(call):
    study = example("power")
    sites = study.sites.values()
    floors = [1 / site.oracle["args"]["gain"] for site in sites]
    level = brentq(lambda w: sum(max(w - floor, 0) for floor in floors) - study.balances["power"].equals, 0, 9)
    best = [call(site, power=level - floor, seed=0, noise=0) for site, floor in zip(sites, floors, strict=True)]
    assert totals(best)["rate"] == pytest.approx(study.objective.optimum, abs=1e-5)


def test_a_radios_noise_follows_its_seed(call):
    radio = example("power").sites["roof"]
    rates = [call(radio, power=1, seed=seed)["rate"] for seed in range(200)]
    assert call(radio, power=1, seed=7)["rate"] == rates[7]
    assert statistics.mean(rates) == pytest.approx(math.log(3), abs=0.005)
    assert statistics.stdev(rates) == pytest.approx(0.02, rel=0.15)


def test_crackers_reach_the_stated_optimum_where_the_furnace_is_full(call):
    study = example("crackers")
    feeds = {"small": 0.316, "medium": 0.789, "large": 1.895}

    def plant(kelvin):
        return totals([call(study.sites[name], feed=feed, temperature=kelvin) for name, feed in feeds.items()])

    kelvin = brentq(lambda t: plant(t)["duty"] - study.limits["duty"].max, 1070, 1085, xtol=1e-3)
    assert kelvin == pytest.approx(1077.5, abs=0.1)
    assert plant(kelvin)["ethylene"] == pytest.approx(study.objective.optimum, abs=1e-4)


@needs_energyplus
def test_buildings_at_24_degrees_all_day(call):
    total = totals([call(site, precool=24, event=24) for site in example("buildings").sites.values()])
    assert total == pytest.approx({"power": 278.1, "dissatisfied": 36.8}, rel=0.003)


@needs_energyplus
def test_the_weather_example_follows_the_day_and_the_set_points(call):
    office = example("weather").sites["office"]
    assert call(office, "context", round=33)["outdoor"] > 30 > 15 > call(office, "context", round=15)["outdoor"]
    hot, cool = (call(office, precool=24, event=24, round=round) for round in (33, 15))
    shed = call(office, precool=21.5, event=28, round=33)
    assert hot == pytest.approx({"power": 18.09, "dissatisfied": 1.441}, rel=0.003)  # as on 19 July above
    assert cool["power"] < 0.8 * hot["power"]
    assert shed["power"] < 0.9 * hot["power"]
    assert shed["dissatisfied"] > hot["dissatisfied"]


@needs_energyplus
def test_rounds_are_successive_weekdays_and_wrap_round(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples" / "buildings")
    days = [*map(runpy.run_path(str(ROOT / "examples/buildings/summer.py"))["date_of"], range(1, 121))]
    assert days[:60] == days[60:] == sorted(set(days))
    assert (days[0], days[59]) == (date(2023, 6, 5), date(2023, 8, 25))
    assert all(day.weekday() < 5 for day in days)


@needs_energyplus
def test_a_failed_simulation_reports_what_energyplus_said(call):
    with pytest.raises(RuntimeError, match=r"(?s)EnergyPlus failed.*Severe"):
        call(example("buildings").sites["office"], precool=24, event=24, month=13)
