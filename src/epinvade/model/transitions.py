"""Reading transitions such as `S + I -> E + I : beta`. The text is parsed, never evaluated."""

import math
import operator
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

from epinvade.errors import InputError, did_you_mean

_NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(rf"{_NAME}|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|\S")
_TERM = re.compile(rf"\s*(2?)\s*({_NAME})\s*")
_FORMS = 'Write "E -> I : rate" or "S + I -> E + I : rate".'
_LONGEST_LINE = 400
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_Tree = float | str | tuple[str, "_Tree", "_Tree"]
"""A number, a named rate, or an operator with its two sides."""


class Transition(NamedTuple):
    """People in `source` move to `target`: by themselves, or on meeting somebody in `via`.

    `rate` is per day, and is the value of `expression`.
    """

    source: str
    target: str
    via: str | None
    rate: float = math.nan
    expression: str = ""

    def __str__(self) -> str:
        met = "" if self.via is None else f" + {self.via}"
        return f"{self.source}{met} -> {self.target}{met}"

    def stands_for(self, other: "Transition") -> bool:
        """Whether this, written in full or by its two ends, names the other."""
        return self[:2] == other[:2] and self.via in (None, other.via)

    def at(self, rates: Mapping[str, float]) -> "Transition":
        """The same transition, with its rate worked out from these named rates."""
        rate = _value(_tree(self.expression), rates)
        if not (math.isfinite(rate) and rate >= 0):
            raise InputError(f"its rate comes to {rate:g}. A rate must be from 0 up.")
        return Transition(self.source, self.target, self.via, rate, self.expression)


def parse_transition(line: str, rates: Mapping[str, float]) -> Transition:
    """One line of a model, with its rate worked out from the named `rates`."""
    if len(line) > _LONGEST_LINE:
        raise InputError(f"the line is over {_LONGEST_LINE} characters. Name parts of its rate.")
    reaction, _, expression = line.partition(":")
    change = parse_reaction(reaction)
    if not expression.strip():
        raise InputError(f"it has no rate. {_FORMS}")
    return change._replace(expression=expression.strip()).at(rates)


@lru_cache(maxsize=1024)
def parse_reaction(text: str) -> Transition:
    """A transition without its rate."""
    sides = text.replace("→", "->").split("->")
    if len(sides) != 2:
        raise InputError(f'it needs exactly one "->". {_FORMS}')
    before, after = (_people(side) for side in sides)
    if len(before) != len(after) or len(before) > 2:
        raise InputError(f"each side needs the same number of people, one or two. {_FORMS}")
    via = None
    if len(before) == 2:
        via = next((name for name in reversed(before) if name in after), None)
        if via is None:
            raise InputError("both people change. Give each change its own line.")
        before.remove(via)
        after.remove(via)
    if before == after:
        raise InputError(f"nobody changes compartment. {_FORMS}")
    return Transition(before[0], after[0], via)


def names_in_rate(expression: str) -> set[str]:
    """The named rates that an expression uses."""
    return {token for token in _TOKEN.findall(expression) if token.isidentifier()}


def reachable(start: Iterable[str], transitions: Iterable[Transition]) -> set[str]:
    """These compartments, and all to which the transitions lead from them."""
    reached, steps = set(start), [change[:2] for change in transitions]
    while more := {target for source, target in steps if source in reached} - reached:
        reached |= more
    return reached


def leading_to(end: Iterable[str], transitions: Iterable[Transition]) -> set[str]:
    """These compartments, and all from which the transitions lead to them."""
    return reachable(end, (Transition(c.target, c.source, c.via) for c in transitions))


def _people(side: str) -> list[str]:
    people = []
    for term in side.split("+"):
        if (match := _TERM.fullmatch(term)) is None:
            raise InputError(f'"{term.strip()}" is not the name of a compartment. {_FORMS}')
        people += [match[2]] * (2 if match[1] else 1)
    return people


def power_of(name: str, expression: str) -> float:
    """The power to which a named rate is a factor of an expression; NaN if it is no factor."""

    def power(tree: _Tree) -> float:
        if not isinstance(tree, tuple):
            return float(tree == name)
        sign, left, right = tree[0], power(tree[1]), power(tree[2])
        if sign in "+-":
            return left if left == right else math.nan
        return left + right if sign == "*" else left - right

    return power(_tree(expression))


def _value(tree: _Tree, rates: Mapping[str, float]) -> float:
    if isinstance(tree, tuple):
        left, right = _value(tree[1], rates), _value(tree[2], rates)
        if tree[0] == "/" and right == 0:
            raise InputError("its rate divides by zero. Change the divisor.")
        return float(_OPERATORS[tree[0]](left, right))
    if isinstance(tree, str) and tree not in rates:
        hint = did_you_mean(tree, rates) or " Give it a value under rates."
        raise InputError(f'the rate "{tree}" is unknown.{hint}')
    return rates[tree] if isinstance(tree, str) else tree


@lru_cache(maxsize=1024)
def _tree(expression: str) -> _Tree:
    parser = _Parser(expression)
    tree = parser.sum()
    if parser.tokens[-1]:
        raise parser.unexpected(parser.tokens[-1])
    return tree


class _Parser:
    """Recursive descent over numbers, named rates, + - * / and brackets.

    Python's own parser would refuse a rate named `lambda`.
    """

    def __init__(self, text: str) -> None:
        self.tokens: list[str] = ["", *reversed(_TOKEN.findall(text))]

    def sum(self) -> _Tree:
        tree = self._product()
        while self.tokens[-1] in ("+", "-"):
            tree = self.tokens.pop(), tree, self._product()
        return tree

    def _product(self) -> _Tree:
        tree = self._factor()
        while self.tokens[-1] in ("*", "/"):
            tree = self.tokens.pop(), tree, self._factor()
        return tree

    def _factor(self) -> _Tree:
        token = self.tokens.pop()
        if token == "-":
            return "*", -1.0, self._factor()
        if token == "(":
            if self.tokens.count("(") > 50:
                raise InputError("its rate has too many brackets. Name parts of it.")
            tree = self.sum()
            if (closing := self.tokens.pop()) != ")":
                raise self.unexpected(closing)
            return tree
        if token.isidentifier() and self.tokens[-1] == "(":
            raise InputError(f'the rate "{token}" is unknown: a rate cannot call a function.')
        try:
            return token if token.isidentifier() else float(token)
        except ValueError:
            raise self.unexpected(token) from None

    @staticmethod
    def unexpected(token: str) -> InputError:
        found = f'has "{token}" out of place' if token else "ends too early"
        return InputError(f"its rate {found}. Use numbers, named rates, + - * / and brackets.")
