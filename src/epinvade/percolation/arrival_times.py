"""When the outbreak reaches each place, and from where.

A place's imports are one Poisson process, fed by the epidemic curves of all its neighbours at
once. Between imports its cases follow the closed form of a continuous branching process (Feller,
1951), so time can advance by half an e-folding of the outbreak at once, and nobody is moved.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epinvade.engine.seeding import SEED, draw_seed
from epinvade.numerics import draws
from epinvade.numerics.arithmetic import exp, log
from epinvade.numerics.arrays import Counts, Floats, Positions, Records
from epinvade.numerics.compiling import inlined, kernel, subroutine
from epinvade.numerics.draws import Stream
from epinvade.percolation.coupling import Coupling, imported_share
from epinvade.percolation.graph import CouplingGraph, Starts
from epinvade.percolation.outbreak_size import activate, imported_cases

_MOST_STEPS = 1 << 15
# Neighbours are exposed to a place's cases once these have grown by this share: at every step
# while they grow exponentially, and seldom in the long tail.
_SEND_AFTER = 0.05
_MANY_FAMILIES = 30.0
_LEAST_WAITING = 1e-4
_NUMBERS = ("infected", "cases", "recent", "first_cases", "next_import", "unsent", "sent")
_STATE = np.dtype(
    [*((name, np.float64) for name in _NUMBERS), ("active", np.bool_), ("sending", np.bool_)],
    align=True,
)
"""A place in a sample, in people. `recent` is the cases of the last time step, and `next_import`
the exposure still to come before its next importation. `sent` and `unsent` are the infectious
periods that its neighbours have been exposed to, and have not."""
_COUNTERS = np.dtype([(name, np.int64) for name in ("active", "invaded", "row")])


class GrowthRates(NamedTuple):
    """How fast outbreaks grow. A `time_step` is this module's and not the model's; both in days."""

    time_step: float
    model_step: float
    growth: float
    """The outbreak's typical rate, per day."""
    release: float
    """The share of a place's waiting exposure that acts in a time step."""
    recovery: Floats
    """(places,), per day: it turns reproduction numbers into rates."""
    noise: Floats
    """(places,): the variance in prevalence that each infected person adds in a day."""
    incoming: Floats
    """(links,): the weight of the opposite link."""


class Arrivals(NamedTuple):
    """Samples of the outbreak over time."""

    arrival: NDArray[np.float32]
    """(samples, places): the day of the first case, or NaN."""
    curves: NDArray[np.float32]
    """(samples, time steps, 2): new cases and invaded places, up to a sample's `steps`."""
    steps: Counts
    sources: Floats
    """(links,): the samples in which a link's source had its first case from its target."""
    effort: Counts
    """(samples,): the places and links that were looked at."""


class _Workspace(NamedTuple):
    """What the kernel reads and fills in, and a sample in progress."""

    coupling: Coupling
    rates: GrowthRates
    starts: Starts
    arrivals: Arrivals
    stream: Stream
    counters: Records
    """(1,) of `_COUNTERS`."""
    state: Records
    """(places,) of `_STATE`."""
    imports: Floats
    """(places,): exposure that has yet to act, in cases."""
    sending: Floats
    """(places,): infectious periods whose exposure of the neighbours has yet to act."""
    active: Positions
    seeds: Records
    """(starts,) of `SEED`."""


def growth_rates(graph: CouplingGraph, coupling: Coupling) -> GrowthRates:
    """The rates, and a time step short beside growth and mixing (docs/methods.md, Eq. 40)."""
    period, reproduction = graph.infectious_period(coupling.travel), coupling.places["undiluted"]
    recovery = period.effective_recovery(reproduction)
    growth = recovery * (reproduction - 1)
    mixing = imported_share(coupling) * np.average(recovery * reproduction, weights=graph.people)
    step = 1 / max(2 * growth.max(), 4 * mixing, recovery.max() / 2)
    typical = max(np.average(growth, weights=graph.people), 0.01 / step)

    # Travellers infect others some time after their own infection (Eq. 43).
    relaxation = coupling.travel * graph.mean_leaving() + graph.return_rate
    discount, fading = period.growth_discount(relaxation, typical), math.exp(-typical * step)
    release = discount * (1 - fading) / (1 - discount * fading)
    # Cases abroad come late in an infection, so those at home come early (Eq. 44).
    abroad = reproduction - coupling.places["reproduction"]
    recovery = recovery / np.maximum(1 - abroad * recovery * (1 - discount) / typical, 0.5)

    # This noise gives one case its exact chance of dying out (Eq. 42).
    growing = np.maximum(reproduction, 1.001)
    hazard = -np.log1p(-np.minimum(period.take_off(growing), 1 - 1e-12))
    noise = 2 * recovery * (growing - 1) / hazard
    incoming = coupling.weight[graph.back]
    return GrowthRates(step, period.step, typical, release, recovery, noise, incoming)


def time_arrivals(
    coupling: Coupling, rates: GrowthRates, starts: Starts, runs: Counts, *, seed: int
) -> Arrivals:
    """Follow the outbreaks with these run numbers over time."""
    size = len(coupling.places)
    steps = _MOST_STEPS + math.ceil(starts.day.max() / rates.time_step)
    arrivals = Arrivals(
        arrival=np.full((len(runs), size), np.nan, np.float32),
        curves=np.zeros((len(runs), steps, 2), np.float32),
        steps=np.zeros(len(runs), np.int64),
        sources=np.zeros(len(coupling.weight)),
        effort=np.zeros(len(runs), np.int64),
    )
    work = _Workspace(
        coupling=coupling,
        rates=rates,
        starts=starts,
        arrivals=arrivals,
        stream=draws.new_stream(),
        counters=np.zeros(1, _COUNTERS),
        state=np.zeros(size, _STATE),
        imports=np.zeros(size),
        sending=np.zeros(size),
        active=np.zeros(size, np.uint32),
        seeds=np.zeros(len(starts.day), SEED),
    )
    sample_arrivals(seed, runs, work)
    return arrivals._replace(curves=arrivals.curves[:, : arrivals.steps.max()].copy())


@kernel
def sample_arrivals(seed: int, runs: Counts, work: _Workspace) -> None:
    """Fill in the arrivals of each run."""
    counters, starts, arrivals = work.counters[0], work.starts, work.arrivals
    for row in range(len(runs)):
        counters.row = row
        draws.seed_stream(work.stream, seed, ~runs[row])
        for index in range(len(starts.day)):
            drawn = work.seeds[index]
            drawn.place, drawn.cases = draw_seed(starts.choices, index, work.stream)
        for step in range(arrivals.curves.shape[1]):
            going = _start_outbreaks(work, step)
            cases = 0.0
            for index in range(counters.active):
                place = int(np.int64(work.active[index]))
                work.sending[place] *= 1 - work.rates.release
                if work.state[place].infected > 0 or work.state[place].unsent > 0:
                    cases += _advance(work, place)
                    going = True
            for index in range(counters.active):
                place = int(np.int64(work.active[index]))
                if work.imports[place] > 0:
                    cases += _import_cases(work, place, step)
                    going = True
            arrivals.curves[row, step, 0] = cases
            arrivals.curves[row, step, 1] = counters.invaded
            arrivals.effort[row] += counters.active
            if not going:
                break
            arrivals.steps[row] = step + 1
        _clear(work)


@subroutine
def _start_outbreaks(work: _Workspace, step: int) -> bool:
    """Put in the first cases that are due in this step. Returns whether any are yet to come."""
    starts, rates = work.starts, work.rates
    waiting = False
    for index in range(len(starts.day)):
        early = starts.day[index] - step * rates.time_step
        waiting |= early >= rates.time_step / 2
        if not -rates.time_step / 2 <= early < rates.time_step / 2:
            continue
        place = work.seeds[index].place
        activate(work, place)
        local, state = work.coupling.places[place], work.state[place]
        cases = min(float(work.seeds[index].cases), _susceptible(local, state))
        state.first_cases += cases
        rate = rates.recovery[place] * local.reproduction
        state.infected += cases * exp((rates.recovery[place] - rate) * early)
        if cases * rate > 0:
            day = starts.day[index] + draws.exponential(work.stream) / (cases * rate)
            _arrive(work, place, day)
    return waiting


@inlined
def _advance(work: _Workspace, place: int) -> float:
    """One step of a place's own outbreak. Returns its new cases."""
    local, state = work.coupling.places[place], work.state[place]
    # The susceptible are taken at the middle of the step.
    share = max(_susceptible(local, state) - state.recent / 2, 0.0) / max(local.susceptible, 1.0)
    infected, state.infected, state.recent = state.infected, 0.0, 0.0
    cases = _branch(work, place, infected, share, work.rates.time_step)
    if state.unsent > _SEND_AFTER * state.sent or state.infected == 0:
        _expose_neighbours(work, place)
        links = work.coupling.first_link[place + 1] - work.coupling.first_link[place]
        work.arrivals.effort[work.counters[0].row] += links
    return _count(local, state, work.counters[0], cases)


@inlined
def _import_cases(work: _Workspace, place: int, step: int) -> float:
    """Turn a step's exposure into imported cases. Returns them with those that they cause."""
    coupling, rates, arrivals = work.coupling, work.rates, work.arrivals
    local, state, row = coupling.places[place], work.state[place], work.counters[0].row
    waiting = work.imports[place]
    expected = waiting * rates.release if waiting > _LEAST_WAITING else waiting
    work.imports[place] = waiting - expected
    state.next_import -= expected
    if state.next_import > 0 or local.susceptible == 0:
        return 0.0
    if state.cases == 0 and not arrivals.arrival[row, place] <= step * rates.time_step:
        # Exposure grows exponentially within the time step (docs/methods.md, Eq. 45).
        passed = (1 + state.next_import / expected) * (exp(rates.growth * rates.time_step) - 1)
        _arrive(work, place, step * rates.time_step + log(1 + passed) / rates.growth)
        for link in range(coupling.first_link[place], coupling.first_link[place + 1]):
            brought = rates.incoming[link] * work.sending[coupling.target[link]]
            arrivals.sources[link] += brought / waiting
    share = _susceptible(local, state) / local.susceptible
    if expected > _MANY_FAMILIES:
        imports, recovered = expected, 0.0
    else:
        imports, recovered = imported_cases(work.stream, local, -state.next_import)
    state.next_import = local.spacing * draws.exponential(work.stream)
    caused = _branch(work, place, imports * share, share, rates.time_step / 2)
    return _count(local, state, work.counters[0], (imports + recovered) * share + caused)


@inlined
def _branch(work: _Workspace, place: int, infected: float, share: float, days: float) -> float:
    """Add to a place what becomes of some infected people. Returns the cases that they cause."""
    state, reproduction = work.state[place], work.coupling.places[place].reproduction * share
    growth = work.rates.recovery[place] * (reproduction - 1)
    factor = exp(growth * days)
    lived = days if abs(growth * days) < 1e-6 else (factor - 1) / growth
    # A Poisson number of families survive, each of exponential size (docs/methods.md, Eq. 41).
    family = work.rates.noise[place] * lived / 2
    families = infected * factor / family
    if families > _MANY_FAMILIES:
        survivors = max(families + math.sqrt(2 * families) * draws.normal(work.stream), 0.0)
    else:
        survivors = draws.poisson(work.stream, families)
        survivors = draws.gamma(work.stream, survivors) if survivors > 0 else 0.0
    state.infected += survivors * family
    periods = work.rates.recovery[place] * infected * lived
    state.unsent += periods
    return float(reproduction * periods)


@inlined
def _expose_neighbours(work: _Workspace, place: int) -> None:
    coupling, state = work.coupling, work.state[place]
    first, last = np.uint64(coupling.first_link[place]), np.uint64(coupling.first_link[place + 1])
    if not state.sending:
        state.sending = True
        for link in range(first, last):
            activate(work, int(np.int64(coupling.target[link])))
    periods = state.unsent
    for link in range(first, last):
        work.imports[coupling.target[link]] += coupling.weight[link] * periods
    work.sending[place] += periods
    state.sent, state.unsent = state.sent + periods, 0.0


@inlined
def _count(local: np.record, state: np.record, counters: np.record, cases: float) -> float:
    cases = min(cases, _susceptible(local, state))
    counters.invaded += state.cases < local.invaded_at - 0.5 <= state.cases + cases
    state.cases += cases
    state.recent += cases
    return cases


@inlined
def _arrive(work: _Workspace, place: int, day: float) -> None:
    """A simulation dates a case at the end of its step."""
    rates, arrivals, row = work.rates, work.arrivals, work.counters[0].row
    day = max(np.ceil(day / rates.model_step), 1.0) * rates.model_step
    if not arrivals.arrival[row, place] <= day:
        arrivals.arrival[row, place] = day


@inlined
def _susceptible(local: np.record, state: np.record) -> float:
    return float(max(local.susceptible - state.first_cases - state.cases, 0.0))


@inlined
def _clear(work: _Workspace) -> None:
    counters = work.counters[0]
    for index in range(counters.active):
        state = work.state[work.active[index]]
        state.infected = state.cases = state.recent = state.first_cases = 0.0
        state.unsent = state.sent = work.sending[work.active[index]] = 0.0
        work.imports[work.active[index]] = 0.0
        state.active = state.sending = False
    counters.active = counters.invaded = 0
