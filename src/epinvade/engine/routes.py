"""Sharing a place's travellers among its links."""

from typing import NamedTuple

import numpy as np

from epinvade.compiling import kernel, subroutine
from epinvade.engine.binomial import draw
from epinvade.engine.rules import Records
from epinvade.engine.stream import Stream, uniform
from epinvade.model.arrays import Counts, Floats
from epinvade.model.network import Network

# A binomial draw costs about as much as placing this many people one by one.
_WORTH_A_DRAW = 8


class Routes(NamedTuple):
    """Each place's links, busiest first, with the flow of that link and all after it."""

    first: Counts
    link: Records
    far_end: Records
    flow_from_here: Floats


class Trips(NamedTuple):
    """Room for one place's travellers: positions in the routes, and the people on each."""

    route: Records
    people: Floats


def build_routes(network: Network, *, inward: bool) -> Routes:
    """The links out of each place, or into it."""
    near, far = network.origin, network.destination
    if inward:
        near, far = far, near
    totals = np.bincount(near, network.flow, minlength=len(network))
    order = np.argsort(near + 0.5 * (1 - network.flow / totals[near]), kind="stable")
    first = np.append(0, np.cumsum(np.bincount(near, minlength=len(network))))
    flow = network.flow[order]
    _sum_from_the_end(first, flow)
    return Routes(first, order.astype(np.uint32), far[order].astype(np.uint32), flow)


def new_trips(*tables: Routes) -> Trips:
    """Room for the most trips that `share_out` can make from these tables."""
    room = _WORTH_A_DRAW * max(int(np.diff(table.first).max(initial=0)) for table in tables) + 1
    return Trips(np.zeros(room, np.uint32), np.zeros(room))


@subroutine
def share_out(
    stream: Stream, flow_from_here: Floats, first: int, end: int, people: float, trips: Trips
) -> int:
    """A multinomial draw over routes `first` to `end`. Returns the number of trips written.

    Busy links take a binomial share each; the few people left then choose one by one.
    """
    count = 0
    while first < end - 1:
        chance = 1 - flow_from_here[first + 1] / flow_from_here[first]
        if people * max(chance, 1 / (end - first)) < _WORTH_A_DRAW:
            break
        taking = draw(stream, people, chance)
        trips.route[count], trips.people[count] = first, taking
        count += taking > 0
        people -= taking
        first += 1
    if first == end - 1:
        trips.route[count], trips.people[count] = first, people
        return count + (people > 0)
    for _ in range(int(people)):
        mark = uniform(stream) * flow_from_here[first]
        route, span = np.uint64(first), np.uint64(end - first)
        while span > 1:
            half = span >> np.uint64(1)
            route += half * np.uint64(flow_from_here[route + half] > mark)
            span -= half
        trips.route[count], trips.people[count] = route, 1.0
        count += 1
    return count


@kernel
def _sum_from_the_end(first: Counts, flow: Floats) -> None:
    # Summed within each place, a tiny flow is not lost against the total of the network.
    for place in range(len(first) - 1):
        for route in range(first[place + 1] - 2, first[place] - 1, -1):
            flow[route] += flow[route + 1]
