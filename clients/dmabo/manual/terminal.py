"""Manual entry in the terminal: shows rounds as text, and parses a command's NAME=VALUE arguments."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence

from dmabo.runtime.logs import escaped
from dmabo.state.manual_agents import AskingAgent
from dmabo_agent.oracles.manual import typed_values
from dmabo_agent.oracles.manual.answer import Answer
from dmabo_agent.oracles.manual.entry_form import FormField, ManualEntry
from dmabo_common.errors import BadInput, suggest
from dmabo_common.files.numerals import decimal_marks, split_unit
from dmabo_common.files.text import fold


def answer(agent: AskingAgent, values: list[str], used: list[str], failed: str | None, skipped: str | None) -> Answer:
    request = agent.request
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


def typed_readings(words: Sequence[str], units: Mapping[str, str]) -> dict[str, float]:
    """Parse NAME=VALUE arguments as numbers. `units` has every name that is allowed."""
    texts = _pairs(words, units, unknown="is not a reading of that round")
    marks = decimal_marks(split_unit(text)[0] for text in texts.values())
    return {name: typed_values.number(text, units[name], marks) for name, text in texts.items()}


def overview(agent: AskingAgent) -> Iterator[str]:
    entries = agent.entries()
    yield from (summary(agent.name, entry) for entry in entries if entry.outcome != "pending")
    if not entries or not entries[-1].open:
        yield escaped(f"{agent.name}: nothing is pending")
        return
    entry = entries[-1]
    wanted = entry.readings or entry.context
    yield escaped(f"{agent.name}: round {entry.round} {'waits for approval' if entry.approval else 'is pending'}")
    yield from (escaped(f"  set   {_field_text(field)}") for field in entry.settings)
    yield from (escaped(f"  read  {field.name}" + (f" in {field.unit}" if field.unit else "")) for field in wanted)


def summary(agent: str, entry: ManualEntry) -> str:
    ending = f"{entry.outcome} ({entry.reason})" if entry.reason else ", ".join(map(_field_text, entry.readings))
    if entry.approval:
        ending = "approved" if entry.outcome == "ok" else "declined"
    conditions = ", ".join(map(_field_text, [*entry.context, *entry.settings]))
    return escaped(f"{agent}: round {entry.round}: {conditions}" + (f" -> {ending}" * (entry.outcome != "pending")))


def _field_text(field: FormField) -> str:
    return f"{field.name} = {field.value} {field.unit}".rstrip()


def _pairs(
    words: Sequence[str], known: Collection[str], settings: Collection[str] = (), unknown: str = "is not asked for"
) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for word in words:
        # A name may itself hold an equals sign.
        spelt = max((name for name in known if word.startswith(f"{name}=")), key=len, default=word.partition("=")[0])
        if not (text := word[len(spelt) + 1 :].strip()):
            raise BadInput(f"{word!r:.60} is not NAME=VALUE", "write it without spaces, or in quotes")
        names = [spelt] if spelt in known else [name for name in known if fold(name) == fold(spelt)]
        if len(names) != 1:
            fix = f"a setting goes as --used {spelt}=VALUE" if spelt in settings else suggest(spelt, known)
            raise BadInput(f"{spelt!r:.60} {unknown}", fix)
        if names[0] in pairs:
            raise BadInput(f"'{names[0]}' is given twice", "keep one of them")
        pairs[names[0]] = text
    return pairs
