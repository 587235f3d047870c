"""Diffusion of the people who carry nothing, by expectation and several steps at a time.

A small outbreak moves only its difference from the disease-free background, which all runs
share. Once it has touched much of the network, everybody is moved directly.
"""

import numpy as np

from epinvade.engine.fast.active_set import enlist, size_of
from epinvade.engine.fast.population import People, Traffic, touch
from epinvade.engine.parameters import Links
from epinvade.numerics.arithmetic import prefetch, total
from epinvade.numerics.arrays import Floats, Records
from epinvade.numerics.compiling import inlined, subroutine

# A difference stays put while all that could have left since the run began is below this share of
# the place. Otherwise the outbreak's faint trace would soon fill the map.
_TOO_FAINT = 1e-3
_SHARE_TOUCHED_FOR_EVERYWHERE = 0.25
_AHEAD = 32


@subroutine
def drift(
    people: People, traffic: Traffic, links: Links, states: Records, others: Records, steps: int
) -> None:
    """Move everybody in the states `others` by this many steps' worth of travel."""
    clock, places = people.clock[0], len(traffic.leaving)
    clock.moved_until += steps
    widespread = size_of(people.touched) > _SHARE_TOUCHED_FOR_EVERYWHERE * places
    if widespread or clock.row + 1 == len(people.background):
        touch_everywhere(people)
    if clock.everywhere:
        _move_all(people.counts, traffic, links, states, others, steps)
    else:
        if clock.rows_ready == clock.row:
            clock.rows_ready += 1
            earlier, later = people.background[clock.row], people.background[clock.row + 1]
            for place in range(places):
                for state in range(len(states)):
                    later[place, state] = earlier[place, state]
            _move_all(later, traffic, links, states, others, steps)
        _move_differences(people, traffic, links, states, others, steps)
    for state in others:
        for index in range(size_of(people.touched) if states[state].restless else 0):
            if people.counts[people.touched.members[index], state] >= 1:
                enlist(people.awake, people.touched.members[index])


@subroutine
def touch_everywhere(people: People) -> None:
    """Stop relying on the background."""
    for place in range(0 if people.clock[0].everywhere else len(people.inbox)):
        touch(people, place)
    people.clock[0].everywhere = True


@subroutine
def _move_all(
    counts: Floats, traffic: Traffic, links: Links, states: Records, others: Records, steps: int
) -> None:
    for place in range(len(traffic.leaving)):
        for column in range(len(others)):
            state = others[column]
            moving = counts[place, state] * steps * _mobility(links, states, place, state)
            traffic.moving[place, column] = moving
            counts[place, state] -= moving * traffic.leaving[place]
    last_link = len(links.origin) - 1
    # The walk over the links is what costs, so it serves two states at once. An odd one out is
    # paired with the spare column of zeros.
    for column in range(0, len(others), 2):
        first, second = others[column], others[min(column + 1, len(others) - 1)]
        for link in range(len(links.origin)):
            prefetch(counts, links.destination[np.uint64(min(link + _AHEAD, last_link))])
            moving, arriving = traffic.moving[links.origin[link]], counts[links.destination[link]]
            arriving[first] += moving[np.uint64(column)] * traffic.chance[link]
            arriving[second] += moving[np.uint64(column + 1)] * traffic.chance[link]


@inlined
def _move_differences(
    people: People, traffic: Traffic, links: Links, states: Records, others: Records, steps: int
) -> None:
    clock, touched = people.clock[0], size_of(people.touched)
    earlier, later = people.background[clock.row], people.background[clock.row + 1]
    clock.row += 1
    for index in range(touched):
        place = people.touched.members[index]
        size = total(earlier[place])
        for column in range(len(others)):
            state = others[column]
            difference = people.counts[place, state] - earlier[place, state]
            held_back = difference * min(traffic.leaving[place] * clock.moved_until, 1.0)
            faint = -_TOO_FAINT * earlier[place, state] <= held_back <= _TOO_FAINT * size
            moving = 0.0 if faint else difference * steps * _mobility(links, states, place, state)
            traffic.moving[index, column] = moving
            people.counts[place, state] = (
                later[place, state] + difference - moving * traffic.leaving[place]
            )
    for index in range(touched):
        place = people.touched.members[index]
        for column in range(len(others)):
            leaving, state = traffic.moving[index, column], others[column]
            for link in range(links.first[place], links.first[place + 1] if leaving != 0 else 0):
                touch(people, links.destination[link])
                people.counts[links.destination[link], state] += leaving * links.chance[link]


@inlined
def _mobility(links: Links, states: Records, place: int, state: int) -> float:
    return float(links.mobility[place, states[state].group] * states[state].travel)
