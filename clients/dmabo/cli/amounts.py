"""Formats numbers, settings and bounds with their units."""

from __future__ import annotations

from collections.abc import Mapping

from dmabo_common.reports import Bounds, Value


def settings_text(values: Mapping[str, Value], units: Mapping[str, str]) -> str:
    return ", ".join(f"{name} {amount(value, units.get(name, ''))}" for name, value in values.items())


def wanted(bounds: Bounds, unit: str) -> str:
    if bounds.min == bounds.max:
        return "" if bounds.min is None else amount(bounds.min, unit)
    sides = (("at least", bounds.min), ("at most", bounds.max))
    return ", ".join(f"{word} {amount(value, unit)}" for word, value in sides if value is not None)


def amount(value: object, unit: str = "", sd: float | None = None) -> str:
    if value is None:
        return "not known"
    number = (f"{value:.0f}" if 1e5 <= abs(value) < 1e9 else f"{value:.5g}") if isinstance(value, float) else value
    return f"{number}{f' ± {sd:.2g}' if sd else ''} {unit}".rstrip()
