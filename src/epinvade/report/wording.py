"""Numbers and scenarios in the plain words of a summary."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from epinvade.errors import counted, number
from epinvade.model.local import local_r0
from epinvade.model.network import Network
from epinvade.model.scenario import Scenario
from epinvade.model.units import format_days


def percent(share: float, digits: int = 3) -> str:
    """A share as a percentage."""
    return f"{number(100 * share, digits)}%"


def with_error(text: str, error: float, *, as_percent: bool = False) -> str:
    """Some text, and its standard error if there is one."""
    if not error > 0:
        return text
    return (
        f"{text} (± {100 * error:.2g}%)" if as_percent else f"{text} (± {float(f'{error:.2g}'):,g})"
    )


def invasion_rule(invaded_at: int | str | None) -> str:
    """What makes a place invaded."""
    if isinstance(invaded_at, str):
        return f"cases in {invaded_at} of its people"
    return f"at least {counted(invaded_at or 1, 'case')}"


def steps(summary: Mapping[str, Any]) -> str:
    """The step, and what it does to growth."""
    slowing = -summary["growth_bias"]
    effect = f", which slow early growth by {slowing:.0%}" if slowing >= 0.005 else ""
    return f"in steps of {format_days(summary['step'])}{effect}"


def roles_sentence(scenario: Scenario, roles: Mapping[str, Any]) -> Iterator[str]:
    """The roles taken, for a model of the user's own."""
    disease = scenario.disease
    if disease.transitions or disease.cases or disease.dead or disease.infected:
        yield (
            f"Everybody starts in {roles['susceptible']}, and first cases in "
            f"{roles['first_cases']}. Infected: {', '.join(roles['infected'])}. "
            f"Dead: {', '.join(roles['dead']) or 'nobody'}. Cases: {'; '.join(roles['cases'])}."
        )


def r0_range(scenario: Scenario, network: Network) -> dict[str, float]:
    """The least and greatest R0 among inhabited places."""
    values = local_r0(scenario, network)[network.population > 0]
    return {"min": float(values.min()), "max": float(values.max())}


def r0_sentence(span: dict[str, float]) -> str:
    """The range of local R0."""
    if not math.isfinite(span["max"]):
        return "The model has no finite R0: the infected do not stop by themselves."
    if math.isclose(span["min"], span["max"]):
        return f"R0 is {number(span['min'])} in every place."
    return f"Local R0 runs from {number(span['min'])} to {number(span['max'])}."
