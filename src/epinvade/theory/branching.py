"""The invasion as a branching process over degree classes, without linearising.

`offspring[source, target]` is the number of places of the target's class that one invaded place
of the source's class invades, while none has been invaded before.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from epinvade.model.arrays import Floats

Depletion = Literal["last generation", "product", "exact"]


class Generations(NamedTuple):
    """How many places of each degree class are invaded in each generation."""

    degree: Floats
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


def iterate(
    offspring: Floats, sizes: Floats, *, start: int, count: int, depletion: Depletion
) -> Floats:
    """Generations 0 to `count` from one place in class `start`, among `sizes` places a class."""
    places = np.zeros((count + 1, len(sizes)))
    places[0, start] = 1
    per_place = np.divide(1, sizes, out=np.zeros_like(sizes), where=sizes > 1e-200)
    spared = np.ones_like(sizes)
    for generation in range(1, count + 1):
        last = places[generation - 1]
        seeded, taken = last @ offspring, last * per_place
        if depletion == "exact":
            spared = np.maximum(spared - taken, 0)
            seeded = -np.expm1(-seeded * per_place) * sizes
        else:
            spared = np.maximum(1 - taken, 0) * (spared if depletion == "product" else 1)
        # As printed, a generation can hold more places than its class, and the next goes negative.
        places[generation] = np.minimum(seeded * spared, sizes)
    return places
