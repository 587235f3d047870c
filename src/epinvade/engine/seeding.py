"""Putting in the first cases, for both engines."""

from typing import NamedTuple

import numpy as np

from epinvade.engine.transitions import StateNames
from epinvade.model import local
from epinvade.model.network import Network
from epinvade.model.scenario import Scenario
from epinvade.model.timestep import steps_until
from epinvade.numerics.arrays import Counts, Floats, Records
from epinvade.numerics.compiling import subroutine
from epinvade.numerics.streams import Stream, uniform

START = np.dtype(
    [(name, np.int64) for name in ("step", "stage", "first_group", "groups", "first", "choices")]
)


class Starts(NamedTuple):
    """Each start draws one of its `choices`, which begin at `first` in `places` and `cases`."""

    table: Records
    places: Counts
    cases: Counts
    stages: int
    last_step: int


def build_starts(scenario: Scenario, network: Network, names: StateNames, step: float) -> Starts:
    """The starts of a scenario on a concrete network."""
    table = np.zeros(len(scenario.starts), START)
    places, cases = np.empty((2, 0), np.int64)
    for index, start in enumerate(scenario.starts):
        susceptible = local.susceptible_people(scenario, network, start.group)
        choices = local.start_choices(start, network, susceptible)
        stage = names.stages.index(start.compartment or scenario.compartments.first_case_choices[0])
        everybody = (0, names.group_count)
        groups = everybody if start.group is None else (names.groups.index(start.group), 1)
        table[index] = (steps_until(start.day, step), stage, *groups, len(places), len(choices[0]))
        places, cases = np.append(places, choices.places), np.append(cases, choices.cases)
    return Starts(table, places, cases, len(names.stages), int(table["step"].max()))


@subroutine
def choose_places(starts: Starts, stream: Stream, choices: Counts) -> None:
    """Draw where each start falls. With one stream, both engines give a run the same starts."""
    for index in range(len(starts.table)):
        start = starts.table[index]
        choices[index] = start.first + int(uniform(stream) * start.choices)


@subroutine
def introduce(
    starts: Starts, index: int, choice: int, people: Floats, totals: Floats, offset: float
) -> None:
    """Infect susceptible `people` of one place, from each group in proportion to its size.

    `offset` is uniform on [0, 1), and decides how the groups' parts are rounded.
    """
    start = starts.table[index]
    available = 0.0
    for group in range(start.first_group, start.first_group + start.groups):
        available += np.floor(people[group * starts.stages])
    wanted = min(starts.cases[choice], available)
    seen = placed = 0.0
    for group in range(start.first_group, start.first_group + start.groups if wanted > 0 else 0):
        susceptible = group * starts.stages
        seen += np.floor(people[susceptible])
        cases = min(np.floor(wanted * seen / available + offset), wanted) - placed
        placed += cases
        for counts in (people, totals):
            counts[susceptible] -= cases
            counts[susceptible + start.stage] += cases
