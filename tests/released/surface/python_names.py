"""The names that `dmabo` and the equipment package export, with their members, arguments and results."""

import inspect
from typing import get_type_hints

from pydantic import BaseModel

import dmabo
from dmabo_agent.oracles import equipment
from tests.released.surface.file_keys import fields

_UNDOCUMENTED = {"respell", "exit_code"}


def lines():
    for module in (dmabo, equipment):
        for name in module.__all__:
            path, thing = f"python {module.__name__} {name}", getattr(module, name)
            yield from _class(path, thing) if isinstance(thing, type) else _function(path, thing)


def _class(path, kind):
    yield path
    if issubclass(kind, BaseModel):
        yield from fields(path, kind, given_by_user=kind is not dmabo.Result)
    if issubclass(kind, Exception):
        public = [*dmabo.__all__, *equipment.__all__, "Exception"]
        yield from (f"{path} is-a-{base.__name__}" for base in kind.__mro__[1:] if base.__name__ in public)
    ours = [base for base in kind.__mro__ if base.__module__.startswith("dmabo")]
    for name in {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}:
        special = name in ("__init__", "__enter__", "__exit__")
        if not special and (name.startswith(("_", "model_")) or name in _UNDOCUMENTED):
            continue
        member = getattr(kind, name, None)
        yield from _function(f"{path} {name}", member) if inspect.isfunction(member) else [f"{path} {name}"]
        if getattr(member, "__isabstractmethod__", False):
            yield f"{path} {name} required"


def _function(path, function):
    yield path
    arguments = [one for one in inspect.signature(function).parameters.values() if one.name not in ("self", "_")]
    for place, argument in enumerate(arguments, 1):
        yield f"{path} {argument.name}"
        if argument.kind is not argument.KEYWORD_ONLY:
            yield f"{path} {argument.name} position-{place}"
        if argument.default is argument.empty and argument.kind not in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
            yield f"{path} {argument.name} required"
    if function.__qualname__.startswith("Client."):
        for line in fields(f"{path} returns", get_type_hints(function).get("return"), given_by_user=False):
            if len(line.split()) == len(path.split()) + 2:  # deeper fields are listed with the HTTP schemas
                yield line
