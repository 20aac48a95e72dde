"""Reads an agent's private records, from a site's state folder or from an inline agent's journal."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from dmabo.state.layout import SITE_JOURNAL, is_site, journal_of
from dmabo.state.stored_agents import agents_in
from dmabo_agent.inbox import Inbox
from dmabo_agent.journal import EQUIPMENT_STATUS, HELD, Entry, Journal, open_journals
from dmabo_common.database import has_writer
from dmabo_common.errors import BadInput, suggest
from dmabo_common.reports import Equipment, Experiment, Recommendation, SiteRecommendation, SiteStatus


class SiteRecords:
    def __init__(self, journal: Journal) -> None:
        self.journal = journal
        problem = journal.recall("problem")
        #: By parameter, in the order of the site's file.
        self.units: dict[str, str] = {name: problem["parameters"][name].get("unit", "") for name in problem["order"]}

    def status(self) -> SiteStatus:
        (count, last), latest = self.journal.ended(), self.journal.latest()
        ended = self._ended(self.journal.entries_of([*map(int, self.journal.recall("suspects") or ()), last]))
        return SiteStatus(
            name=self.journal.agent,
            rounds=count,
            running=latest.round if latest and latest.status == "running" else None,
            latest=ended[-1] if ended else None,
            units=self.units,
            recommendation=self.recommendation(),
            equipment=self._equipment(),
            suspects=[one for one in ended if one.suspect],
        )

    def recommendation(self) -> SiteRecommendation | None:
        note = self.journal.recall("recommendation")
        return None if note is None else SiteRecommendation(**note | ({} if self.units else {"settings": {}}))

    def experiments(self) -> list[Experiment]:
        return self._ended(self.journal.entries())

    def reading_units(self) -> dict[str, str]:
        """Of the readings that the study needs. Agents note them for corrections, and for manual entry."""
        notes = (self.journal.recall(key) or {} for key in ("manual", "corrections"))
        return {name: unit for note in notes for name, unit in note.get("units", {}).items() if unit}

    def _equipment(self) -> Equipment | None:
        """The guard's last report. If its agent is no longer running, nothing is watched, and the report says so."""
        note, path, held = self.journal.recall(EQUIPMENT_STATUS), self.journal.database.path, self.journal.recall(HELD)
        if not (note or held):
            return None
        report = Equipment(**note or {"state": "holding"})
        if path is None or has_writer(path):
            return report
        if not held:
            return report.model_copy(update={"state": "halted" if report.halt else "released", "waiting": ""})
        unwatched = "settings are in force, and no agent is running to watch them; start it, or run `dmabo release`"
        return Equipment(state="releasing", alarm="; ".join(filter(None, [report.alarm, unwatched])), halt=report.halt)

    def _ended(self, entries: list[Entry]) -> list[Experiment]:
        """The experiments that have ended, with any corrections that the agent has yet to take up."""
        name, suspects, ended = self.journal.agent, self.journal.recall("suspects") or {}, []
        entered = {round: entry for round, entry in Inbox(self.journal).poll().items() if entry.status != "running"}
        for entry in entries:
            if entry.status != "running":
                now = entered.get(entry.round, entry)
                ended.append(as_experiment(name, now, suspects.get(str(entry.round)) if now == entry else None))
                if not self.units:  # a meter's journal holds the sites' positions in place of settings
                    ended[-1].settings = {}
        return ended


def as_experiment(agent: str, entry: Entry, suspect: dict[str, float] | None = None) -> Experiment:
    return Experiment(
        round=entry.round,
        agent=agent,
        status=entry.status,
        settings=dict(entry.settings),
        readings={**entry.context, **entry.readings},
        error=entry.error,
        suspect=suspect or {},
    )


@contextmanager
def site_records(state: Path, agent: str | None) -> Iterator[SiteRecords | None]:
    """Yield an agent's records, or None if the folder has none. In a site's own folder, `agent` may be None."""
    path = state / SITE_JOURNAL if is_site(state) else None if agent is None else journal_of(state, agent)
    if path is None or not path.is_file():
        yield None
        return
    with closing(open_journals(path, write=False)) as database:
        names = agents_in(database, "problem")
        if agent is None and len(names) == 1:
            (agent,) = names
        if is_site(state) and agent not in names:
            cause = "name the agent with --agent" if agent is None else f"this site has no agent '{agent}'"
            raise BadInput(cause, suggest(agent or "", names), str(state))
        yield SiteRecords(Journal(database, agent)) if agent and agent in names else None


def add_inline_settings(state: Path, advice: Recommendation) -> dict[str, dict[str, str]]:
    """Fill in the recommended settings that inline agents do not share, from their journals in the study's folder.

    Returns the units of those agents' parameters.
    """
    units = {}
    for name in list(advice.at_site):
        with site_records(state, name) as site:
            if site and (kept := site.recommendation()) and kept.rounds == advice.rounds:
                advice.settings[name], units[name] = kept.settings, site.units
                advice.at_site.remove(name)
                if kept.limits:
                    advice.site_limits[name] = kept.limits
    return units
