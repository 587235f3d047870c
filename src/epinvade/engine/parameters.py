"""A scenario on one concrete network, as the arrays that the kernels read."""

from typing import NamedTuple

import numpy as np

from epinvade.engine.interventions import Measures, build_measures
from epinvade.engine.seeding import Starts, build_starts
from epinvade.engine.transitions import Rules, StateNames, build_rules
from epinvade.model import local
from epinvade.model.mobility import Commuting
from epinvade.model.network import Network
from epinvade.model.scenario import Scenario
from epinvade.model.timestep import NEVER, most_travel, step_days, steps_within
from epinvade.model.units import people_in
from epinvade.numerics.arrays import Counts, Floats, Indices, Records


class Places(NamedTuple):
    """What is fixed about each place."""

    initial: Floats  # People by place and state, before the first cases.
    population: Floats
    group_sizes: Floats
    transmission: Floats
    invaded_at: Floats


class Links(NamedTuple):
    """Travel. Somebody takes a link in one step with `chance`, times their state's `travel`,
    their group's `mobility` in that place, and the factor of the measures in force."""

    first: Counts
    origin: Records
    destination: Records
    chance: Floats
    mobility: Floats
    commuting: bool
    going_home: float
    most_factor: float


class Plan(NamedTuple):
    """Everything that a run reads and does not change."""

    rules: Rules
    places: Places
    links: Links
    measures: Measures
    starts: Starts
    step: float
    horizon: int


def build_plan(scenario: Scenario, network: Network) -> Plan:
    """The plan of a scenario on its own network, or on a realisation of its synthetic one."""
    names, step = StateNames(scenario), step_days(scenario)
    rules = build_rules(scenario, network, names, step)
    return Plan(
        rules=rules,
        places=_places(scenario, network, names),
        links=_links(scenario, network, step),
        measures=build_measures(scenario, network, step),
        starts=build_starts(scenario, network, names, step),
        step=step,
        horizon=NEVER if scenario.horizon is None else steps_within(scenario.horizon, step),
    )


def _places(scenario: Scenario, network: Network, names: StateNames) -> Places:
    sizes = local.group_sizes(scenario.groups, network)
    immune = local.immune_people(scenario, network)
    initial = np.zeros((len(network), names.group_count * len(names.stages)))
    for group in range(names.group_count):
        initial[:, group * len(names.stages)] = sizes[:, group] - immune[:, group]
        if immune.any():
            initial[:, names.states(names.immune, group)[0]] = immune[:, group]
    invaded_at = people_in(scenario.invaded_at or 1, network.population, round_up=True)
    # Fresh arrays have one memory layout and are writable, so each kernel compiles only once.
    return Places(
        initial=initial,
        population=network.population.astype(float),
        group_sizes=np.array(sizes, float, order="C"),
        transmission=local.relative_transmission(scenario, network).astype(float),
        invaded_at=invaded_at.astype(float),
    )


def _links(scenario: Scenario, network: Network, step: float) -> Links:
    mobility = scenario.mobility
    per_person = (scenario.travel or 0.0) * step / np.maximum(network.population, 1)
    return Links(
        first=network.first_link.copy(),
        origin=_unsigned(network.origin),
        destination=_unsigned(network.destination),
        chance=network.flow * per_person[network.origin],
        mobility=np.ascontiguousarray(local.group_travel(scenario.groups, network)),
        commuting=isinstance(mobility, Commuting),
        going_home=min(step / mobility.stay, 1.0) if isinstance(mobility, Commuting) else 0.0,
        most_factor=float(most_travel(scenario)),
    )


def _unsigned(positions: Indices) -> Records:
    """The same memory as unsigned numbers, which Numba need not check for being negative."""
    view = np.ascontiguousarray(positions, np.int32).view(np.uint32)
    view.setflags(write=False)
    return view
