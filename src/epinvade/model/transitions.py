"""Reading transitions such as `S + I -> E + I : beta`. The text is parsed, never evaluated."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from epinvade.errors import InputError, did_you_mean

_NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(rf"{_NAME}|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|\S")
_TERM = re.compile(rf"\s*(2?)\s*({_NAME})\s*")
_FORMS = 'Write "E -> I : rate" or "S + I -> E + I : rate".'
_LONGEST_LINE = 400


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
        return self._replace(rate=_Arithmetic(self.expression, rates).result())


def parse_transition(line: str, rates: Mapping[str, float]) -> Transition:
    """One line of a model, with its rate worked out from the named `rates`."""
    if len(line) > _LONGEST_LINE:
        raise InputError(f"the line is over {_LONGEST_LINE} characters. Name parts of its rate.")
    reaction, _, expression = line.partition(":")
    change = parse_reaction(reaction)
    if not expression.strip():
        raise InputError(f"it has no rate. {_FORMS}")
    return change._replace(expression=expression.strip()).at(rates)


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


class _Arithmetic:
    """Recursive descent over numbers, named rates, + - * / and brackets."""

    def __init__(self, text: str, rates: Mapping[str, float]) -> None:
        self.tokens: list[str] = ["", *reversed(_TOKEN.findall(text))]
        self.rates = rates

    def result(self) -> float:
        value = self._sum()
        if self.tokens[-1]:
            raise self._unexpected(self.tokens[-1])
        if not (math.isfinite(value) and value >= 0):
            raise InputError(f"its rate comes to {value:g}. A rate must be from 0 up.")
        return value

    def _sum(self) -> float:
        value = self._product()
        while self.tokens[-1] in ("+", "-"):
            value += (1 if self.tokens.pop() == "+" else -1) * self._product()
        return value

    def _product(self) -> float:
        value = self._factor()
        while self.tokens[-1] in ("*", "/"):
            operator, factor = self.tokens.pop(), self._factor()
            if operator == "/" and factor == 0:
                raise InputError("its rate divides by zero. Change the divisor.")
            value = value * factor if operator == "*" else value / factor
        return value

    def _factor(self) -> float:
        token = self.tokens.pop()
        if token == "-":
            return -self._factor()
        if token == "(":
            if self.tokens.count("(") > 50:
                raise InputError("its rate has too many brackets. Name parts of it.")
            value = self._sum()
            if (closing := self.tokens.pop()) != ")":
                raise self._unexpected(closing)
            return value
        if token in self.rates:
            return self.rates[token]
        if token.isidentifier():
            hint = did_you_mean(token, self.rates) or " Give it a value under rates."
            raise InputError(f'the rate "{token}" is unknown.{hint}')
        try:
            return float(token)
        except ValueError:
            raise self._unexpected(token) from None

    @staticmethod
    def _unexpected(token: str) -> InputError:
        found = f'has "{token}" out of place' if token else "ends too early"
        return InputError(f"its rate {found}. Use numbers, named rates, + - * / and brackets.")
