"""The priors of the kinds, as the state keeps them."""

from __future__ import annotations

import base64
from collections.abc import Iterable

from dmabo_common.errors import BadInput
from dmabo_common.kinds.prior_file import as_text, priors_of
from dmabo_common.rpc.v1.kinds_pb2 import KindPrior
from dmabo_common.schema.study import Study
from dmabo_coordinator.storage.records import Records
from dmabo_coordinator.storage.store import Store


def save(store: Store, priors: Iterable[KindPrior], key: str = "priors") -> None:
    store.put(key, [base64.b64encode(one.SerializeToString()).decode() for one in priors])


def load(records: Records, key: str = "priors") -> list[KindPrior]:
    return [KindPrior.FromString(base64.b64decode(text)) for text in records.get(key, [])]


def given(store: Store, study: Study) -> list[KindPrior]:
    """Those from an earlier study. Once a round is planned they stay as they were, until `prior` names another file."""
    if store.get("prior_file") != study.prior or (study.prior and store.get("plan") is None):
        with store.transaction():
            save(store, priors_of(study), "given_priors")
            store.put("prior_file", study.prior)
    return load(store, "given_priors")


def export(records: Records) -> str:
    if not (priors := load(records)):
        raise BadInput("this study has learned no prior", "give three or more sites one `kind`, and run a few rounds")
    return as_text(priors)
