"""Converts between units as engineers spell them.

pint does the arithmetic, but is never given a user's text: it takes `cfm` for a centifermi and `F` for a farad. Only
the spellings listed here are known, so that any other is refused and none is misread.
"""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass
from functools import cache
from typing import Any

from dmabo_common.files.headings import same_unit, spelling

_PREFIXES = {"": "", "k": "kilo", "mega": "mega", "g": "giga", "m": "milli", "u": "micro", "n": "nano"}
_PREFIXED = {
    "watt": "w we wel wth watt watts",
    "watt_hour": "wh whr watthour watthours",
    "joule": "j joule joules",
    "pascal": "pa pascal pascals",
    "bar": "bar",
    "volt": "v volt volts",
    "ampere": "a amp amps ampere amperes",
    "apparent_power": "va",
    "reactive_power": "var",
    "hertz": "hz hertz",
    "gram": "g gram grams",
    "liter": "l liter liters litre litres",
    "meter": "m meter meters metre metres",
    "mole": "mol",
    "second": "s second seconds secs",
}
_OTHERS = {
    "degree_Celsius": "c centigrade",
    "degree_Fahrenheit": "f fahrenheit",
    "kelvin": "k",
    "minute": "min mins minute minutes",
    "hour": "h hours hrs",
    "day": "d day days",
    "centimeter": "cm",
    "inch": "in inch inches",
    "foot": "ft foot feet",
    "foot/minute": "fpm",
    "mile/hour": "mph",
    "pound": "lb lbs lbm",
    "metric_ton": "t tonne tonnes",
    "foot**3/minute": "cfm",
    "foot**3/hour": "cfh",
    "meter**3/hour": "cmh",
    "liter/second": "lps",
    "liter/minute": "lpm",
    "gallon": "usgal",
    "gallon/minute": "usgpm",
    "imperial_gallon": "ukgal impgal",
    "imperial_gallon/minute": "ukgpm igpm impgpm",
    "hectopascal": "hpa",
    "psi": "psi",
    "atmosphere": "atm",
    "inch_H2O": "inwc in/wc inwg in/wg inh2o iwc iwg inchesofwater",
    "millimeter_H2O": "mmwc mmwg mmh2o mmws",
    "foot_H2O": "ftwc fth2o",
    "inch_Hg": "inhg",
    "millimeter_Hg": "mmhg",
    "Btu": "btu btus",
    "kiloBtu": "kbtu",
    "megaBtu": "mmbtu",
    "Btu/hour": "btuh",
    "kiloBtu/hour": "mbh kbtuh",
    "therm": "therm therms",
    "refrigeration_ton": "ton tons tr rt tonr tonref",  # a ton of mass is refused, since there are three
    "shaft_speed": "rpm",
    "percent": "% %rh rh% %open",
    "ppm": "ppm",
    "dimensionless": "1 pu fraction frac ratio 0-1",
    "dollar": "$ usd dollar dollars",
    "euro": "€ eur euro euros",
    "sterling": "£ gbp",
}
# Each of these is a dimension of its own. So kVA is never taken for kW, nor a fan's rpm for its drive's Hz.
_APART = ("apparent_power", "reactive_power", "shaft_speed", "dollar", "euro", "sterling")
_NAMES = {
    f"{written}{word}": f"{prefix}{name}"
    for short, prefix in _PREFIXES.items()
    for written in (short, prefix)
    for name, words in _PREFIXED.items()
    for word in words.split()
} | {word: name for name, words in _OTHERS.items() for word in words.split()}
_TEMPERATURES = ("degree_Celsius", "degree_Fahrenheit", "kelvin")
_DIFFERENCE = re.compile(r"^(?:[\u0394\u2206]|delta)[ _]?|[ _]?(?:diff(?:erence)?|delta)$", re.IGNORECASE)
# These would otherwise read as a prefix and a unit, and be wrong by a factor of a million or more.
_FALSE_PREFIXES = {
    r"\bm(?:wh?r?(?:el?|th)?|j|pa|hz|var?)(?![a-z])": "this small m may be milli or mega; write it like mW or MW",
    r"\bM[GgLlAV](?![a-zA-Z])": "this capital M may be milli or mega; write it like mg, mL, mA or megalitre",
    r"\bMm\^?3": "Mm³ may be a million m³; convert the column to m³",
    r"\b(?:N[Ll]|nl|[Nn][Mm]\^?3)(?![a-zA-Z])": "a normal volume depends on its reference state; convert the column",
}
_AMBIGUOUS = _FALSE_PREFIXES | {
    r"(?i)(?<!\w)(?:gal|gallons?|gpm|gph)\b": "a gallon may be US or imperial; write US gal, US gpm, UK gal or UK gpm",
    r"(?i)\bmbtu": "MBtu may be a thousand or a million Btu; write kBtu or MMBtu",
    r"(?i)\bb?hp\b": "there are several kinds of horsepower; convert the column to kW",
    r"(?i)\b(?:psi|bar) ?\(?[ga]\b": "gauge and absolute pressures differ by that of the air; convert the column",
}


@dataclass(frozen=True)
class Conversion:
    scale: float = 1.0
    offset: float = 0.0  # only between temperature scales

    def __call__(self, value: float) -> float:
        """Drops the last digits' noise, so that 68 °F is 20 °C exactly."""
        if self.scale == 1 and not self.offset:
            return value
        converted = value * self.scale + self.offset
        return float(f"{round(converted, 10) if self.offset else converted:.14g}")


@cache
def conversion(given: str, wanted: str) -> Conversion | None:
    """None unless both units are known, and measure the same thing."""
    if same_unit(given, wanted):
        return Conversion()
    source, target = _expression(given), _expression(wanted)
    if source is None or target is None:
        return None
    if source == target:
        return Conversion()
    if is_difference(given) or is_difference(wanted) or not {source, target} <= set(_TEMPERATURES):
        source, target = _as_difference(source), _as_difference(target)
    return _by_pint(source, target)


def is_unit(text: str) -> bool:
    return _expression(text) is not None or bool(doubt_about(text))


def is_difference(unit: str) -> bool:
    """Whether it is marked as a difference of temperatures, as is `delta °F`."""
    return bool(_DIFFERENCE.search(unit.strip()))


def is_kelvin(unit: str) -> bool:
    return _expression(unit) == "kelvin"


def doubt_about(unit: str) -> str:
    """What makes a unit ambiguous, and how to write it. Empty for any other."""
    unit = unicodedata.normalize("NFKC", unit)
    return next((doubt for pattern, doubt in _AMBIGUOUS.items() if re.search(pattern, unit)), "")


def _expression(unit: str) -> str | None:
    """The unit in pint's words."""
    unit = unicodedata.normalize("NFKC", _DIFFERENCE.sub("", unit.strip()).replace("º", "°"))
    if len(unit) > 60 or "Nm" in unit or any(re.search(pattern, unit) for pattern in _FALSE_PREFIXES):
        return None
    if whole := _NAMES.get(_word(unit)):
        return whole
    above, *below = re.split(r"/| per ", unit)
    groups = [[_factor(part) for part in re.split(r"[*·\u22c5]|-(?!\d)", group)] for group in (above, *below)]
    if not all(all(group) for group in groups):
        return None
    return "/".join(f"({'*'.join(group)})" for group in groups)


def _factor(text: str) -> str:
    if name := _NAMES.get(word := _word(text)):
        return f"({name})"
    power = re.fullmatch(r"(.+)([23])", word)
    return f"({_NAMES[power[1]]})**{power[2]}" if power and power[1] in _NAMES else ""


def _word(text: str) -> str:
    return re.sub(r"[._()]", "", spelling(text.replace('"', "in")))


def _by_pint(source: str, target: str) -> Conversion | None:
    registry = _registry()
    zero, one = (registry.Quantity(value, source) for value in (0.0, 1.0))
    if not zero.is_compatible_with(target):
        return None
    step = (one - zero).to(_as_difference(target))
    return Conversion(float(step.magnitude), float(zero.to(target).magnitude))


def _as_difference(expression: str) -> str:
    return re.sub(r"\bdegree_", "delta_degree_", expression)


@cache
def _registry() -> Any:
    import pint  # takes most of a second, and is seldom needed

    registry: Any = pint.UnitRegistry()
    for name in _APART:
        registry.define(f"{name} = [{name}]")
    return registry
