"""The invasion as a branching process over degree classes, without linearising.

`offspring[source, target]` is the number of places of the target's class that one invaded place
of the source's class invades, while none has been invaded before.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epinvade.numerics.arrays import Floats


class Generations(NamedTuple):
    """How many places of each degree class are invaded in each generation."""

    degree: Floats
    """The last axis is the degree class."""
    places: Floats
    """The last two axes are the generation, from 0, and the degree class."""

    @property
    def total(self) -> Floats:
        """The places invaded in each generation, of any degree."""
        return np.asarray(self.places.sum(axis=-1))


def growth_factor(offspring: Floats) -> float:
    """The leading eigenvalue. Power iteration is quick, as the matrix is nearly of rank two."""
    places, growth = np.full(len(offspring), 1 / len(offspring)), 0.0
    for _ in range(500):
        places, before = places @ offspring, growth
        growth = float(places.sum())
        if growth == 0 or abs(growth - before) <= 1e-11 * growth:
            break
        places /= growth
    return growth


def least_to_invade(r_star: Callable[[Floats], Floats | float]) -> Floats:
    """The least positive x at which a rising `r_star` reaches 1; infinite if it never does."""
    span = 128.0
    invades = np.asarray(r_star(np.asarray(np.exp(span)))) > 1
    logarithm = np.zeros(invades.shape)
    while span > 1e-10 and invades.any():
        span /= 2
        logarithm += np.where(r_star(np.exp(logarithm)) > 1, -span, span)
    return np.where(invades, np.exp(logarithm), np.inf)


def printed_recursion(
    offspring: Floats, sizes: Floats, *, start: int, count: int, cumulative: bool
) -> Floats:
    """Generations 0 to `count` from one place in class `start`, among `sizes` places a class.

    With `cumulative`, every earlier generation lowers the uninvaded share, and not just the last.
    """
    places = np.zeros((count + 1, len(sizes)))
    places[0, start] = 1
    per_place = np.divide(1, sizes, out=np.zeros_like(sizes), where=sizes > 1e-200)
    uninvaded = np.ones_like(sizes)
    for generation in range(1, count + 1):
        last = places[generation - 1]
        uninvaded = np.maximum(1 - last * per_place, 0) * (uninvaded if cumulative else 1)
        # As printed, a generation can hold more places than its class, and the next goes negative.
        places[generation] = np.minimum(last @ offspring * uninvaded, sizes)
    return places


def link_recursion(
    crossing: Floats, degree: Floats, sizes: Floats, *, start: int, count: int
) -> Floats:
    """The same generations, with each link and place used once: bond percolation on a tree.

    `crossing[source, target]` is the chance that an invaded place invades one neighbour.
    """
    places = np.zeros((count + 1, len(sizes)))
    places[0, start] = 1
    others = np.maximum(sizes - places[0], 0)
    ends = degree * (others + places[0])
    log_uncrossed, reached = np.zeros((2, len(sizes)))
    for generation in range(1, count + 1):
        # A place exposes a link once it is invaded by one of its other links.
        exposed_links = degree * (places[0] - others * np.expm1((degree - 1) * log_uncrossed))
        log_uncrossed = np.log1p(-np.minimum(exposed_links @ crossing / ends.sum(), 1 - 1e-16))
        before, reached = reached, -others * np.expm1(degree * log_uncrossed)
        places[generation] = np.maximum(reached - before, 0)
    return places
