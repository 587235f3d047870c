"""The radiation model of Simini, González, Maritan and Barabási (doi:10.1038/nature10856)."""

from collections.abc import Iterator

import numpy as np

from epinvade.model.network import Network
from epinvade.networks.spatial import NEIGHBOURS, NeighbourSearch, Pairs, commuters_of, with_flows
from epinvade.numerics.arrays import Floats

# Distances that differ by under a millimetre are equal, as on a regular grid.
_SAME_KM = 1e-6


def radiation_network(
    network: Network, *, commuters: float | str | None = None, neighbours: int = NEIGHBOURS
) -> Network:
    """The same places, with flows in people per day from the radiation model.

    A commuter from a place of m people picks one of n with a chance in proportion to
    m n / ((m + s)(m + n + s)), where s people live nearer. There is nothing to fit.

    Args:
        network: Places with coordinates.
        commuters: Who leaves each place daily: a share such as "10%", or a column of counts. By
            default the observed outflow or, without flows, 10%.
        neighbours: How many of the nearest places can be picked.
    """
    search = NeighbourSearch(network, neighbours)
    people = network.population.astype(float)
    reached = np.zeros(len(network))

    def batches() -> Iterator[tuple[Pairs, Floats]]:
        for pairs in search.nearest():
            reached[pairs.origins] = people[pairs.destinations].sum(axis=1)
            yield pairs, _chances(pairs, people)

    def describe() -> str:
        home = np.maximum(people, 1)
        kept, whole = (within / (home + within) for within in (reached, people.sum() - people))
        leaving = commuters_of(network, commuters)[0]
        beyond = leaving @ (1 - kept / np.maximum(whole, 1e-300)) / max(leaving.sum(), 1e-300)
        words = f"by the radiation model, to its {search.neighbours:,} nearest places."
        if search.neighbours == len(network) - 1:
            return words
        return f"{words} With no such limit, {100 * beyond:.2g}% of them would go farther."

    return with_flows(network, batches(), commuters, "radiation", describe)


def _chances(pairs: Pairs, people: Floats) -> Floats:
    """Places at the same distance count as one ring, whose chance they divide by population."""
    home, sizes = np.maximum(people[pairs.origins, None], 1), people[pairs.destinations]
    running = np.cumsum(sizes, axis=1)
    opens = np.diff(pairs.km, axis=1, prepend=-np.inf) > _SAME_KM
    closes = np.roll(opens, -1, axis=1)
    nearer = np.maximum.accumulate(np.where(opens, running - sizes, 0), axis=1)
    through = np.minimum.accumulate(np.where(closes, running, np.inf)[:, ::-1], axis=1)[:, ::-1]
    return np.asarray(home * sizes / ((home + nearer) * (home + through)))
