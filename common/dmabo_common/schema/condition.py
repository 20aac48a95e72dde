"""A history's `where`: comparisons of a column with a number or a word, joined by and, or, not and brackets.

Point names hold spaces, hyphens and brackets, so this is not the language of formulas.
"""

from __future__ import annotations

import operator
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

from dmabo_common.errors import BadInput
from dmabo_common.files.numerals import lone_number, meanings
from dmabo_common.files.states import state_of
from dmabo_common.files.text import fold
from dmabo_common.schema.base import Invalid
from dmabo_common.schema.formula import LONGEST

_SIGNS: dict[str, Callable[[Any, Any], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_SPELLINGS = {"=": "==", "<>": "!=", "\u2264": "<=", "\u2265": ">=", "\u2260": "!="}
_SPELLINGS |= {"&": "and", "&&": "and", "|": "or", "||": "or"}
_TOKEN = re.compile(r"""(["'`]).*?\1|[<>=!\u2264\u2265\u2260]+|[&|]+|[()]|[^\s<>=!\u2264\u2265\u2260&|()]+""")
_FIX = "write it like `Occupancy > 0 and Mode == Cool`, with quotes around a name that holds a sign, 'and' or 'or'"


@dataclass(frozen=True)
class Comparison:
    name: str
    sign: str
    text: str
    number: float | None  # what the text means, if it is a number or a state such as ON

    def holds(self, text: str, number: float | None) -> bool | None:
        """Whether it holds for a cell with that text and number. None if a number is needed, and the cell has none."""
        if self.number is not None and number is not None:
            return _SIGNS[self.sign](number, self.number)
        if meanings(self.text) or self.sign not in ("==", "!="):
            return None
        return _SIGNS[self.sign](fold(text), fold(self.text))


#: By comparison, whether it holds: a bool, or an array of them.
Truths = Mapping[Comparison, Any]
#: Takes what is known to be true and what is known to be false. Returns the same of the whole.
_Term = Callable[[Truths, Truths], tuple[Any, Any]]


class Condition:
    def __init__(self, text: str) -> None:
        if len(text) > LONGEST:
            raise Invalid(f"the condition is over {LONGEST} characters", "shorten it")
        self.text = text
        self.comparisons: list[Comparison] = []
        self._tokens = list(_TOKEN.finditer(text))[::-1]
        try:
            self._term = self._either()
        except RecursionError:
            raise self._unreadable() from None
        if self._tokens:
            raise self._unreadable()

    def holds(self, true: Truths, false: Truths) -> Any:
        """Whether it is known to hold. A comparison with a missing value is neither true nor false, as in SQL."""
        return self._term(true, false)[0]

    def _either(self) -> _Term:
        return self._joined("or", self._both, operator.or_, operator.and_)

    def _both(self) -> _Term:
        return self._joined("and", self._single, operator.and_, operator.or_)

    def _joined(
        self, word: str, part: Callable[[], _Term], if_true: Callable[..., Any], if_false: Callable[..., Any]
    ) -> _Term:
        terms = [part()]
        while self._take(word):
            terms.append(part())

        def joined(true: Truths, false: Truths) -> tuple[Any, Any]:
            trues, falses = zip(*(term(true, false) for term in terms), strict=True)
            return reduce(if_true, trues), reduce(if_false, falses)

        return joined

    def _single(self) -> _Term:
        if self._take("not"):
            term = self._single()
            return lambda true, false: term(true, false)[::-1]
        if self._take("("):
            term = self._either()
            if not self._take(")"):
                raise self._unreadable()
            return term
        self.comparisons.append(comparison := self._comparison())
        return lambda true, false: (true[comparison], false[comparison])

    def _comparison(self) -> Comparison:
        name, sign = self._words(until=("and", "or", *_SIGNS)), self._next
        if sign not in _SIGNS or meanings(name):
            raise self._unreadable()
        self._tokens.pop()
        text = self._words(until=("and", "or", ")", *_SIGNS))
        try:
            number = lone_number(text) if meanings(text) else state_of(text)
        except BadInput as error:
            raise Invalid(error.cause, error.fix) from None
        if sign not in ("==", "!=") and not meanings(text):
            raise Invalid(f"{sign} needs a number, and {text!r:.60} is not one", "write a number alone, with no unit")
        return Comparison(name, sign, text, number)

    def _words(self, until: Collection[str]) -> str:
        taken = []
        while self._tokens and self._next not in until:
            taken.append(self._tokens.pop())
        if not taken:
            raise self._unreadable()
        text = self.text[taken[0].start() : taken[-1].end()]
        return text[1:-1] if len(taken) == 1 and taken[0][1] else text

    @property
    def _next(self) -> str:
        token = self._tokens[-1][0].lower() if self._tokens else ""
        return _SPELLINGS.get(token, token)

    def _take(self, token: str) -> bool:
        if found := self._next == token:
            self._tokens.pop()
        return found

    def _unreadable(self) -> Invalid:
        return Invalid(f"{self.text!r:.100} is not a condition", _FIX)
