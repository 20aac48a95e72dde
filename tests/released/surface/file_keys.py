"""The keys of study files and site files, with the words that a key may have as its value."""

from typing import Literal, get_args, get_origin

from pydantic import BaseModel

from tests.released.surface.internals import driver_with, keys_of, schema_with

# Each protocol, and a key that only its points have.
PROTOCOLS = {"modbus": "register", "bacnet": "object", "opcua": "node", "mqtt": "topic", "scpi": "query"}


def lines():
    schemas = [
        ("study", schema_with("objective", "agents")),
        ("site", schema_with("parameters", "oracle")),
        *((f"oracle {kind}", schema_with(kind)) for kind in ("python", "http", "manual", "fmu", "container")),
        ("oracle command", schema_with("command", "args")),
        ("oracle fmu write", schema_with("scale", "values")),
        ("oracle fmu read", schema_with("formula", "take")),
        *((f"oracle fmu {side}", schema_with("variable")) for side in ("write", "read")),
        ("oracle equipment", schema_with("devices", "write", "read")),
        ("oracle equipment write", schema_with("read_back", "tolerance")),
        ("oracle equipment read", schema_with("formula", "trip")),
    ]
    for protocol, key in PROTOCOLS.items():
        driver = driver_with(key)
        schemas += [(f"oracle {protocol}", driver.connection_type), (f"oracle {protocol} point", driver.point_type)]
    for path, schema in schemas:
        yield f"file {path}"
        yield from fields(f"file {path}", schema)


def fields(path, annotation, *, given_by_user=True):
    """Everything beneath a type, through lists, mappings and unions."""
    if get_origin(annotation) is Literal:
        yield from (f"{path} ={value}" for value in get_args(annotation))
    elif get_args(annotation):
        models = [one for one in get_args(annotation) if _is_model(one)]
        for inner in get_args(annotation):
            # A key that one of several forms needs is not needed by the others.
            yield from fields(path, inner, given_by_user=given_by_user and len(models) < 2)
    elif _is_model(annotation):
        for key, field in keys_of(annotation).items():
            yield f"{path} {key}"
            if given_by_user and field.is_required():
                yield f"{path} {key} required"
            yield from fields(f"{path} {key}", field.annotation, given_by_user=given_by_user)


def _is_model(annotation):
    return isinstance(annotation, type) and issubclass(annotation, BaseModel)
