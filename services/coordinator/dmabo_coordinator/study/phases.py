"""Which phase the study is in and which comes next, and what the status says of its gain."""

from __future__ import annotations

from pydantic import BaseModel

from dmabo_common.reports import Gain, Phase
from dmabo_common.schema.references import obstacle_to_verifying
from dmabo_common.schema.study import Study, Verify
from dmabo_coordinator.fleet.fleet import Fleet
from dmabo_coordinator.results.verification import Verification
from dmabo_coordinator.storage.store import Store

_CHANGES_NOTED = 3


class Course(BaseModel):
    """It is stored, so the field names must not change."""

    phase: Phase = "tuning"
    since: int = 1  # the phase's first round
    tuning_rounds: int | None = None  # the study's `rounds`, when tuning was left
    tuned: str = ""  # why tuning ended, unless a person cut it short
    keep_asked: bool = False  # by a person, whatever the study file says
    verification: Verification | None = None  # the latest
    changes: list[str] = []  # the latest few since it began
    amended_in: int = 0  # the last round that may have been planned before the latest amendment

    def changed(self, what: str) -> Course:
        changes = [*self.changes, what][-_CHANGES_NOTED:] if self.verification and what not in self.changes else None
        return self.model_copy(update={"changes": changes}) if changes else self

    def amended(self, what: str, completed: int) -> Course:
        """The course after an amendment. A verification under way is given up, as it would compare unlike rounds."""
        reason, verification = f"{what} was amended after round {completed}", self.verification
        if verification and not verification.planned:
            verification = verification.model_copy(update={"abandoned": reason})
        return self.changed(reason).model_copy(update={"verification": verification, "amended_in": completed + 1})


class Phases:
    def __init__(self, study: Study, store: Store, fleet: Fleet) -> None:
        self.study, self.store, self.fleet = study, store, fleet
        self.course = Course(**store.get("course", {}))
        rounds_left = study.rounds is None or study.rounds > store.completed()
        if self.phase != "tuning" and study.rounds != self.course.tuning_rounds and rounds_left:
            self.tune_again("`rounds` has changed")
        self.publish()

    @property
    def phase(self) -> Phase:
        return self.course.phase

    @property
    def ending(self) -> str:
        """Why the present phase is over, or an empty string while it goes on."""
        verification, rounds = self.course.verification, self.study.rounds
        if self.phase == "tuning":
            return f"all {rounds} rounds have been run" if rounds and self.store.completed() >= rounds else ""
        if self.phase == "verifying":
            assert verification
            given_up = verification.abandoned and f"the verification was given up, since {verification.abandoned}"
            return given_up or ("the verification has ended" if verification.planned else "")
        if self.following == "keeping":
            return ""
        return "`verify` is now set" if self.following else "`keep` is no longer set"

    @property
    def following(self) -> Phase | None:
        if self.study.verify and not self.course.verification and not self.course.keep_asked:
            return "verifying"
        return "keeping" if self.study.keep or self.course.keep_asked else None

    def move_on(self, ending: str) -> str | None:
        """Begin the phase that follows. If there is none, the study is over, and `ending` is returned."""
        if self.following is None:
            return ending
        self._begin(self.following, ending, tuned=ending if self.phase == "tuning" else self.course.tuned)
        return None

    def verify_now(self) -> None:
        if self.phase != "verifying":
            self._begin("verifying", "a person asked for it")

    def keep_now(self) -> None:
        """Begin keeping. In a study that is keeping already, this ends its mismatch alarms."""
        with self.store.transaction():
            if self.phase == "verifying" and not self.ending:
                self.abandon_verification("a person cut it short")
            self._begin("keeping", "a person asked for it", keep_asked=True)

    def tune_again(self, reason: str) -> None:
        self._begin("tuning", reason, tuned="", keep_asked=False, verification=None)

    def abandon_verification(self, reason: str) -> None:
        with self.store.transaction():
            self.store.log("warning", f"the verification is given up, since {reason}")
            self._change_verification(abandoned=reason)

    def count_round(self, number: int, level: float) -> None:
        """Make this round the verification's next. Call it in the transaction that stores the round's plan."""
        assert self.course.verification
        self._change_verification(levels=self.course.verification.levels | {number: level})

    def note_change(self, what: str) -> None:
        """Record that a verified gain may no longer hold."""
        self._change(**vars(self.course.changed(what)))

    def note_amendment(self, agent: str) -> None:
        self._change(**vars(self.course.amended(f"'{agent}'", self.store.completed())))

    def obstacle(self) -> tuple[str, str] | None:
        """Why no gain can be measured, and the fix."""
        for info in (member.info for member in self.fleet.members if member.journal):
            if found := obstacle_to_verifying(info.baseline, info.share):
                return f"'{info.name}' {found[0]}", found[1]
        return None

    def publish(self) -> None:
        """Bring the status up to date."""
        gain, notes = self._gain()
        planned = {} if self.phase == "tuning" else {"planned_rounds": self._last_round()}
        outlook = {"phase": self.phase, "gain": gain and vars(gain), "gain_note": "; ".join(notes) or None, **planned}
        if outlook != (before := self.store.get("outlook", {})):
            self.store.put("outlook", outlook)
        if gain and gain.verified and vars(gain) != before.get("gain"):
            amount = f"{gain.mean:.4g} {self.study.objective.unit}".rstrip()
            self.store.log("info", f"verified gain: {amount} a round (95%: {gain.low:.4g} to {gain.high:.4g})")

    def _gain(self) -> tuple[Gain | None, list[str]]:
        course = self.course
        gain, notes = course.verification.verdict(self.study, self.store) if course.verification else (None, [])
        if gain:
            return gain, notes + [f"{' and '.join(course.changes)}, so it may no longer hold"] * bool(course.changes)
        if not notes and (obstacle := self.obstacle()):
            notes = [": ".join(obstacle)]
        if estimate := self.store.get("estimate"):
            return Gain(**estimate), notes
        if any(member.info.baseline == "released" for member in self.fleet.members):
            return None, notes or ["a released baseline has no model, so only `verify` can tell the gain"]
        if self.study.objective.of == "peak" and self.study.objective.is_maximum:
            return None, notes or ["the baseline's peak is not estimated, so only `verify` can tell the gain"]
        return None, notes or ["there is no recommendation from every site yet"]

    def _last_round(self) -> int | None:
        if self.phase == "keeping" or not (verification := self.course.verification):
            return None
        left = 0 if verification.abandoned else verification.length - len(verification.levels)
        return max(verification.latest, self.store.completed()) + left

    def _begin(self, phase: Phase, reason: str, **changes: object) -> None:
        since = max(self.store.completed(), (self.store.get("plan") or {}).get("round", 0)) + 1
        if phase == "verifying":
            verification = Verification(since=since, length=(self.study.verify or Verify()).rounds)
            changes |= {"verification": verification, "changes": []}
        with self.store.transaction():
            for agent in self.store.get("mismatches", {}):
                self.store.log("info", "its alarm is over", agent)
            self.store.put("mismatches", {})
            self.store.put("calm", [])
            self.store.log("info", f"{phase} from round {since}: {reason}")
            self._change(phase=phase, since=since, tuning_rounds=self.study.rounds, **changes)

    def _change_verification(self, **changes: object) -> None:
        assert self.course.verification
        self._change(verification=self.course.verification.model_copy(update=changes))

    def _change(self, **changes: object) -> None:
        course = self.course.model_copy(update=changes)
        with self.store.transaction():
            self.store.put("course", course)
            self.course = course
            self.publish()
