"""All that the listing needs from behind the public surface. Schemas are found by their keys, so they may move."""

import pkgutil
from functools import cache
from importlib import import_module
from typing import Literal, get_args, get_origin

import typer
from pydantic import BaseModel

from dmabo_agent.oracles.equipment import Driver


def command_line():
    return typer.main.get_command(import_module("dmabo.cli").app)


def choices_of(parameter):
    annotation = parameter.type_descriptor.annotation
    return get_args(annotation) if get_origin(annotation) is Literal else ()


def keys_of(schema):
    return {field.alias or name: field for name, field in schema.model_fields.items()}


def schema_with(*keys):
    """The smallest schema of a mapping in a user's file that has these keys."""
    strict = [one for one in _descendants(BaseModel) if one.model_config.get("extra") == "forbid"]
    return min((one for one in strict if keys_of(one).keys() >= set(keys)), key=lambda one: len(one.model_fields))


def driver_with(point_key):
    [driver] = [one for one in _descendants(Driver) if point_key in keys_of(getattr(one, "point_type", _Empty))]
    return driver


class _Empty(BaseModel):
    pass


def _descendants(base):
    return {one for one in _classes() if issubclass(one, base) and one is not base}


@cache
def _classes():
    modules = [
        import_module(found.name)
        for package in ("dmabo_common", "dmabo_agent")
        for found in pkgutil.walk_packages(import_module(package).__path__, f"{package}.")
        if not found.name.endswith("__main__")
    ]
    members = (one for module in modules for one in vars(module).values())
    return {one for one in members if isinstance(one, type) and one.__module__.startswith("dmabo")}
