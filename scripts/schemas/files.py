"""The schemas of the two kinds of file. They check keys and types; `dmabo check` also checks how keys go together."""

from dmabo_common.schema.method import PrimalDual
from dmabo_common.schema.site import Meter, Site
from dmabo_common.schema.study import Remote, Study
from scripts.schemas.models import Definitions, Schema, any_of, by_name, requiring
from scripts.schemas.oracles import oracle

_METER_KEYS = {"name", "meter", "oracle", "share", "context", "readings", "forget", "silence"}


def site_file() -> Schema:
    known = Definitions()
    site, meter = _sites(known)
    return _file("dmabo site file", any_of(site, requiring(meter, "meter")), known)


def study_file() -> Schema:
    known = Definitions()
    site, meter = map(_inline, _sites(known))
    remote = known.mapping(Remote) | {"minProperties": 1}
    study = known.mapping(
        Study, agents=by_name(any_of(site, remote)) | {"minProperties": 1}, meters=by_name(any_of(meter, remote))
    )
    known.name("PrimalDual", requiring(known.mapping(PrimalDual), "name"))  # a method with no name is `clearing`
    del known.parts["Site"], known.parts["Remote"]  # replaced above
    return _file("dmabo study file", study, known)


def _sites(known: Definitions) -> tuple[Schema, Schema]:
    """A site that is tuned, and a meter."""
    kinds, unused = oracle(known), dict.fromkeys(Meter.model_fields.keys() - _METER_KEYS)
    return known.mapping(Site, oracle=kinds), known.mapping(Meter, oracle=kinds, **unused)


def _inline(site: Schema) -> Schema:
    """In a study, a site is named by its key, and shares all by default."""
    keys = site["properties"] | {"share": site["properties"]["share"] | {"default": "all"}}
    return site | {"properties": keys, "required": [key for key in site["required"] if key != "name"]}


def _file(title: str, schema: Schema, known: Definitions) -> Schema:
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "$comment": "Written by `make schemas`."}
    return {**head, "title": title, **schema, "definitions": dict(sorted(known.parts.items()))}
