"""The settings that an oracle's reply says were really in force: `applied: {x: 0.6}`, or a reading `applied.x`."""

from __future__ import annotations

import difflib
import math
from collections.abc import Mapping
from typing import Any

from dmabo_agent.oracles.base import Unreachable
from dmabo_agent.oracles.reply import unwrapped
from dmabo_common.errors import suggest
from dmabo_common.files.text import fold
from dmabo_common.schema.parameter import Parameter, Value, is_number

KEY = "applied"


def applied_settings(returned: Any, parameters: Mapping[str, Parameter]) -> dict[str, Value]:
    """Parse the applied settings. Raises `Unreachable` if that fails, since the settings are then unknown."""
    if not isinstance(returned, Mapping):
        return {}
    given = {name: returned[f"{KEY}.{name}"] for name in parameters if f"{KEY}.{name}" in returned}
    if isinstance(nested := returned.get(KEY), Mapping) and _is_about(nested, parameters):
        given |= nested
    return {name: _setting(str(name), value, parameters) for name, value in given.items()}


def _is_about(nested: Mapping[Any, Any], parameters: Mapping[str, Parameter]) -> bool:
    """Whether the mapping names a parameter, even misspelt. If not, `applied` is taken for an ordinary reading."""
    known = [fold(name) for name in parameters]
    return any(difflib.get_close_matches(fold(str(name)), known) for name in nested)


def _setting(name: str, value: Any, parameters: Mapping[str, Parameter]) -> Value:
    if (parameter := parameters.get(name)) is None:
        public = "`applied` names something that is not a parameter"
        raise Unreachable(f"{public}: {name!r:.60}; {suggest(name, parameters)}", public)
    if parameter.means_off(value := unwrapped(value)):
        value = parameter.off
    if parameter.choices is not None:
        if matches := [choice for choice in parameter.choices if _same(choice, value)]:
            return matches[0]
    elif is_number(value) and parameter.could_be(value):
        return int(value) if parameter.type == "int" and float(value).is_integer() else float(value)
    public = "`applied` holds a value that its parameter cannot have"
    raise Unreachable(f"{public}: {name} = {value!r:.60}, where it takes {parameter.describe()}", public)


def _same(choice: Value, value: Any) -> bool:
    if is_number(choice) and isinstance(value, float):
        return math.isclose(float(choice), value)
    return isinstance(value, str | int | float) and choice == value
