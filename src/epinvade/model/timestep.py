"""The length of a step: every probability in it must be at most 1."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from epinvade.errors import InputError
from epinvade.model.local import group_travel
from epinvade.model.mobility import Commuting
from epinvade.model.network import Network
from epinvade.model.units import format_days

if TYPE_CHECKING:
    from epinvade.model.scenario import Scenario

NEVER = 2**62
"""A step that no run reaches."""

# Rounding in a flows table must not halve the step of a rate that is meant to be exactly 1.
_ROUNDING = 1e-6
_MOST_STEPS_A_DAY = 86_400


def step_days(scenario: Scenario) -> float:
    """The step in days: the user's if it is short enough, or else the default."""
    rate, cause = max(_rates(scenario))
    if rate > _MOST_STEPS_A_DAY:
        raise InputError(f"{cause} would need steps of under a second. Check its units.")
    if scenario.step is None:
        mobility = scenario.mobility
        longest = min(1.0, mobility.stay) if isinstance(mobility, Commuting) else 1.0
        return longest / max(1, math.ceil(longest * rate - _ROUNDING))
    if scenario.step * rate > 1 + _ROUNDING:
        raise InputError(
            f"{format_days(scenario.step)} is too long: the chance of {cause} in one step would "
            f"be {scenario.step * rate:.3g}. The longest step that works is {_at_most(1 / rate)}."
        )
    if scenario.step * _MOST_STEPS_A_DAY < 1:
        raise InputError(f"{format_days(scenario.step)} is under a second. Check its unit.")
    return scenario.step


def steps_until(day: float, step: float) -> int:
    """How many steps pass before the first one that begins on or after a day."""
    return min(math.ceil(day / step - 1e-9), NEVER)


def steps_within(days: float, step: float) -> int:
    """How many whole steps fit in a time, and at least one."""
    return max(min(math.floor(days / step + 1e-9), NEVER), 1)


def most_travel(scenario: Scenario) -> float:
    """The largest factor by which interventions can raise travel on a link."""
    return math.prod(max(measure.travel, 1.0) for measure in scenario.interventions)


def _rates(scenario: Scenario) -> list[tuple[float, str]]:
    model, stages = scenario.compartments, scenario.disease.stages
    vaccination = sum(measure.vaccination for measure in scenario.interventions)
    rates = [
        (
            model.leaving_rate(name, stages) + vaccination * (name == model.susceptible),
            f"leaving compartment {name}",
        )
        for name in model.names
    ]
    if isinstance(scenario.mobility, Commuting):
        rates.append((1 / scenario.mobility.stay, "going home"))
    network, groups = scenario.network, scenario.groups
    travel = (scenario.travel or 0.0) * most_travel(scenario)
    if isinstance(network, Network):
        leaving = network.outflow / np.maximum(network.population, 1)
        leaving *= group_travel(groups, network).max(axis=1)
        busiest = int(np.argmax(leaving))
        return [*rates, (travel * leaving[busiest], f"leaving {network.title(busiest)}")]
    # Either layout sends at most a place's population a day, so all realisations share a step.
    if groups is not None and groups.travel is not None:
        travel *= max(groups.travel) / float(np.dot(groups.travel, np.array(groups.population)))
    return [*rates, (travel, "leaving a place")]


def _at_most(days: float) -> str:
    """The time in four figures, rounded down so that it can be typed back in."""
    value, unit = (days * 24, "h") if days < 1 else (days, "d")
    scale = 10.0 ** (3 - math.floor(math.log10(value)))
    return f"{math.floor(value * scale * (1 + 1e-9)) / scale:g}{unit}"
