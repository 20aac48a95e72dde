"""Between rounds, has the sites of each kind learn their common prior, and hands it to them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import partial

from dmabo_common.errors import listing
from dmabo_common.kinds.prior import Evidence, KindPrior
from dmabo_common.rpc.v1 import kinds_pb2 as pb
from dmabo_common.schema.study import Study
from dmabo_coordinator.fleet import kind_replies
from dmabo_coordinator.fleet.fleet import Fleet
from dmabo_coordinator.fleet.market import retry_on_dropout
from dmabo_coordinator.methods.kinds import outlines
from dmabo_coordinator.methods.kinds.outlines import FEWEST_SITES
from dmabo_coordinator.methods.kinds.update import has_settled, updated
from dmabo_coordinator.storage import priors
from dmabo_coordinator.storage.store import Store

_MOST_PASSES = 8  # over the sites, between two rounds
_GROWTH, _LONGEST_GAP = 1.2, 50  # a prior is learned again once its rounds have grown by this factor, or this number
_BATCH = 200  # sites whose evidence is held at once
_UNLIKE_AFTER = 8  # rounds, before which a prior is too rough to judge a site by


class Kinds:
    def __init__(self, study: Study, store: Store, fleet: Fleet) -> None:
        self.store, self.fleet = store, fleet
        self._given = {one.kind: one for one in priors.given(store, study)}
        self._learned = {one.kind: one for one in priors.load(store)}
        self._hand_out()

    async def learn(self, number: int, busy: Collection[str]) -> None:
        """Before round `number` is planned. Nothing is stored until a kind is done, so a repeat comes out the same."""
        sizes = Counter(member.info.kind for member in self.fleet.members if member.info.kind)
        self._warn_once("no site names the kind {}, so its prior is not used", self._given.keys() - sizes.keys())
        few = {kind for kind, size in sizes.items() if size < FEWEST_SITES} - self._given.keys()
        self._warn_once(f"fewer than {FEWEST_SITES} sites name the kind {{}}, so they learn alone", few)
        rounds = self.store.get("priors_rounds", {}) if sizes else {}
        for kind in sorted(sizes.keys() - few):
            first, last = rounds.get(kind, (number, number - 1))
            due = number > last and number - first >= min(_GROWTH * (last - first), last - first + _LONGEST_GAP)
            if due and len(self._free(kind, busy)) >= min(sizes[kind], FEWEST_SITES):
                if prior := await retry_on_dropout(partial(self._learn, kind, busy, number - first)):
                    self._learned[kind] = prior
                with self.store.transaction():
                    priors.save(self.store, self._learned.values())
                    self.store.put("priors_rounds", rounds := rounds | {kind: (first, number)})
        self._hand_out()

    def _hand_out(self) -> None:
        for member in self.fleet.members:
            if kind := member.info.kind:
                member.prior = self._learned.get(kind) or self._given.get(kind)

    def _free(self, kind: str, busy: Collection[str]) -> list[int]:
        """The kind's sites that can be asked now."""
        present = ((at, one) for at, one in enumerate(self.fleet.members) if at not in self.fleet.away)
        return [at for at, one in present if one.info.kind == kind and one.name not in busy]

    async def _learn(self, kind: str, busy: Collection[str], age: int) -> pb.KindPrior | None:
        given, last = (KindPrior.read(one[kind]) if kind in one else None for one in (self._given, self._learned))
        sites = await self._outlines(kind, busy)
        if given and sites and not outlines.fits(given, list(sites.values())):
            self._warn_once("the prior given for {} has other parameters, units or ranges, so it is not used", [kind])
            given = None
        if not (prior := outlines.starting_prior(list(sites.values()), last, given)):
            return None
        for _ in range(_MOST_PASSES):
            sums, unlike = await self._sums(kind, prior, sites)
            old, prior = prior, _updated(prior, sums, given)
            if all(map(has_settled, old.readings.values(), prior.readings.values())):
                break
        if age >= _UNLIKE_AFTER:
            self._warn_once("{}: unlike the rest of its kind for now, so learning alone", unlike)
        learned = {name: one for name, one in prior.readings.items() if one.sites}
        return KindPrior(prior.basis, learned).message(kind) if learned else None

    async def _outlines(self, kind: str, busy: Collection[str]) -> dict[int, pb.LearnResponse]:
        """Of the free sites that have the kind's usual parameters."""
        members = self.fleet.members
        requests = {at: pb.LearnRequest() for at in self._free(kind, busy)}
        sites = await self.fleet.ask_each(requests, lambda _, sent: kind_replies.outline(sent))
        usual = outlines.with_usual_parameters(sites)
        others = (members[at].name for at in sites if at not in usual)
        self._warn_once("{}: other parameters than the rest of its kind, so learning alone", others)
        return usual

    async def _sums(
        self, kind: str, prior: KindPrior, sites: Mapping[int, pb.LearnResponse]
    ) -> tuple[dict[str, Evidence], list[str]]:
        """By reading, added in the order of the sites. Then the sites that had nothing to add to some reading."""
        message, order = prior.message(kind), list(sites)
        sums: dict[str, Evidence] = {}
        unlike = []
        for first in range(0, len(order), _BATCH):
            requests = {at: pb.LearnRequest(prior=message) for at in order[first : first + _BATCH]}
            answers = await self.fleet.ask_each(requests, lambda _, sent: kind_replies.evidence(prior, sent))
            for at, terms in answers.items():
                sums |= {name: sums[name] + one if name in sums else one for name, one in terms.items()}
                lacking = (one.name for one in sites[at].readings if one.name in prior.readings.keys() - terms.keys())
                unlike += [f"{self.fleet.members[at].name} ({reading})" for reading in lacking]
        return sums, unlike

    def _warn_once(self, sentence: str, names: Iterable[str]) -> None:
        """The sentence has `{}` for those of the names that it has not been said of before."""
        if not (named := set(names)):
            return
        said: dict[str, Sequence[str]] = self.store.get("kind_warnings", {})
        if new := sorted(named - {*said.get(sentence, ())}):
            with self.store.transaction():
                self.store.put("kind_warnings", said | {sentence: [*said.get(sentence, ()), *new]})
                self.store.log("warning", sentence.format(listing(new, most=10)))


def _updated(prior: KindPrior, sums: Mapping[str, Evidence], given: KindPrior | None) -> KindPrior:
    earlier = given.readings if given else {}
    enough = {name: one for name, one in sums.items() if one.sites >= FEWEST_SITES}
    new = {name: updated(prior.basis, prior.readings[name], one, earlier.get(name)) for name, one in enough.items()}
    return KindPrior(prior.basis, prior.readings | new)
