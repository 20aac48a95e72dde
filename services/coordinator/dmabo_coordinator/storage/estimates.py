"""The total objective of a round in which some agents brought none, with each of those counted at its last result.

Among many agents some fail in most rounds, and the study's progress would not show at all.
"""

from __future__ import annotations

import json
import math
from collections.abc import Sequence

from dmabo_coordinator.storage.records import Records

# A suspect result counts as what was expected.
_BELIEVED = """coalesce(
    (SELECT value FROM json_each(report, '$.suspect') WHERE key = ?1), json_extract(report, '$.objective')
)"""
_LAST = f"""
    SELECT {_BELIEVED} FROM experiments
    WHERE agent = ?2 AND round > ?3 AND round <= ?4 AND status = 'ok' ORDER BY round DESC LIMIT 1
"""
_SUM = f"""
    SELECT CASE WHEN count(*) = count(result) THEN total(result) END FROM (
        SELECT {_BELIEVED} AS result FROM experiments
        WHERE agent IN (SELECT name FROM agents EXCEPT SELECT value FROM json_each(?2)) AND round = ?3
    )
"""


class Estimates:
    """Ask for the rounds in their order. The work for one grows with the agents that failed, and not with the rest."""

    def __init__(self) -> None:
        #: By agent: the last round that was searched, and its latest result up to that round.
        self._last: dict[str, tuple[int, float | None]] = {}

    def of_round(self, records: Records, objective: str, round: int, failed: Sequence[str]) -> float | None:
        terms = [self._last_result(records, objective, agent, round) for agent in failed]
        if None in terms or (rest := _sum_of_the_rest(records, objective, round, failed)) is None:
            return None
        return math.fsum([rest, *filter(None, terms)])

    def _last_result(self, records: Records, objective: str, agent: str, round: int) -> float | None:
        sought, earlier = self._last.get(agent, (0, None))
        found = records.database.value(_LAST, objective, agent, sought, round)
        self._last[agent] = round, earlier if found is None else found
        return self._last[agent][1]


def _sum_of_the_rest(records: Records, objective: str, round: int, failed: Sequence[str]) -> float | None:
    """The total of the agents that did not fail. The round's tally holds it, unless an earlier version wrote that."""
    if (parts := records.tally(round).get("partial_objective")) is not None:
        return math.fsum(parts)
    total: float | None = records.database.value(_SUM, objective, json.dumps(failed), round)
    return total
