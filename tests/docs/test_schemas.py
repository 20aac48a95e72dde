"""The published JSON Schemas take every file that the project shows, and mark mistakes."""

import json
from functools import cache

import pytest
from jsonschema import Draft7Validator
from ruamel.yaml import YAML

from dmabo_common.errors import BadInput
from dmabo_common.schema.site import describes_site
from dmabo_common.schema.study_file import load_study
from tests.docs.pages import blocks
from tests.support import ROOT

SITE = {"parameters": {"x": {"min": 0, "max": 1, "start": 0}}, "oracle": {"manual": True}}
STUDY = {"objective": {"minimize": "cost"}, "agents": {"a": SITE}}
MODBUS = {"modbus": "plc", "write": {"x": {"register": 1}}}

PAGES = [page.relative_to(ROOT) for page in sorted([ROOT / "README.md", *ROOT.glob("docs/**/*.md")])]
SHOWN = {f"{page}:{number}": text for page in PAGES for number, text in enumerate(blocks(page, "yaml"), 1)}
SHOWN |= {str(path.relative_to(ROOT)): path.read_text("utf-8") for path in sorted(ROOT.glob("examples/**/*.yaml"))}


@cache
def validator(name):
    return Draft7Validator(json.loads((ROOT / f"docs/schemas/{name}.json").read_text("utf-8")))


def parsed(text):
    """As an editor reads it: plain YAML 1.2, in which a date is text."""
    return json.loads(json.dumps(YAML(typ="safe", pure=True).load(text), default=str))


def whole(data):
    """The kind of file that these keys belong to, and the file. A page may show only part of one."""
    if describes_site(data) or not data.keys() <= validator("study").schema["properties"].keys():
        return "site", data if "meter" in data else {"name": "a", **SITE, **data}
    return "study", STUDY | data


def own_keys(node):
    """Each mapping and key in a file, but for `args`, which are the user's own."""
    items = node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ()
    for key, value in list(items):
        yield from [(node, key)] if isinstance(node, dict) else ()
        yield from own_keys(value) if key != "args" else ()


@pytest.mark.parametrize("name", ["study", "site"])
def test_it_is_a_schema(name):
    Draft7Validator.check_schema(validator(name).schema)


def test_no_description_is_left_over():
    published = json.dumps(validator("study").schema)
    for keys in parsed((ROOT / "scripts/schemas/descriptions.yaml").read_text("utf-8")).values():
        assert [text for text in keys.values() if json.dumps(text) not in published] == []


@pytest.mark.parametrize("place", SHOWN)
def test_every_example_is_valid(place):
    kind, data = whole(parsed(SHOWN[place]))
    validator(kind).validate(data)


@pytest.mark.parametrize(
    "text",
    [
        "{method: primal-dual, absent: wait, verify: true}",
        "{name: 2024, method: {beta: 1}, absent: {deadline: 1.5 h}, verify: {rounds: 8}}",
        "limits: {power: {min: 0, max: [4, 5]}}",
        "agents: {a: {dials_in: true}, b: {address: 'b:50051'}}",
        "agents: {a: {parameters: {x: {min: 1, max: 2, off: 0, start: off}}, oracle: {command: [sleep, 5]}}}",
    ],
)
def test_the_short_forms_are_those_that_load(text):
    study = STUDY | parsed(text)
    validator("study").validate(study)
    assert load_study(study).agents.keys() == study["agents"].keys()


@pytest.mark.parametrize(
    "oracle",
    [
        "{mqtt: {address: broker, version: 5, tls: true, availability: plant/status}, settle: 30}",
        "{bacnet: {address: router, network: 2, mac: 7}, heartbeat: {object: 'binary-value:1'}}",
    ],
)
def test_the_short_forms_of_equipment(oracle):
    validator("site").validate({"name": "a", **SITE, "oracle": parsed(oracle)})


@pytest.mark.parametrize(
    "text",
    [
        "rounds: 0",
        "seed: -1",
        "method: clearance",
        "method: {eta: 1}",
        "absent: {deadline: 10 parsecs}",
        "limits: {power: {max: high}}",
        "agents: {}",
        "agents: {a: {}}",
        "agents: {a: {address: 'b:50051', parameters: {x: {min: 0, max: 1}}}}",
        "meters: {m: {oracle: {manual: true}, parameters: {x: {min: 0, max: 1}}}}",
    ],
)
def test_what_does_not_load_is_marked(text):
    study = STUDY | parsed(text)
    assert not validator("study").is_valid(study)
    with pytest.raises(BadInput):
        load_study(study)


@pytest.mark.parametrize(
    "keys",
    [
        {"write": {"x": {"object": "analog-value:1"}}},
        {"read": {"y": {"register": 2, "type": "float"}}},
        {"read": {"y": {"register": 2, "formula": "x"}}},
        {"modbus": {"address": "plc", "tls": False}},
        {"python": "oracle.py:run"},
    ],
)
def test_a_wrong_oracle_is_marked(keys):
    assert validator("site").is_valid({"name": "a", **SITE, "oracle": MODBUS})
    assert not validator("site").is_valid({"name": "a", **SITE, "oracle": MODBUS | keys})


@pytest.mark.parametrize("place", ["docs/study-file.md:1", "docs/guard.md:1", "docs/equipment.md:1"])
def test_a_typo_in_any_key_is_marked(place):
    kind, data = whole(parsed(SHOWN[place]))
    named_by_user = {"limits", "balances", "terms", "agents", "parameters", "devices", "write", "read"}
    names = [mapping[key] for mapping, key in own_keys(data) if key in named_by_user]
    keys = [(mapping, key) for mapping, key in own_keys(data) if not any(mapping is one for one in names)]
    assert len(keys) > 20
    for mapping, key in keys:
        mapping[f"{key}x"] = mapping.pop(key)
        assert not validator(kind).is_valid(data), key
        mapping[key] = mapping.pop(f"{key}x")
