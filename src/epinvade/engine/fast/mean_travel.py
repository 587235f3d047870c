"""The expected travel of people who carry nothing, and its stationary state under commuting."""

import numpy as np

from epinvade.engine.fast.active_set import size_of
from epinvade.engine.fast.population import People, Traffic
from epinvade.engine.parameters import Links
from epinvade.numerics.arrays import Floats, Records
from epinvade.numerics.compiling import inlined, subroutine

_WORTH_A_RECOUNT = 0.003


@subroutine
def settle(traffic: Traffic, links: Links, states: Records, factor: Floats) -> None:
    """Put new factors on the links, and find the share of each state that is then at home."""
    for place in range(len(traffic.leaving)):
        leaving = 0.0
        for link in range(links.first[place], links.first[place + 1]):
            if len(factor) > 0:
                traffic.chance[link] = links.chance[link] * factor[link]
            leaving += traffic.chance[link]
        traffic.leaving[place] = leaving
        for state in range(len(states) if links.commuting else 0):
            mobility = links.mobility[place, states[state].group] * states[state].travel
            traffic.home_share[place, state] = 1 / (1 + leaving * mobility / links.going_home)


@subroutine
def count_visitors(
    traffic: Traffic, people: People, links: Links, states: Records, sizes: Floats
) -> None:
    """The stationary number of each group who visit each place, from who lives where now."""
    visitors = traffic.expected_visitors
    stages = len(states) // visitors.shape[1]
    people.clock[0].recounted = True
    for group in range(visitors.shape[1]):
        for place in range(len(visitors)):
            visitors[place, group] = 0.0
        for place in range(len(visitors)):
            counts = people.counts if people.touched.listed[place] else people.background[0]
            at_home = residents_at_home(traffic, counts, sizes, place, group, stages)
            traffic.counted_away[place, group] = away = sizes[place, group] - at_home
            for link in range(links.first[place], links.first[place + 1]):
                share = traffic.chance[link] / max(traffic.leaving[place], 1e-300)
                visitors[links.destination[link], group] += away * share


@subroutine
def visitors_have_changed(traffic: Traffic, people: People, states: Records, sizes: Floats) -> bool:
    """Whether any place now sends notably more or fewer visitors than were last counted."""
    stages = len(states) // sizes.shape[1]
    for index in range(size_of(people.touched)):
        place = people.touched.members[index]
        for group in range(sizes.shape[1]):
            at_home = residents_at_home(traffic, people.counts, sizes, place, group, stages)
            counted = traffic.counted_away[place, group]
            if abs(sizes[place, group] - at_home - counted) > _WORTH_A_RECOUNT * counted + 1e-6:
                return True
    return False


@inlined
def residents_at_home(
    traffic: Traffic, counts: Floats, sizes: Floats, place: int, group: int, stages: int
) -> float:
    """How many of a group are expected to be at home."""
    at_home, in_parties = 0.0, sizes[place, group]
    for state in range(np.uint64(group * stages), np.uint64((group + 1) * stages)):
        at_home += counts[place, state] * traffic.home_share[place, state]
        in_parties -= counts[place, state]
    return float(at_home + in_parties * traffic.home_share[place, np.uint64(group * stages)])


@subroutine
def relax(traffic: Traffic, people: People, links: Links, at_risk: Records) -> None:
    """Let a step's travel even out the difference that cases made between home and away."""
    for state in at_risk:
        for index in range(size_of(people.awake)):
            place = people.awake.members[index]
            # The chances of going home and of leaving, added up.
            turnover = links.going_home / traffic.home_share[place, state]
            surplus = traffic.surplus_away[place, state]
            traffic.surplus_away[place, state] = surplus * (1 - turnover)
            traffic.lag[place, state] *= 1 - links.going_home
            traffic.lag[place, state] -= surplus * turnover
