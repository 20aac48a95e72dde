"""Arithmetic over readings and parameters. The text is parsed into a tree and is never run as Python."""

from __future__ import annotations

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

from dmabo_common.errors import suggest
from dmabo_common.schema.base import Invalid

Operation = Callable[..., Any]
Term = Callable[[Mapping[str, Any]], Any]

LONGEST = 500  # characters

_OPERATORS: dict[type[ast.AST], Operation] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,  # unlike **, it never gives a complex number
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_OF_ONE: dict[str, Operation] = {"abs": abs, "sqrt": math.sqrt, "exp": math.exp, "log": math.log}
_OF_MANY: dict[str, Operation] = {"min": min, "max": max}
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
_FIX = f"use numbers, names, + - * / **, brackets and {', '.join(_OF_ONE | _OF_MANY)}"


class Formula:
    def __init__(self, text: str) -> None:
        if len(text) > LONGEST:
            raise Invalid(f"the formula is over {LONGEST} characters", "shorten it, or split it")
        self.text = text
        self.names: list[str] = []
        # Names are swapped for placeholders, as `return` is a temperature here and not a keyword.
        self._words = {f"_{n}": word for n, word in enumerate(dict.fromkeys(_NAME.findall(text)))}
        placeholders = {word: key for key, word in self._words.items()}
        source = " ".join(_NAME.sub(lambda name: placeholders[name[0]], text).split())
        try:
            self._tree = ast.parse(source.replace("#", "?"), mode="eval").body
            self._term = self.compiled(lambda function: function)
            for call in ast.walk(self._tree):
                if isinstance(call, ast.Call) and len(call.args) > 2:
                    _refuse_decimal_comma(call.args, source)
        except Invalid:
            raise
        except (SyntaxError, ValueError, KeyError, OverflowError, RecursionError, MemoryError):
            raise Invalid(f"'{text}' is not a formula", _FIX) from None

    def __call__(self, values: Mapping[str, Any]) -> float:
        """Evaluate the formula. The result is NaN where it is undefined, as on division by zero."""
        try:
            return float(self._term({name: float(values[name]) for name in self.names}))
        except (ArithmeticError, ValueError):
            return math.nan

    def compiled(self, adapt: Callable[[Operation], Operation]) -> Term:
        """The formula with each of its operations replaced by `adapt(operation)`, so that it can work on arrays."""
        return self._compile(self._tree, adapt)

    def _compile(self, node: ast.expr, adapt: Callable[[Operation], Operation]) -> Term:
        match node:
            case ast.Constant(int() | float() as written):
                number = float(written)
                return lambda values: number
            case ast.Name(placeholder):
                if (name := self._words[placeholder]) not in self.names:
                    self.names.append(name)
                return operator.itemgetter(name)
            case ast.UnaryOp(op, operand):
                function, arguments = _OPERATORS[type(op)], [operand]
            case ast.BinOp(left, op, right):
                function, arguments = _OPERATORS[type(op)], [left, right]
            case ast.Call(ast.Name(placeholder), arguments, []):
                function = _function(self._words[placeholder], len(arguments))
            case _:
                raise SyntaxError
        operation, terms = adapt(function), [self._compile(argument, adapt) for argument in arguments]
        return lambda values: operation(*[term(values) for term in terms])


def _refuse_decimal_comma(arguments: list[ast.expr], source: str) -> None:
    """Refuse `min(x, 0,5)`: a bare comma between digits, if it parts two constants or another comma has a space."""
    spaced = ", " in source[arguments[0].col_offset : arguments[-1].end_col_offset]
    for left, right in pairwise(arguments):
        whole = re.search(r"(?<![\w.])\d+$", source[: left.end_col_offset])
        fraction = re.match(r",\d+(?![\d.])", source[left.end_col_offset :])
        if whole and fraction and (spaced or (isinstance(left, ast.Constant) and isinstance(right, ast.Constant))):
            cause = f"'{whole[0]}{fraction[0]}' could be one number or two"
            raise Invalid(cause, "write decimals like 0.5, and a space after each comma")


def _function(name: str, arguments: int) -> Operation:
    functions = _OF_ONE | _OF_MANY
    if name not in functions:
        raise Invalid(f"unknown function '{name}'", suggest(name, functions))
    if not (arguments == 1 if name in _OF_ONE else arguments > 1):
        wanted = "one value" if name in _OF_ONE else "two values or more"
        raise Invalid(f"{name} cannot take {arguments} values", f"give it {wanted}")
    return functions[name]
