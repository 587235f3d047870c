"""The expected reach of an outbreak from every start at once, by bond percolation.

One sample opens each link with the chance that a major outbreak in its source sets off one in its
target. A start's reach is then what can be reached from it, which is the same throughout a
strongly connected component. Local outbreaks are taken undiluted, and of their expected size.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from epinvade.model.local_outbreak import final_size
from epinvade.numerics.arrays import Counts, Flags, Floats
from epinvade.numerics.compiling import kernel, subroutine
from epinvade.percolation.coupling import Coupling
from epinvade.percolation.graph import Landscape
from epinvade.percolation.sampling import Sampler

_MOST_RELAYS = 200


class Reach(NamedTuple):
    """For each start: the chance of a major outbreak anywhere, and expected places and cases."""

    take_off: Floats
    places: Floats
    places_se: Floats
    cases: Floats


class _Graph(NamedTuple):
    """Components, the links between them, and what each holds: places and cases."""

    first_link: Counts
    target: Counts
    holds: Floats


def expected_reach(
    land: Landscape, coupling: Coupling, travel: float, initial: Counts, runs: int, sampler: Sampler
) -> Reach:
    """What `initial` first cases lead to, for each place in which they could be put."""
    reproduction = coupling.places["undiluted"]
    take_off = land.course(travel).take_off(reproduction)
    cases = coupling.places["susceptible"] * final_size(reproduction)
    holds = np.column_stack([cases >= land.invaded_at, cases])
    # Each unit of a link's weight starts this many outbreaks in its target.
    clump = coupling.places["clump"]
    sparks = coupling.weight * (take_off / (1 + (clump - 1) * take_off))[land.target]
    opens = -np.expm1(-sparks * cases[land.source])
    relay = _Relay(land, coupling, take_off, sparks)
    chance = -np.expm1(initial * np.log1p(-np.minimum(relay.chance, 1 - 1e-16)))

    def work(batch: Counts) -> Floats:
        sums = np.zeros((len(land), 3))
        for run in batch:
            links = np.random.default_rng([sampler.seed, run]).random(len(opens)) < opens
            reach = _reach(land, np.flatnonzero(links), holds)
            sums += np.column_stack([reach, reach[:, 0] ** 2])
        return sums

    means = sum(sampler.batches(work, np.arange(runs), land, total_downstream), np.zeros(3)) / runs
    spread = np.sqrt(np.maximum(means[:, 2] - means[:, 0] ** 2, 0) / max(runs - 1, 1))
    expected = chance[:, None] * relay.passed_on(np.column_stack([means[:, :2], spread]))
    return Reach(chance, expected[:, 0], expected[:, 2], expected[:, 1])


class _Relay:
    """A start that cannot sustain spread may still pass a case on to a place that can."""

    def __init__(
        self, land: Landscape, coupling: Coupling, take_off: Floats, sparks: Floats
    ) -> None:
        self.weak, own = take_off == 0, coupling.places["reproduction"]
        self.chance = take_off
        weight = np.where(self.weak[land.target], coupling.weight, 0.0)
        for _ in range(_MOST_RELAYS if self.weak.any() else 0):
            hazard = own * self.chance + land.sum_out(sparks + weight * self.chance[land.target])
            relayed = -np.expm1(-coupling.shape * np.log1p(hazard / coupling.shape))
            before, self.chance = self.chance, np.where(self.weak, relayed, take_off)
            if np.allclose(before, self.chance, rtol=1e-4, atol=1e-12):
                break
        ways = sparks + weight * self.chance[land.target]
        self.ways = land.matrix(ways / np.maximum(land.sum_out(ways), 1e-300)[land.source])

    def passed_on(self, values: Floats) -> Floats:
        """Each weak place takes the mean value of the places where its outbreaks take off."""
        for _ in range(_MOST_RELAYS if self.weak.any() else 0):
            before, values = values, np.where(self.weak[:, None], self.ways @ values, values)
            if np.allclose(before, values, rtol=1e-4):
                break
        return values


def _reach(land: Landscape, links: Counts, holds: Floats) -> Floats:
    """For each place, the total that the places within its reach hold."""
    source, target = land.source[links], land.target[links]
    first = np.searchsorted(source, np.arange(len(land) + 1))
    places = csr_array((np.ones(len(links)), target, first), shape=(len(land), len(land)))
    count, component = connected_components(places, connection="strong")
    source, target = component[source], component[target]
    between = source != target
    ends = source[between], target[between]
    condensed = csr_array((np.ones(between.sum()), ends), shape=(count, count))
    held = np.zeros((count, 2))
    np.add.at(held, component, holds)

    # What lies beyond the largest component is added up once, and not for all that lead to it.
    giant = int(np.bincount(component).argmax())
    feeds, beyond = np.zeros((2, count), np.bool_)
    feeds[breadth_first_order(condensed.T, giant, return_predecessors=False)] = True
    beyond[breadth_first_order(condensed, giant, return_predecessors=False)] = True
    totals = np.outer(feeds, held[beyond].sum(axis=0))
    graph = _Graph(condensed.indptr.astype(np.int64), condensed.indices.astype(np.int64), held)
    total_downstream(graph, feeds, beyond, np.full(count, -1), np.zeros(count, np.int64), totals)
    return np.asarray(totals[component])


@kernel
def total_downstream(
    graph: _Graph, feeds: Flags, beyond: Flags, seen_from: Counts, stack: Counts, totals: Floats
) -> None:
    """Add what each component reaches. One that `feeds` the giant leaves out all `beyond` it."""
    for root in range(len(feeds)):
        if not (feeds[root] and beyond[root]):
            _search(graph, root, feeds[root], beyond, seen_from, stack, totals[root])


@subroutine
def _search(
    graph: _Graph,
    root: int,
    feeds: bool,
    beyond: Flags,
    seen_from: Counts,
    stack: Counts,
    total: Floats,
) -> None:
    stack[0], seen_from[root], height = root, root, 1
    while height > 0:
        height -= 1
        component = stack[height]
        total[0] += graph.holds[component, 0]
        total[1] += graph.holds[component, 1]
        for link in range(graph.first_link[component], graph.first_link[component + 1]):
            target = graph.target[link]
            if seen_from[target] != root and not (feeds and beyond[target]):
                stack[height], seen_from[target] = target, root
                height += 1
