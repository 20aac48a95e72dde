"""Arithmetic over readings. The text is parsed into a tree and is never run as Python."""

from __future__ import annotations

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping

from dmabo_common.errors import suggest
from dmabo_common.schema.base import Invalid

Term = Callable[[Mapping[str, float]], float]

LONGEST = 500  # characters

_OPERATORS: dict[type[ast.AST], Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,  # unlike **, it never gives a complex number
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_OF_ONE: dict[str, Callable[..., float]] = {"abs": abs, "sqrt": math.sqrt, "exp": math.exp, "log": math.log}
_OF_MANY: dict[str, Callable[..., float]] = {"min": min, "max": max}
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
_FIX = f"use numbers, names, + - * / **, brackets and {', '.join(_OF_ONE | _OF_MANY)}"


class Formula:
    def __init__(self, text: str) -> None:
        if len(text) > LONGEST:
            raise Invalid(f"the formula is over {LONGEST} characters", "split it into several readings")
        self.text = text
        self.names: list[str] = []
        # Names are swapped for placeholders, as `return` is a temperature here and not a keyword.
        self._words = {f"_{n}": word for n, word in enumerate(dict.fromkeys(_NAME.findall(text)))}
        placeholders = {word: key for key, word in self._words.items()}
        source = " ".join(_NAME.sub(lambda name: placeholders[name[0]], text).split())
        try:
            self._term = self._compile(ast.parse(source.replace("#", "?"), mode="eval").body)
        except Invalid:
            raise
        except (SyntaxError, ValueError, KeyError, OverflowError, RecursionError, MemoryError):
            raise Invalid(f"'{text}' is not a formula", _FIX) from None

    def __call__(self, values: Mapping[str, float]) -> float:
        """Evaluate the formula. The result is NaN where it is undefined, as on division by zero."""
        try:
            return self._term(values)
        except (ArithmeticError, ValueError):
            return math.nan

    def _compile(self, node: ast.expr) -> Term:
        match node:
            case ast.Constant(int() | float() as written):
                number = float(written)
                return lambda values: number
            case ast.Name(placeholder):
                name = self._words[placeholder]
                self.names.append(name)
                return lambda values: float(values[name])
            case ast.UnaryOp(op, operand):
                return self._apply(_OPERATORS[type(op)], [operand])
            case ast.BinOp(left, op, right):
                return self._apply(_OPERATORS[type(op)], [left, right])
            case ast.Call(ast.Name(placeholder), arguments, []):
                return self._apply(_function(self._words[placeholder], len(arguments)), arguments)
        raise SyntaxError

    def _apply(self, function: Callable[..., float], arguments: list[ast.expr]) -> Term:
        terms = list(map(self._compile, arguments))
        return lambda values: function(*[term(values) for term in terms])


def _function(name: str, arguments: int) -> Callable[..., float]:
    functions = _OF_ONE | _OF_MANY
    if name not in functions:
        raise Invalid(f"unknown function '{name}'", suggest(name, functions))
    if not (arguments == 1 if name in _OF_ONE else arguments > 1):
        wanted = "one value" if name in _OF_ONE else "two values or more"
        raise Invalid(f"{name} cannot take {arguments} values", f"give it {wanted}")
    return functions[name]
