"""Slips as lines of text, and answers from the words of a command."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence

from dmabo.runtime.logs import escaped
from dmabo_agent.oracles.manual.answer import Answer
from dmabo_agent.oracles.manual.entry_form import FormField, Slip
from dmabo_agent.oracles.manual.rounds import Desk
from dmabo_common.errors import BadInput, suggest
from dmabo_common.files.text import fold


def answer(desk: Desk, values: Sequence[str], used: Sequence[str], failed: str | None, skipped: str | None) -> Answer:
    request = desk.request
    if failed is not None and skipped is not None:
        raise BadInput("--failed and --skipped cannot go together", "keep one of them")
    given = _pairs(values, [*request.units, *request.context], settings=request.parameters)
    return Answer(
        readings={name: text for name, text in given.items() if name in request.units},
        context={name: text for name, text in given.items() if name in request.context},
        settings=_pairs(used, request.parameters),
        outcome="failed" if failed is not None else "skipped" if skipped is not None else None,
        reason=failed or skipped or "",
    )


def overview(desk: Desk) -> Iterator[str]:
    slips = desk.slips()
    yield from (summary(desk.name, slip) for slip in slips if slip.outcome != "pending")
    if not slips or not slips[-1].open:
        yield escaped(f"{desk.name}: nothing is pending")
        return
    slip = slips[-1]
    wanted = slip.readings or slip.context
    yield escaped(f"{desk.name}: round {slip.round} is pending")
    yield from (escaped(f"  set   {_stated(line)}") for line in slip.settings)
    yield from (escaped(f"  read  {line.name}" + (f" in {line.unit}" if line.unit else "")) for line in wanted)


def summary(agent: str, slip: Slip) -> str:
    ending = f"{slip.outcome} ({slip.reason})" if slip.reason else ", ".join(map(_stated, slip.readings))
    conditions = ", ".join(map(_stated, [*slip.context, *slip.settings]))
    return escaped(f"{agent}: round {slip.round}: {conditions}" + (f" -> {ending}" * (slip.outcome != "pending")))


def _stated(line: FormField) -> str:
    return f"{line.name} = {line.value} {line.unit}".rstrip()


def _pairs(words: Sequence[str], known: Collection[str], settings: Collection[str] = ()) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for word in words:
        # A name may itself hold an equals sign.
        spelt = max((name for name in known if word.startswith(f"{name}=")), key=len, default=word.partition("=")[0])
        if not (text := word[len(spelt) + 1 :].strip()):
            raise BadInput(f"{word!r:.60} is not NAME=VALUE", "write it without spaces, or in quotes")
        names = [spelt] if spelt in known else [name for name in known if fold(name) == fold(spelt)]
        if len(names) != 1:
            fix = f"a setting goes as --used {spelt}=VALUE" if spelt in settings else suggest(spelt, known)
            raise BadInput(f"{spelt!r:.60} is not asked for", fix)
        if names[0] in pairs:
            raise BadInput(f"'{names[0]}' is given twice", "keep one of them")
        pairs[names[0]] = text
    return pairs
