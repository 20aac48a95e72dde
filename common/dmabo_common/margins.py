"""How many standard deviations of optimism and of margin a limit gets. A site's own limit is the case of one agent."""

from __future__ import annotations

import math

BETA = 3.0  # of optimism about a limit's total, as in the paper
MARGIN = 2.0  # below a cap, at the recommendation: it then holds in about 19 cases of 20
CAUTION = 4.0  # the same for a cautious limit, in every round
SHARED_ERROR = 0.25  # each agent picks where its model errs in its favour. This much of each sd is such a bias


def share_of_total(agents: int) -> float:
    """The sd of a total, as a share of the sum of its agents' sds. Independent errors alone would give 1 / sqrt(N)."""
    return math.sqrt((1 - SHARED_ERROR**2) / agents + SHARED_ERROR**2)


def limit_beta(agents: int, *, cautious: bool) -> float:
    """The beta of each agent, such that the total has the optimism `BETA`. Negative for an upper bound."""
    # A cautious plan seeks out where each model errs on the low side, so half of the errors are taken not to cancel.
    return -CAUTION / 2 * (1 + 1 / math.sqrt(agents)) if cautious else BETA / math.sqrt(agents + 1)


def limit_margin(agents: int, *, cautious: bool, target: bool) -> float:
    """The margin of each agent, in its own sds. A target, whose min is its max, has no side on which to be safe."""
    return 0.0 if target else (CAUTION if cautious else MARGIN + (agents == 1)) * share_of_total(agents)
