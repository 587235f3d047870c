"""A forecast in numbers: many final outcomes, and fewer outbreaks followed over time."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from epinvade.numerics.arrays import Counts, Floats, Records
from epinvade.percolation.arrival_times import (
    INVADED,
    NEW_CASES,
    Timings,
    sample_timings,
    time_arrivals,
)
from epinvade.percolation.coupling import Coupling, couple
from epinvade.percolation.final_sizes import Outcomes, percolate, sample_outcomes
from epinvade.percolation.graph import Landscape
from epinvade.percolation.growth import set_clock
from epinvade.percolation.sampling import Sampler, realisations

_FEWEST_TIMED = 32
_TIMED_SHARE = 0.05
# Small outbreaks are cheap to follow, so more are, up to this many looks at a place or link each.
_WORK_FOR_A_RUN = 150_000
_MOST_DAYS = 4000


class Outlook(NamedTuple):
    """Final outcomes: a row of `runs` and a count of `invaded` places for each sample.

    `totals` are each place's sums over the `first_runs` samples on the first realisation.
    """

    runs: Records
    invaded: Counts
    realisation: Counts
    people: Counts
    totals: Floats
    first_runs: int


class Calendar(NamedTuple):
    """Outbreaks over time, on the first realisation.

    `arrival` has each place's median, 5% and 95% day. `source` is a position, or -1, and
    `source_share` is how often it brought the first case. The curves have a row for each sample.
    """

    arrival: Floats
    source: Counts
    source_share: Floats
    days: Counts
    new_cases: Floats
    invaded_places: Floats


def final_outcomes(
    first: Landscape, coupling: Coupling, travel: float, runs: int, sampler: Sampler
) -> Outlook:
    """Sample outbreaks to their end. `coupling` is that of the first realisation."""
    totals, first_runs = np.zeros((len(first), 4)), 0
    parts = []
    for number, (land, numbers) in enumerate(realisations(first, runs)):
        work = partial(_outcomes, land, couple(land, travel) if number else coupling, sampler.seed)
        for batch in sampler.batches(work, numbers, land, sample_outcomes):
            if number == 0:
                totals += batch.totals
                first_runs += len(batch.runs)
            every = np.ones(len(batch.runs), np.int64)
            people = every * land.network.population.sum()
            parts.append((batch.runs, batch.invaded[:, 0].astype(np.int64), every * number, people))
    table, *columns = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = np.argsort(table["run"])
    invaded, realisation, people = (column[order] for column in columns)
    return Outlook(table[order], invaded, realisation, people, totals, first_runs)


def _outcomes(land: Landscape, coupling: Coupling, seed: int, runs: Counts) -> Outcomes:
    return percolate(coupling, land.starts, np.ones(1), seed=seed, runs=runs)


def calendar(
    land: Landscape, coupling: Coupling, travel: float, runs: int, sampler: Sampler
) -> Calendar:
    """Follow a share of `runs` outbreaks over time, or all of them if they are small."""
    clock = set_clock(land, coupling, travel)
    sources, reached, days = np.zeros(len(land.rate)), [], []
    curves: list[Floats] = []

    def work(batch: Counts) -> Timings:
        return time_arrivals(coupling, clock, land.starts, seed=sampler.seed, runs=batch)

    least = min(max(_FEWEST_TIMED, round(_TIMED_SHARE * runs)), runs)
    wanted, effort = least, 0
    while len(curves) < wanted:
        for batch in sampler.batches(work, np.arange(len(curves), wanted), land, sample_timings):
            rows, places = np.nonzero(~np.isnan(batch.arrival))
            reached.append(places.astype(np.int32))
            days.append(batch.arrival[rows, places])
            curves += [
                curve[:leaps] for curve, leaps in zip(batch.curves, batch.leaps, strict=True)
            ]
            sources += batch.sources
            effort += int(batch.work.sum())
        affordable = runs * _WORK_FOR_A_RUN * len(curves) // max(effort, 1)
        wanted = min(affordable, 2 * len(curves), runs)
    sampler.advance(runs - len(curves))
    arrival = _quantiles(np.concatenate(reached), np.concatenate(days), len(land))
    source, share = _tree(land, sources)
    return Calendar(arrival, source, share, *_by_day(curves, clock.leap))


def _quantiles(places: Counts, days: Floats, size: int) -> Floats:
    """The median, 5% and 95% of each place's days."""
    days = days[np.lexsort((days, places))].astype(float)
    counts = np.bincount(places, minlength=size)
    seen = counts > 0
    first, count = (np.cumsum(counts) - counts)[seen], counts[seen]
    result = np.full((3, size), np.nan)
    for row, share in enumerate((0.5, 0.05, 0.95)):
        # Rank (n + 1) p leaves the share p of further samples below, however few these are.
        rank = first + np.clip((count + 1) * share - 1, 0, count - 1)
        result[row, seen] = np.interp(rank, np.arange(len(days)), days) if len(days) else np.nan
    return result


def _tree(land: Landscape, sources: Floats) -> tuple[Counts, Floats]:
    """Each place's likeliest source, and its share of the place's first cases.

    Where likeliest sources would run in a circle, the least unlikely way out of it is taken, so
    that the sources form a tree from the starts. Starts that are drawn leave no fixed root.
    """
    best = np.zeros(len(land))
    np.maximum.at(best, land.source, sources)
    link = np.full(len(land), -1)
    likeliest = np.flatnonzero((sources == best[land.source]) & (sources > 0))
    link[land.source[likeliest]] = likeliest
    if (land.starts.table["choices"] == 1).all():
        with np.errstate(divide="ignore", invalid="ignore"):
            regret = np.where(sources > 0, np.log(best[land.source] / sources) + 1e-9, np.inf)
        roots = np.unique(land.starts.places)
        parent = dijkstra(
            land.matrix(regret[land.back]), indices=roots, min_only=True, return_predecessors=True
        )[1]
        chosen = np.flatnonzero(parent[land.source] == land.target)
        link[land.source[chosen]] = chosen
        link[roots] = -1
    source, share, known = np.full(len(land), -1), np.full(len(land), np.nan), link >= 0
    source[known] = land.target[link[known]]
    share[known] = sources[link[known]] / land.sum_out(sources)[known]
    return source, share


def _by_day(curves: list[Floats], leap: float) -> tuple[Counts, Floats, Floats]:
    """The curves of the leaps by day, or by several days if there are thousands."""
    last = int(np.ceil(max(map(len, curves)) * leap))
    days = np.arange(0, last + 1, 1 + last // _MOST_DAYS, dtype=np.int64)
    cases, invaded = np.zeros((2, len(curves), len(days)))
    for row, curve in enumerate(curves):
        ends = np.arange(len(curve) + 1) * leap
        rate = np.append(curve[:, NEW_CASES], 0) / leap
        cases[row] = np.interp(days, ends + leap / 2, rate)
        invaded[row] = np.interp(days, ends, np.append(0, curve[:, INVADED]))
    return days, cases, invaded
