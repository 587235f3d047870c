"""The radiation model of Simini, González, Maritan and Barabási (doi:10.1038/nature10856)."""

from collections.abc import Iterator

import numpy as np

from epinvade.model.network import Network
from epinvade.networks.spatial import NEIGHBOURS, Block, Globe, leavers, with_flows
from epinvade.numerics.arrays import Floats

# Distances that differ by under a millimetre are equal, as on a regular grid.
_SAME_KM = 1e-6


def radiation_network(
    network: Network, *, commuters: float | str | None = None, neighbours: int = NEIGHBOURS
) -> Network:
    """The same places, with flows from the radiation model, which has nothing to fit.

    A commuter from a place of m people picks one of n with a chance in proportion to
    m n / ((m + s)(m + n + s)), where s people live nearer. Only the `neighbours` nearest places
    can be picked. `commuters` is the share who leave daily, or a column of counts; it defaults to
    each place's observed outflow or, without flows, to 10%.
    """
    globe = Globe(network, neighbours)
    people = network.population.astype(float)
    reached = np.zeros(len(network))

    def blocks() -> Iterator[tuple[Block, Floats]]:
        for block in globe.nearest():
            reached[block.origins] = people[block.destinations].sum(axis=1)
            yield block, _chances(block, people)

    def describe() -> str:
        home = np.maximum(people, 1)
        kept, whole = (within / (home + within) for within in (reached, people.sum() - people))
        leaving = leavers(network, commuters)[0]
        beyond = leaving @ (1 - kept / np.maximum(whole, 1e-300)) / max(leaving.sum(), 1e-300)
        words = f"by the radiation model, to its {globe.neighbours:,} nearest places."
        if globe.neighbours == len(network) - 1:
            return words
        return f"{words} With no such limit, {100 * beyond:.2g}% of them would go farther."

    return with_flows(network, blocks(), commuters, "radiation", describe)


def _chances(block: Block, people: Floats) -> Floats:
    """Places at the same distance count as one ring, whose chance they divide by population."""
    home, sizes = np.maximum(people[block.origins, None], 1), people[block.destinations]
    running = np.cumsum(sizes, axis=1)
    opens = np.diff(block.km, axis=1, prepend=-np.inf) > _SAME_KM
    closes = np.roll(opens, -1, axis=1)
    nearer = np.maximum.accumulate(np.where(opens, running - sizes, 0), axis=1)
    through = np.minimum.accumulate(np.where(closes, running, np.inf)[:, ::-1], axis=1)[:, ::-1]
    return np.asarray(home * sizes / ((home + nearer) * (home + through)))
