"""Routes, their parameters and the named schemas, from which clients are generated."""


def lines(document):
    schemas, bodies = document["components"]["schemas"], set()
    for route, methods in document["paths"].items():
        for method, operation in methods.items():
            path = f"http {method.upper()} {route}"
            yield from (path, f"{path} operation {operation['operationId']}")
            for parameter in operation.get("parameters", ()):
                yield from _value(f"{path} {parameter['in']}:{parameter['name']}", parameter["schema"])
                if parameter.get("required"):
                    yield f"{path} {parameter['in']}:{parameter['name']} required"
            for media in operation.get("requestBody", {}).get("content", {}).values():
                yield from _value(f"{path} body", media["schema"])
                bodies.add(_name(media["schema"]))
            for code, response in operation["responses"].items():
                for kind, media in response.get("content", {}).items():
                    yield from _value(f"{path} {code} {kind}", media.get("schema", {}))
    for name, schema in schemas.items():
        yield from _value(f"schema {name}", schema)
        yield from (f"schema {name} {key} required" for key in schema.get("required", ()) if name in bodies)


def _value(path, schema):
    yield path
    if kind := _name(schema) or schema.get("type"):
        yield f"{path} :{kind}"
    yield from (f"{path} ={value}" for value in schema.get("enum", ()))
    for key, inner in schema.get("properties", {}).items():
        yield from _value(f"{path} {key}", inner)
    for inner in (*schema.get("anyOf", ()), schema.get("items"), schema.get("additionalProperties")):
        if isinstance(inner, dict):
            yield from _value(path, inner)


def _name(schema):
    return schema.get("$ref", "").rpartition("/")[2]
