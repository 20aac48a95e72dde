"""The file in which learned priors go from one study to another: the message `KindPriors`, as JSON."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from google.protobuf import json_format

from dmabo_common import size_limits
from dmabo_common.errors import BadInput
from dmabo_common.files.text import decode, read_bytes
from dmabo_common.kinds.prior import KindPrior
from dmabo_common.rpc.v1 import kinds_pb2 as pb
from dmabo_common.schema.study import Study

_FORMAT = 1
_FIX = "give a file that `dmabo prior` wrote, unchanged"


def as_text(priors: Sequence[pb.KindPrior]) -> str:
    return json_format.MessageToJson(pb.KindPriors(format=_FORMAT, kinds=priors), indent=None) + "\n"


def priors_of(study: Study) -> list[pb.KindPrior]:
    """Those in the file that the study names, if it names one."""
    return _read(study.origin.resolve(study.prior)) if study.prior else []


def _read(path: Path) -> list[pb.KindPrior]:
    kinds = _parse(decode(read_bytes(path, size_limits.PRIOR_BYTES, _FIX), path), path).kinds
    if not kinds:
        raise BadInput("this file holds no prior", _FIX, str(path))
    for kind, count in Counter(one.kind for one in kinds).items():
        if count > 1:
            raise BadInput(f"this file has {count} priors for '{kind}'", "keep one of them", str(path))
    for one in kinds:
        try:
            KindPrior.read(one)
        except ValueError as error:
            raise BadInput(f"the prior of '{one.kind}' is damaged: it has {error}", _FIX, str(path)) from None
    return list(kinds)


def _parse(text: str, path: Path) -> pb.KindPriors:
    """The format is checked before the other fields are parsed, since a later one may lay them out differently."""
    if not text.strip():
        raise BadInput("the file is empty", _FIX, str(path))
    try:
        data = json.loads(text)
        if not isinstance(data, dict) or not data.get("format"):
            return pb.KindPriors()
        if (format := json_format.ParseDict({"format": data["format"]}, pb.KindPriors()).format) > _FORMAT:
            raise BadInput(f"this prior has format {format}, from a newer dmabo", "upgrade dmabo", str(path))
        return json_format.Parse(text, pb.KindPriors(), ignore_unknown_fields=True)
    except json.JSONDecodeError as error:
        rest = text[error.pos :].strip()
        cut_short = text.startswith("{") and text.count("{") > text.count("}")
        cause = "it is cut short" if cut_short else f"it cannot be read from column {error.colno}, at {rest[:20]!r}"
        raise BadInput(f"this is not valid JSON: {cause}", _FIX, f"{path}:{error.lineno}") from None
    except (json_format.ParseError, ValueError, RecursionError) as error:
        detail = str(error).rpartition("Failed to parse ")[2]  # the innermost field
        raise BadInput(f"this file holds no prior that can be read: {detail:.200}", _FIX, str(path)) from None
