"""The priors of the kinds, as the state keeps them."""

from __future__ import annotations

import base64
from collections.abc import Iterable

from dmabo_common.errors import BadInput
from dmabo_common.kinds.prior_file import as_text
from dmabo_common.rpc.v1.kinds_pb2 import KindPrior
from dmabo_coordinator.storage.records import Records
from dmabo_coordinator.storage.store import Store


def save(store: Store, priors: Iterable[KindPrior]) -> None:
    store.put("priors", [base64.b64encode(one.SerializeToString()).decode() for one in priors])


def load(records: Records) -> list[KindPrior]:
    return [KindPrior.FromString(base64.b64decode(text)) for text in records.get("priors", [])]


def export(records: Records) -> str:
    if not (priors := load(records)):
        raise BadInput("this study has learned no prior", "give three or more sites one `kind`, and run a few rounds")
    return as_text(priors)
