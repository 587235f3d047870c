"""The critical travel by percolation, and the whole curve of invasion against travel."""

import math
from itertools import count
from typing import NamedTuple

import numpy as np

from epinvade.ensemble.search import (
    Z95,
    Estimate,
    Trial,
    bracket,
    runs_for,
    travel_limits,
    try_level,
)
from epinvade.numerics.arrays import Counts, Floats
from epinvade.percolation.coupling import Coupling, couple, strength
from epinvade.percolation.final_sizes import Outcomes, percolate, sample_outcomes
from epinvade.percolation.graph import Landscape
from epinvade.percolation.sampling import Sampler, realisations

_PILOT = 48
_FOLLOWED = 100
"""The outbreaks that are followed past the reach, for the mean size at each level."""
# Levels are close where the threshold is, and the curve spans a factor of 16 on either side.
_OCTAVES = np.sinh(np.linspace(-1, 1, 81) * 3) * 4 / np.sinh(3)


class Curve(NamedTuple):
    """At each level of `travel`: outbreaks that took off, those that invaded, and their size."""

    travel: Floats
    runs: int
    took_off: Counts
    invasions: Counts
    invaded_fraction: Floats


class Critical(NamedTuple):
    """A threshold, its curve, the most travel that was tried, and the coupling near it."""

    estimate: Estimate
    curve: Curve
    top: float
    anchor: float
    coupling: Coupling


def find_critical(land: Landscape, reach: int, runs: int, sampler: Sampler) -> Critical:
    """The travel at which half of about `runs` outbreaks that take off invade `reach` places.

    Travel also dilutes local outbreaks and moves people, which one pass cannot follow. So a few
    samples first find the level, the anchor, at which to take those effects.
    """
    first, top = travel_limits(land.scenario, land.network, rho=1.0)
    trials: list[Trial] = []
    quiet = Sampler(sampler.seed, sampler.workers)

    def invades(travel: float) -> bool:
        coupling, numbers = couple(land, travel), count()

        def probe(travel: float, runs: int) -> Trial:
            batch = np.fromiter(numbers, np.int64, runs)
            took_off, sizes = _sample(land, coupling, np.ones(1), reach, batch, quiet)
            return Trial(travel, runs, int(took_off.sum()), int((sizes >= reach).sum()))

        trials.append(try_level(probe, travel, _PILOT))
        return trials[-1].invades

    low, high = bracket(invades, first, top, halvings=5)
    anchor = math.sqrt(low * high) if 0 < high < math.inf else land.scenario.travel or first
    levels = anchor * 2**_OCTAVES
    levels = np.append(levels[levels < top], [top] if levels[-1] >= top else [])
    near = sorted(trials, key=lambda trial: abs(trial.travel - anchor))[:3]
    coupling = couple(land, anchor)
    curve = _curve(land, coupling, levels, anchor, reach, runs, runs_for(runs, near), sampler)
    estimate = Estimate(high, low, high)
    if 0 < high < math.inf:
        estimate = Estimate(*(_crossing(curve, z) for z in (0, -Z95, Z95)))
    return Critical(estimate, curve, top, anchor, coupling)


def _sample(
    land: Landscape, coupling: Coupling, levels: Floats, enough: int, runs: Counts, sampler: Sampler
) -> tuple[Counts, Counts]:
    """By sample and level: whether it took off, and if it did, the places that it invaded."""

    def work(batch: Counts) -> Outcomes:
        return percolate(
            coupling, land.starts, levels, seed=sampler.seed, runs=batch, enough=enough
        )

    took_off, sizes = [np.zeros((0, len(levels)), np.int32)], [np.zeros((0, len(levels)), np.int32)]
    for outcomes in sampler.batches(work, runs, land, sample_outcomes):
        started = outcomes.runs["start_level"][:, None] <= np.arange(len(levels))
        took_off.append(started[started[:, -1]].astype(np.int32))
        sizes.append((outcomes.invaded * started)[started[:, -1]])
    return np.concatenate(took_off, dtype=np.int64), np.concatenate(sizes, dtype=np.int64)


def _curve(
    first: Landscape,
    coupling: Coupling,
    levels: Floats,
    anchor: float,
    reach: int,
    wanted: int,
    runs: int,
    sampler: Sampler,
) -> Curve:
    took_off, invasions, followed, invaded = np.zeros((4, len(levels)), np.int64)
    scaled = sampler._replace(advance=lambda count: sampler.advance(count * wanted / runs))
    for land, numbers in realisations(first, runs):
        coupling = coupling if land is first else couple(land, anchor)
        factors = strength(land, levels, anchor)
        whole = numbers < runs * _FOLLOWED / wanted
        for enough, part in ((len(land) + 1, numbers[whole]), (reach, numbers[~whole])):
            started, sizes = _sample(land, coupling, factors, enough, part, scaled)
            took_off += started.sum(axis=0)
            invasions += (sizes >= reach).sum(axis=0)
            if enough > len(land):
                followed += started.sum(axis=0)
                invaded += sizes.sum(axis=0)
    fraction = invaded / np.where(followed > 0, followed * len(first), np.nan)
    return Curve(levels, runs, took_off, invasions, fraction)


def _crossing(curve: Curve, z: float) -> float:
    """The travel at which the share that invade is `z` standard errors above a half."""
    tried = np.maximum(curve.took_off, 1)
    excess = curve.invasions / tried - 0.5 - z * 0.5 / np.sqrt(tried)
    if not (excess >= 0).any():
        return math.inf
    above = int(np.argmax(excess >= 0))
    if above == 0:
        return float(curve.travel[0]) if z >= 0 else 0.0
    pair = slice(above - 1, above + 1)
    return float(np.exp(np.interp(0, excess[pair], np.log(curve.travel[pair]))))
