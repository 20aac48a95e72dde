"""Generate the JSON Schemas of the study file and the site file. With --check, fail if the committed ones differ."""

import json
import sys
from pathlib import Path

from scripts.schemas.files import site_file, study_file

TARGET = Path(__file__).parents[2] / "docs/schemas"


def as_json(node: object, indent: str = "") -> str:
    """JSON with one line for each key of the user's file, so that a change makes a short diff."""
    line, inner = json.dumps(node, ensure_ascii=False), indent + " "
    if not isinstance(node, dict | list) or line.count('"description":') <= 1:
        return line
    if isinstance(node, list):
        return "[\n" + ",\n".join(inner + as_json(one, inner) for one in node) + f"\n{indent}]"
    members = (f"{inner}{json.dumps(key)}: {as_json(one, inner)}" for key, one in node.items())
    return "{\n" + ",\n".join(members) + f"\n{indent}}}"


def main() -> None:
    for name, schema in {"study.json": study_file(), "site.json": site_file()}.items():
        path, text = TARGET / name, as_json(schema) + "\n"
        if "--check" not in sys.argv:
            path.write_text(text, encoding="utf-8")
        elif path.read_text(encoding="utf-8") != text:
            sys.exit(f"docs/schemas/{name} is out of date: run `make schemas`.")


main()
