"""The promises that can be judged from the device's log alone, once a sequence has ended."""

from __future__ import annotations

from collections.abc import Sequence

from benchmarks.guard.device import COMMANDED, SETPOINTS, Event, is_setting

RACE = 0.25  # seconds; a look, a write and its read-back take less, even when each waits behind every watch
HANDING_OVER = 6.0  # seconds for which writing `before` can last, with a lost reply


def check_people_win(log: Sequence[Event]) -> int:
    """Promise 3. Returns how many changes fell between a look and its write, which no protocol can prevent."""
    races = 0
    for at, change in enumerate(log):
        if change.kind != "person" or change.point == COMMANDED:
            continue
        later = [
            one for one in log[at + 1 :] if one.point == change.point and one.kind in ("write", "dropped", "person")
        ]
        write = next((one for one in later if one.kind != "dropped"), None)
        if write is None or write.kind == "person" or _was_handed_over(log, change, later[0]):
            continue
        sends = [one for one in log if one.kind in ("write", "dropped")]
        raced = any(one.point == change.point and abs(one.time - change.time) < RACE for one in sends)
        raced |= any(_takes_control(one) and abs(one.time - change.time) < HANDING_OVER for one in sends)
        assert raced, f"{change} was written over by {write}"
        races += 1
    return races


def _was_handed_over(log: Sequence[Event], change: Event, write: Event) -> bool:
    """Whether this write begins a new hold that a person allowed, by a resume or by returning the permit."""
    used = [one.time for one in log if one.kind == "write" and is_setting(one.value) and one.time < change.time]
    consents = [one.time for one in log if one.kind == "consent" or (one.point, one.value) == ("auto", 0)]
    allowed = not used or any(used[-1] - RACE < time < write.time for time in consents)
    return allowed and (is_setting(write.value) or not is_setting(change.state[change.point]))


def _takes_control(event: Event) -> bool:
    return (event.point, event.value) == ("remote", 1)


def check_order(log: Sequence[Event], hands_over: bool) -> None:
    """Promise 4: a point moves only once those before it are confirmed, and is undone only after those behind it."""
    unconfirmed: set[str] = set()
    for event in log:
        if event.kind == "read":
            unconfirmed.discard(event.point)
        if event.kind != "write" or event.point == "beat":
            continue
        at = SETPOINTS.index(event.point) if event.point in SETPOINTS else -1
        ahead, behind = (
            [event.state[name] for name in part] for part in (SETPOINTS[: max(at, 0)], SETPOINTS[at + 1 :])
        )
        if is_setting(event.value):
            moves_on, moves_back = _all_at(ahead, event.value), _all_at(behind, event.value)
            assert moves_on or moves_back, f"{event} is out of order"
            assert not unconfirmed - {event.point}, f"{event} came before {unconfirmed} was read back"
            assert event.state["remote"] == hands_over, f"{event} came before `before`"
            unconfirmed.add(event.point)
        else:
            assert not any(map(is_setting, behind)), f"{event} came before the points behind it were undone"
            unconfirmed.clear()


def _all_at(values: Sequence[float | None], setting: float | None) -> bool:
    return all(value == setting or (value is not None and value != round(value)) for value in values)


def check_heartbeat(log: Sequence[Event]) -> None:
    """No beat falls between the beginning of a release and its end."""
    releasing = False
    for event in log:
        if event.kind == "write" and event.point == "beat":
            assert not (releasing and event.state["remote"]), f"{event} came during a release"
        elif event.kind == "write":
            releasing = event.point in SETPOINTS and not is_setting(event.value)
