"""Candidate settings with their bounds. One set of them can answer any number of prices."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dmabo_common.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Candidates:
    """m candidates. `points` is (m, parameters), `use` is (m, limits + balances), and the rest are (m,)."""

    points: Floats
    cost: Floats
    use: Floats  # shared limits, then balances
    risky: Flags  # near failures, or short of the margin on the site's own limits
    known: Flags  # the readings can be foretold
    excess: Floats  # over the site's own limits, which no price can buy
    overdraft: Floats  # over its allowances, and over its own limits with their margins

    def __len__(self) -> int:
        return len(self.cost)

    def __getitem__(self, at: Ints | Flags) -> Candidates:
        return Candidates(*(column[at] for column in vars(self).values()))

    def __add__(self, other: Candidates) -> Candidates:
        return Candidates(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))

    def allowed(self) -> Candidates:
        """Those within the site's own limits or, if there are none, those that pass them least."""
        return self[self.excess == self.excess.min()] if self.excess.any() else self

    def ranking(self, prices: Floats) -> Ints:
        """Best first: by excess, then overdraft, then risk, and only then by cost + prices . use."""
        return np.lexsort((self.cost + self.use @ prices, self.risky, self.overdraft, self.excess))

    def best(self, prices: Floats) -> Ints:
        """The best response to each line of prices: within the caps and away from failures, if it can be."""
        eligible = self.overdraft == self.overdraft.min()
        eligible &= self.risky == self.risky[eligible].min()
        return np.asarray(np.where(eligible, self.cost + prices @ self.use.T, np.inf).argmin(axis=1))
