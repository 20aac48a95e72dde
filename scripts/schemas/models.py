"""Turns pydantic models into JSON Schema, with a description for each key and with the short forms that load."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema
from ruamel.yaml import YAML

from dmabo_common.schema import values

Schema = dict[str, Any]

DESCRIPTIONS = YAML(typ="safe").load(Path(__file__).with_name("descriptions.yaml"))

_UNITS = "|".join(filter(None, values._SECONDS_IN))
_DURATION = {"type": "string", "pattern": rf"^\d*\.?\d+ ?({_UNITS})$"}
_BY_SLOT = {"type": "array", "items": {"type": "number"}, "minItems": 1}

#: What the loader takes for a key beside the field's own type, by the class that has the key.
SHORT_FORMS = {
    ("Study", "method"): {"enum": ["clearing", "primal-dual"]},
    ("Study", "absent"): {"const": "wait"},
    ("Study", "verify"): {"type": "boolean"},
    ("SiteLimit", "min"): _BY_SLOT,
    ("SiteLimit", "max"): _BY_SLOT,
    ("ProcedureSettings", "settle"): _DURATION,
    ("TcpConnection", "tls"): {"const": True},
    ("MqttConnection", "version"): {"const": 5},
    ("MqttConnection", "availability"): {"type": "string"},
    ("BacnetConnection", "mac"): {"type": "integer"},
}


class Definitions:
    """The named parts of one schema, which its other parts refer to."""

    def __init__(self) -> None:
        self.parts: dict[str, Schema] = {}

    def name(self, name: str, schema: Schema) -> Schema:
        self.parts[name] = schema
        return {"$ref": f"#/definitions/{name}"}

    def mapping(self, *models: type[BaseModel], **replaced: Schema | None) -> Schema:
        """A mapping with the keys of all these models. A keyword adds a key or replaces its type, and None drops it."""
        keys, required = {}, []
        for model in models:
            schema = model.model_json_schema(ref_template="#/definitions/{model}", schema_generator=_Generator)
            self.parts |= schema.get("$defs", {})
            keys |= schema["properties"]
            required += schema.get("required", [])
        for key, schema in replaced.items():
            described = {word: text for word, text in keys.get(key, {}).items() if word == "description"}
            keys[key] = schema and described | schema
        keys = {key: schema for key, schema in keys.items() if schema}
        required = [key for key in required if key in keys]
        return {"type": "object", "properties": keys, "required": required, "additionalProperties": False}


def any_of(*schemas: Schema) -> Schema:
    return {"anyOf": [one for schema in schemas for one in (schema["anyOf"] if [*schema] == ["anyOf"] else [schema])]}


def by_name(schema: Schema) -> Schema:
    return {"type": "object", "additionalProperties": schema}


def requiring(schema: Schema, key: str) -> Schema:
    return schema | {"required": [*dict.fromkeys([*schema["required"], key])]}


class _Generator(GenerateJsonSchema):
    def model_schema(self, schema: Any) -> Schema:
        model, built = schema["cls"], super().model_schema(schema)
        keys = {key: _key(model, key, one) for key, one in built["properties"].items()}
        # A class's title and docstring are written for programmers.
        return {word: one for word, one in built.items() if word not in ("title", "description")} | {"properties": keys}

    def function_before_schema(self, schema: Any) -> Schema:
        inner = super().function_before_schema(schema)
        return any_of(inner, _DURATION) if schema["function"]["function"] is values._seconds else inner

    def generate_inner(self, schema: Any) -> Schema:
        """A bound that is added on top of a validator comes out under pydantic's own name for it."""
        names = self.ValidationsMapping.numeric
        return {names.get(word, word): one for word, one in super().generate_inner(schema).items()}

    def function_plain_schema(self, schema: Any) -> Schema:
        """A validator that replaces pydantic's own says nothing of its input, so take the field's declared type."""
        return self.generate_inner(schema["serialization"]["schema"])

    def str_schema(self, schema: Any) -> Schema:
        """Sections take a number for text, as in `command: [sleep, 5]`."""
        return super().str_schema(schema) | ({} if schema.get("strict") else {"type": ["string", "number"]})

    def nullable_schema(self, schema: Any) -> Schema:
        """A key that may be None is left out of a file, and not left empty."""
        return self.generate_inner(schema["schema"])

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def sort(self, value: Schema, parent_key: str | None = None) -> Schema:
        return value


def _key(model: type[BaseModel], key: str, schema: Mapping[str, Any]) -> Schema:
    classes = [one.__name__ for one in model.__mro__]
    described = (DESCRIPTIONS[name][key] for name in classes if key in DESCRIPTIONS.get(name, {}))
    if not (description := schema.get("description") or next(described, None)):
        raise SystemExit(f"Describe the key `{key}` under {model.__name__} in scripts/schemas/descriptions.yaml.")
    form = {word: one for word, one in schema.items() if word not in ("description", "default")}
    short = [SHORT_FORMS[name, key] for name in classes if (name, key) in SHORT_FORMS]
    default = {"default": schema["default"]} if isinstance(schema.get("default"), int | float | str) else {}
    return {"description": description, **(any_of(form, *short) if short else form), **default}
