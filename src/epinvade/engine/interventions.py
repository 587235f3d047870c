"""Which interventions hold where, and what they come to, for both engines."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from epinvade.engine.structure import Layer
from epinvade.model.scenario import Scenario
from epinvade.model.timestep import NEVER, steps_until
from epinvade.numerics.arrays import Flags, Floats, Records
from epinvade.numerics.compiling import subroutine

# As a NumPy integer it is not a literal, for which Numba would compile the function again.
BEFORE_ANY: Any = np.int64(-1)
"""A step at which no intervention holds."""

INTERVENTION = np.dtype(
    [
        ("first_step", np.int64),
        ("end_step", np.int64),
        ("transmission", np.float64),
        ("travel", np.float64),
        ("vaccination", np.float64),  # The chance in one step.
        ("level", np.float64),  # The prevalence above which it holds; negative if it needs none.
    ]
)


class Interventions(NamedTuple):
    """A row for each intervention, with the places, links and groups that it covers.

    `most_travel` is the largest factor that they can put on a link together.
    """

    table: Records
    places: Flags
    links: Flags
    groups: Flags
    watch_prevalence: bool
    scale_travel: bool
    most_travel: float


class Effects(NamedTuple):
    """What the interventions come to in this step."""

    holds: Flags  # (interventions, places)
    prevalence: Floats  # (places,), which the engines fill in if it is watched.
    transmission: Floats  # (places,): a factor.
    vaccination: Floats  # (places, groups): a chance.
    travel: Floats  # A factor for each link of every layer; empty if none scales travel.
    stale: Flags  # (1,): whether all must be judged anew, and not only those that begin or end.


def build_interventions(
    scenario: Scenario, covered: Sequence[Flags], step: float, most_travel: float
) -> Interventions:
    """The interventions of a scenario, given the places, links and groups that they cover."""
    measures = scenario.interventions
    rows = [
        (
            steps_until(measure.start_day, step),
            NEVER if measure.end_day is None else steps_until(measure.end_day, step),
            measure.transmission,
            measure.travel,
            measure.vaccination * step,
            -1.0 if measure.above_prevalence is None else measure.above_prevalence,
        )
        for measure in measures
    ]
    watched = any(measure.above_prevalence is not None for measure in measures)
    scaled = any(measure.travel != 1 for measure in measures)
    places, links, groups = covered
    table = np.array(rows, INTERVENTION)
    return Interventions(table, places, links, groups, watched, scaled, most_travel)


def new_effects(interventions: Interventions) -> Effects:
    """The effects while no intervention holds."""
    places = interventions.places.shape[1]
    return Effects(
        holds=np.zeros(interventions.places.shape, bool),
        prevalence=np.zeros(places),
        transmission=np.ones(places),
        vaccination=np.zeros((places, interventions.groups.shape[1])),
        travel=np.ones(interventions.links.shape[1] if interventions.scale_travel else 0),
        stale=np.ones(1, bool),
    )


@subroutine
def update_effects(
    interventions: Interventions, effects: Effects, layers: tuple[Layer, ...], step: int
) -> tuple[bool, bool]:
    """Bring the effects to this step. Returns whether anything changed, and whether travel did."""
    changed = travel_changed = False
    stale, effects.stale[0] = effects.stale[0], False
    for index in range(len(interventions.table)):
        measure = interventions.table[index]
        in_period = measure.first_step <= step < measure.end_step
        is_due = (step == BEFORE_ANY) | (step == measure.first_step) | (step == measure.end_step)
        if not (stale or is_due or (in_period and measure.level >= 0)):
            continue
        for place in range(len(effects.prevalence)):
            is_above = effects.prevalence[place] > measure.level
            holds = in_period & interventions.places[index, place] & is_above
            if holds != effects.holds[index, place]:
                effects.holds[index, place] = holds
                _combine_in_place(interventions, effects, place)
                changed = True
                travel_changed |= measure.travel != 1
    if travel_changed:
        for layer in layers:
            _combine_on_links(interventions, effects, layer)
    return changed, travel_changed


@subroutine
def _combine_in_place(interventions: Interventions, effects: Effects, place: int) -> None:
    effects.transmission[place] = 1.0
    for group in range(effects.vaccination.shape[1]):
        effects.vaccination[place, group] = 0.0
    for index in range(len(interventions.table)):
        if effects.holds[index, place]:
            effects.transmission[place] *= interventions.table[index].transmission
            for group in range(effects.vaccination.shape[1]):
                if interventions.groups[index, group]:
                    effects.vaccination[place, group] += interventions.table[index].vaccination


@subroutine
def _combine_on_links(interventions: Interventions, effects: Effects, layer: Layer) -> None:
    links = layer.links
    for link in range(len(links.origin)):
        factor, origin, destination = 1.0, links.origin[link], links.destination[link]
        for index in range(len(interventions.table)):
            at_an_end = effects.holds[index, origin] | effects.holds[index, destination]
            applies = at_an_end & interventions.links[index, links.offset + link]
            factor *= interventions.table[index].travel if applies else 1
        effects.travel[links.offset + link] = factor
