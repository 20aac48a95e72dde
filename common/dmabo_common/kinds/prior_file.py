"""The file in which learned priors go from one study to another: the message `KindPriors`, as JSON."""

from __future__ import annotations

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
    text = decode(read_bytes(path, size_limits.PRIOR_BYTES, _FIX), path)
    try:
        found = json_format.Parse(text, pb.KindPriors(), ignore_unknown_fields=True)
    except json_format.ParseError:
        found = pb.KindPriors()
    if found.format > _FORMAT:
        raise BadInput(f"this prior has format {found.format}, from a newer dmabo", "upgrade dmabo", str(path))
    if not (found.format and found.kinds):
        raise BadInput("this file holds no prior", _FIX, str(path))
    for one in found.kinds:
        try:
            KindPrior.read(one)
        except ValueError as error:
            raise BadInput(f"the prior of '{one.kind}' is damaged: it has {error}", _FIX, str(path)) from None
    return list(found.kinds)
