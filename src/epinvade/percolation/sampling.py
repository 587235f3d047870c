"""Samples in batches, on threads. Batches follow the network alone, so sums never vary."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

import numpy as np

from epinvade.model.network import Network
from epinvade.model.scenario import Scenario
from epinvade.networks.synthetic import build_network
from epinvade.numerics.arrays import Counts
from epinvade.percolation.graph import Landscape

Batch = TypeVar("Batch")

# A batch takes a fraction of a second, so that an interrupt is soon heard.
_LINKS_IN_A_BATCH = 4_000_000
_LINKS_FOR_A_PLACE = 30
_LARGEST_BATCH = 32


class Sampler(NamedTuple):
    """The seed of the samples, the threads that draw them, and who is told of their progress."""

    seed: int
    workers: int
    advance: Callable[[float], None] = lambda _: None

    def batches(
        self, work: Callable[[Counts], Batch], runs: Counts, land: Landscape, compiled: Any = None
    ) -> Iterator[Batch]:
        """The work on each batch of the runs, in order. `compiled` is the kernel that it calls."""
        cost = len(land.rate) + _LINKS_FOR_A_PLACE * len(land)
        size = int(np.clip(_LINKS_IN_A_BATCH // cost, 1, _LARGEST_BATCH))
        if compiled is not None and not compiled.signatures and len(runs):
            work(runs[:1])  # On this thread, where an interrupt can stop the compiler.
        waiting: deque[tuple[Future[Batch], int]] = deque()
        pool = ThreadPoolExecutor(self.workers)
        try:
            for first in range(0, len(runs), size):
                batch = runs[first : first + size]
                waiting.append((pool.submit(work, batch), len(batch)))
                while len(waiting) > (2 * self.workers if first + size < len(runs) else 0):
                    future, count = waiting.popleft()
                    yield future.result()
                    self.advance(count)
        finally:
            pool.shutdown(cancel_futures=True)


def first_network(scenario: Scenario) -> Network:
    """The scenario's network, or the first realisation of a random one."""
    network = scenario.network
    return network if isinstance(network, Network) else build_network(network)


def realisations(first: Landscape, runs: int) -> Iterator[tuple[Landscape, Counts]]:
    """Each network with the numbers of the samples that use it, as `simulate` deals its runs."""
    spec = first.scenario.network
    count = 1 if isinstance(spec, Network) else spec.realisations
    yield first, np.arange(0, runs, count)
    for number in range(1, min(count, runs)):
        assert not isinstance(spec, Network)
        land = Landscape(first.scenario, build_network(spec, realisation=number))
        yield land, np.arange(number, runs, count)
