"""Which interventions are in force where, for both engines."""

from typing import Any, NamedTuple

import numpy as np

from epinvade.model.local import links_of, places_of
from epinvade.model.network import Network
from epinvade.model.scenario import Scenario
from epinvade.model.timestep import NEVER, steps_until
from epinvade.numerics.arrays import Flags, Floats, Records
from epinvade.numerics.compiling import subroutine

# As a NumPy integer it is not a literal, for which Numba would compile the function again.
LIFT: Any = np.int64(-1)
"""The step at which no measure is in force."""

MEASURE = np.dtype(
    [
        ("first_step", np.int64),
        ("end_step", np.int64),
        ("transmission", np.float64),
        ("travel", np.float64),
        ("vaccination", np.float64),
        # The prevalence above which it holds; negative for a measure that needs none.
        ("level", np.float64),
    ]
)


class Measures(NamedTuple):
    """One row for each intervention, with the places, links and groups that it covers."""

    table: Records
    places: Flags
    links: Flags
    groups: Flags
    watch_prevalence: bool
    scale_travel: bool


class InForce(NamedTuple):
    """What the measures come to at this step. Engines fill in `prevalence` if it is watched.

    `travel` has a factor for each link, or is empty if no measure scales travel.
    """

    on: Flags
    prevalence: Floats
    transmission: Floats
    vaccination: Floats
    travel: Floats


def build_measures(scenario: Scenario, network: Network, step: float) -> Measures:
    """The interventions of a scenario on a concrete network."""
    count = len(scenario.interventions)
    names = ("",) if scenario.groups is None else scenario.groups.names
    table = np.zeros(count, MEASURE)
    places, links, groups = (
        np.ones((count, size), bool) for size in (len(network), len(network.flow), len(names))
    )
    for index, measure in enumerate(scenario.interventions):
        table[index] = (
            steps_until(measure.start_day, step),
            NEVER if measure.end_day is None else steps_until(measure.end_day, step),
            measure.transmission,
            measure.travel,
            measure.vaccination * step,
            -1.0 if measure.above_prevalence is None else measure.above_prevalence,
        )
        places[index], links[index] = places_of(measure, network), links_of(measure, network)
        groups[index] = [not measure.groups or name in measure.groups for name in names]
    watched, scaled = (table["level"] >= 0).any(), (table["travel"] != 1).any()
    return Measures(table, places, links, groups, bool(watched), bool(scaled))


def new_in_force(measures: Measures) -> InForce:
    """The state with no measure in force."""
    places = measures.places.shape[1]
    return InForce(
        on=np.zeros(measures.places.shape, bool),
        prevalence=np.zeros(places),
        transmission=np.ones(places),
        vaccination=np.zeros((places, measures.groups.shape[1])),
        travel=np.ones(measures.links.shape[1] if measures.scale_travel else 0),
    )


@subroutine
def update_measures(
    measures: Measures, force: InForce, origin: Records, destination: Records, step: int
) -> tuple[bool, bool]:
    """Bring `force` to this step. Returns whether anything changed, and whether travel did."""
    changed = travel_changed = False
    for index in range(len(measures.table)):
        measure = measures.table[index]
        in_period = measure.first_step <= step < measure.end_step
        on_boundary = (step == LIFT) | (step == measure.first_step) | (step == measure.end_step)
        if not (on_boundary or (in_period and measure.level >= 0)):
            continue
        for place in range(len(force.prevalence)):
            on = (
                in_period
                & measures.places[index, place]
                & (force.prevalence[place] > measure.level)
            )
            if on != force.on[index, place]:
                force.on[index, place] = on
                _combine_in_place(measures, force, place)
                changed = True
                travel_changed |= measure.travel != 1
    for link in range(len(origin) if travel_changed else 0):
        factor = 1.0
        for index in range(len(measures.table)):
            at_an_end = force.on[index, origin[link]] | force.on[index, destination[link]]
            factor *= measures.table[index].travel if at_an_end & measures.links[index, link] else 1
        force.travel[link] = factor
    return changed, travel_changed


@subroutine
def _combine_in_place(measures: Measures, force: InForce, place: int) -> None:
    force.transmission[place] = 1.0
    for group in range(force.vaccination.shape[1]):
        force.vaccination[place, group] = 0.0
    for index in range(len(measures.table)):
        if force.on[index, place]:
            force.transmission[place] *= measures.table[index].transmission
            for group in range(force.vaccination.shape[1]):
                if measures.groups[index, group]:
                    force.vaccination[place, group] += measures.table[index].vaccination
