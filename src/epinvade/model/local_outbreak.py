"""An outbreak inside one large, well-mixed place: whether it takes off, and how far it gets.

Every argument may be an array. `r0` is before immunity, and `immune` is the share of the place
that is immune from the start. A latent period changes neither answer.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from epinvade.numerics.arrays import Floats

_NEWTON_STEPS = 60


def final_size(r0: ArrayLike, *, immune: ArrayLike = 0.0) -> Floats:
    """The share of the whole population that a major outbreak infects; 0 if there can be none."""
    susceptible = 1 - np.asarray(immune, dtype=float)
    reproduction = susceptible * np.asarray(r0, dtype=float)
    size: Floats = susceptible * _fixed_point(
        reproduction, lambda force: (force, np.ones_like(force))
    )
    return size


def take_off_chance(
    r0: ArrayLike, *, recovery: ArrayLike = 0.0, stages: int = 1, immune: ArrayLike = 0.0
) -> Floats:
    """The chance that one new case starts a major outbreak.

    `recovery` is mu times the length of a step, and 0 stands for continuous time, where one
    stage gives 1 - 1/R0. In the stepped model a case spends a geometric number of steps in each
    of its infectious `stages`, and infects a Poisson number of people in every step.
    """
    # Below this the stepped model and continuous time agree to the last digit.
    recovery = np.maximum(np.asarray(recovery, dtype=float), 1e-18)

    def hazard(force: Floats) -> tuple[Floats, Floats]:
        growth = np.expm1(np.minimum(force * recovery, 500))
        odds = growth / (stages * recovery)
        return stages * np.log1p(odds), (1 + growth) / (1 + odds)

    return _fixed_point((1 - np.asarray(immune, dtype=float)) * np.asarray(r0), hazard)


def _fixed_point(reproduction: Floats, hazard: Callable[[Floats], tuple[Floats, Floats]]) -> Floats:
    """The largest u with u = 1 - exp(-H(R u)), where `hazard` gives H and its derivative."""
    # The map is concave and its root is below 2 (R - 1), so Newton's method descends onto it.
    share = np.clip(2 * (reproduction - 1), 0, 1)
    for _ in range(_NEWTON_STEPS):
        total, slope = hazard(reproduction * share)
        reached = -np.expm1(-total)
        gap = 1 - reproduction * slope * (1 - reached)
        fall = np.clip((share - reached) / np.where(gap > 0, gap, np.inf), 0, share / 2)
        share = share - fall
        if not (fall > 1e-9 * share).any():
            break
    return np.asarray(share)
