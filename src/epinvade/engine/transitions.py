"""A disease as the tables that drive both engines.

A *state* is one stage of one compartment in one group. An *exit* is one way out of a state.
"""

from typing import NamedTuple

import numpy as np

from epinvade.model import local
from epinvade.model.network import Network
from epinvade.model.scenario import Scenario
from epinvade.numerics.arrays import Floats, Records

SPONTANEOUS, VACCINATION, CONTACT = range(3)

STATE = np.dtype(
    [
        ("group", np.uint32),
        ("compartment", np.uint32),
        ("travel", np.float64),
        ("infected", np.bool_),
        ("alive", np.bool_),
        # A run goes on while anybody is infected, or can still be infected from outside.
        ("ongoing", np.bool_),
        # Carriers can pass something on, now or later, so they always travel as whole people.
        ("carrier", np.bool_),
        # People in a restless state can change or matter without anybody else being present.
        ("restless", np.bool_),
    ],
    align=True,
)
EXIT = np.dtype(
    [
        ("source", np.uint32),
        ("target", np.uint32),
        ("kind", np.uint32),
        ("is_case", np.bool_),
        # For a spontaneous exit, its chance in one step.
        ("chance", np.float64),
        # The exits of the same source, and its spontaneous chances before this one, summed.
        ("first_sibling", np.int64),
        ("last_sibling", np.int64),
        ("earlier", np.float64),
    ],
    align=True,
)
TERM = np.dtype([("exit", np.uint32), ("via", np.uint32), ("weight", np.float64)], align=True)


class Rules(NamedTuple):
    """The exits of a source stand together, in the order spontaneous, vaccination, contact.

    The hazard of a contact exit in one step sums `weight * people in via / people in via's
    group` over its terms, times the place's factors and `(people / reference) ** exponent`.
    Only the living count. If `adjusted`, the people in a group are replaced by all who are there,
    and the weight is over the group's share of the network.
    """

    states: Records
    exits: Records
    terms: Records
    groups: int
    exponent: float
    reference: float
    adjusted: bool


class StateNames:
    """Where each compartment of each group lies among the states."""

    def __init__(self, scenario: Scenario) -> None:
        self.groups = () if scenario.groups is None else scenario.groups.names
        self.compartments = list(local.compartment_names(scenario))
        self.immune = local.immune_compartment(scenario)
        stages = scenario.disease.stages
        self.stages = [name for name in self.compartments for _ in range(stages.get(name, 1))]
        self.group_count = max(len(self.groups), 1)

    def states(self, compartment: str, group: int) -> list[int]:
        """The stages of a compartment, in order."""
        first = group * len(self.stages)
        return [first + index for index, name in enumerate(self.stages) if name == compartment]


def build_rules(scenario: Scenario, network: Network, names: StateNames, step: float) -> Rules:
    """The tables for a step of this many days."""
    model = scenario.compartments
    groups = scenario.groups
    contacts = np.array([[1.0]] if groups is None else groups.contacts)
    if adjusted := groups is not None and groups.adjust is not None:
        everybody = local.group_sizes(groups, network).sum(axis=0)
        contacts = contacts * everybody.sum() / np.maximum(everybody, 1)
    ways = _ways_out(scenario, names, contacts, step)
    exits = np.zeros(len(ways), EXIT)
    terms = []
    order = sorted(ways)
    for index, (source, kind, target, is_case) in enumerate(order):
        siblings = [other for other, way in enumerate(order) if way[0] == source]
        weights = ways[source, kind, target, is_case]
        chance = weights.pop(None, 0.0)
        earlier = exits["chance"][siblings[0] : index].sum()
        exits[index] = (source, target, kind, is_case, chance, siblings[0], siblings[-1], earlier)
        terms += [(index, via, weight) for via, weight in weights.items() if weight]

    carriers = model.infected | {change.via for change in model.transitions}
    states = [
        (
            group,
            names.compartments.index(name),
            0.0 if name in model.roles.dead else scenario.disease.travel.get(name, 1.0),
            name in model.infected,
            name not in model.roles.dead,
            name in model.ongoing,
            name in carriers,
            name in carriers or model.leaving_rate(name, {}) > 0,
        )
        for group in range(names.group_count)
        for name in names.stages
    ]
    return Rules(
        states=np.array(states, STATE),
        exits=exits,
        terms=np.array(terms, TERM),
        groups=names.group_count,
        exponent=float(scenario.disease.contact_exponent),
        reference=local.contact_reference(scenario, network),
        adjusted=adjusted,
    )


# (source, kind, target, is_case) -> {state met, or None if spontaneous: weight in one step}
_Ways = dict[tuple[int, int, int, bool], dict[int | None, float]]


def _ways_out(scenario: Scenario, names: StateNames, contacts: Floats, step: float) -> _Ways:
    model = scenario.compartments
    ways: _Ways = {}

    def add(key: tuple[int, int, int, bool], via: int | None, weight: float) -> None:
        weights = ways.setdefault(key, {})
        weights[via] = weights.get(via, 0.0) + weight

    for group in range(names.group_count):
        for change in model.transitions:
            sources = names.states(change.source, group)
            target = names.states(change.target, group)[0]
            for source in sources:
                if change.via is None:
                    onward = target if source == sources[-1] else source + 1
                    key = (source, SPONTANEOUS, onward, onward == target and change in model.cases)
                    add(key, None, change.rate * len(sources) * step)
                    continue
                key = (source, CONTACT, target, change in model.cases)
                for other, contact in enumerate(contacts[group]):
                    for via in names.states(change.via, other):
                        add(key, via, change.rate * contact * step)
        if any(measure.vaccination for measure in scenario.interventions):
            for source in names.states(model.susceptible, group):
                ways[source, VACCINATION, names.states(names.immune, group)[0], False] = {}
    return ways
