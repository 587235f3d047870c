"""The length of a step: every probability in it must be at most 1."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from epinvade.errors import InputError
from epinvade.model.groups import Groups
from epinvade.model.interventions import Intervention
from epinvade.model.local import group_travel, holds_on, links_of, places_of
from epinvade.model.mobility import Commuting
from epinvade.model.network import Network, remembered
from epinvade.model.units import format_days, typed_days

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
            f"be {scenario.step * rate:.3g}. The longest step that works is {typed_days(1 / rate)}."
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
    """The largest factor by which the measures that hold together can raise travel on a link."""
    raising = [measure for measure in scenario.interventions if measure.travel > 1]
    network = scenario.network
    factors = [
        np.where(links_of(measure, network), measure.travel, 1.0)
        if isinstance(network, Network) and (measure.places or measure.links)
        else np.array(measure.travel)
        for measure in raising
    ]
    return _most_at_once(raising, factors, np.multiply)


def _most_vaccination(scenario: Scenario) -> float:
    """The largest rate that the measures that hold together give one group in one place."""
    vaccinating = [measure for measure in scenario.interventions if measure.vaccination]
    network, names = scenario.network, scenario.groups.names if scenario.groups else ("",)
    rates = [
        measure.vaccination
        * np.outer(
            places_of(measure, network) if isinstance(network, Network) else True,
            [not measure.groups or name in measure.groups for name in names],
        )
        for measure in vaccinating
    ]
    return _most_at_once(vaccinating, rates, np.add)


def _most_at_once(
    measures: Sequence[Intervention], effects: Sequence[ArrayLike], combine: np.ufunc
) -> float:
    most = nothing = float(combine.identity)
    for day in {measure.start_day for measure in measures}:
        holding = (e for m, e in zip(measures, effects, strict=True) if holds_on(m, day))
        most = float(
            np.max(reduce(combine, map(np.asarray, holding), np.array(nothing)), initial=most)
        )
    return most


def _rates(scenario: Scenario) -> list[tuple[float, str]]:
    model, stages = scenario.compartments, scenario.disease.stages
    vaccination = _most_vaccination(scenario)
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
        leaving, busiest = _most_leaving(network, groups)
        return [*rates, (travel * leaving, f"leaving {busiest}")]
    # Either layout sends at most a place's population a day, so all realisations share a step.
    if groups is not None and groups.travel is not None:
        travel *= max(groups.travel) / float(np.dot(groups.travel, np.array(groups.population)))
    return [*rates, (travel, "leaving a place")]


@remembered
def _most_leaving(network: Network, groups: Groups | None) -> tuple[float, str]:
    """The highest rate a day at which any group leaves any place at travel 1, and that place."""
    leaving = network.outflow / np.maximum(network.population, 1)
    leaving *= group_travel(groups, network).max(axis=1)
    return float(leaving.max()), network.title(int(np.argmax(leaving)))
