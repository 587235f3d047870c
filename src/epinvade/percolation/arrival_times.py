"""When the outbreak reaches each place, and from where.

A place's imports are one Poisson process, fed by the epidemic curves of all its neighbours at
once. Between imports its cases follow the closed form of a continuous branching process (Feller,
1951), so time can advance by half an e-folding of the outbreak at once, and nobody is moved.
"""

import math
from typing import NamedTuple

import numpy as np

from epinvade.numerics.arithmetic import exp, log
from epinvade.numerics.arrays import Counts, Floats, Records
from epinvade.numerics.compiling import inlined, kernel, subroutine
from epinvade.numerics.distributions import exponential, gamma, normal, poisson
from epinvade.numerics.streams import Stream, new_stream, seed_stream
from epinvade.percolation.coupling import Coupling
from epinvade.percolation.graph import Starts
from epinvade.percolation.growth import Clock
from epinvade.percolation.outbreak_size import choose_start, imported_cases

NEW_CASES, INVADED = range(2)
"""The last axis of `Timings.curves`."""

_MOST_LEAPS = 1 << 15
# Neighbours hear of a place's cases once they have grown by this share: at every leap while
# they grow exponentially, and seldom in the long tail.
_NEWS = 0.05
_MANY_FAMILIES = 30.0
_LEAST_WAITING = 1e-4
_NUMBERS = ("infected", "cases", "recent", "first_cases", "to_import", "unsent", "sent")
_STATE = np.dtype(
    [*((name, np.float64) for name in _NUMBERS), ("met", np.bool_), ("sending", np.bool_)],
    align=True,
)
_TALLY = np.dtype([(name, np.int64) for name in ("met", "invaded", "row")])


class Timings(NamedTuple):
    """Samples: each place's `arrival` day or NaN, and the `curves` over their first `leaps`.

    `sources[l]` is the expected number of them in which the first case in link l's source came
    from its target. `work` counts the places and links that were looked at.
    """

    arrival: Records
    curves: Records
    leaps: Counts
    sources: Floats
    work: Counts


class _Room(NamedTuple):
    stream: Stream
    tally: Records
    state: Records
    imports: Floats
    sending: Floats
    met: Records
    choices: Counts


def time_arrivals(
    coupling: Coupling, clock: Clock, starts: Starts, *, seed: int, runs: Counts
) -> Timings:
    """Sample the course of outbreaks over time."""
    size = len(coupling.places)
    room = _Room(
        stream=new_stream(),
        tally=np.zeros(1, _TALLY),
        state=np.zeros(size, _STATE),
        imports=np.zeros(size),
        sending=np.zeros(size),
        met=np.zeros(size, np.uint32),
        choices=np.zeros(len(starts.table), np.int64),
    )
    leaps = _MOST_LEAPS + math.ceil(starts.table["day"].max() / clock.leap)
    timings = Timings(
        arrival=np.full((len(runs), size), np.nan, np.float32),
        curves=np.zeros((len(runs), leaps, 2), np.float32),
        leaps=np.zeros(len(runs), np.int64),
        sources=np.zeros(len(coupling.weight)),
        work=np.zeros(len(runs), np.int64),
    )
    sample_timings(coupling, clock, starts, seed, runs, room, timings)
    return timings._replace(curves=timings.curves[:, : timings.leaps.max()].copy())


@kernel
def sample_timings(
    coupling: Coupling,
    clock: Clock,
    starts: Starts,
    seed: int,
    runs: Counts,
    room: _Room,
    timings: Timings,
) -> None:
    """Fill in the timing of each run."""
    tally = room.tally[0]
    for row in range(len(runs)):
        tally.row = row
        seed_stream(room.stream, seed, ~runs[row])
        for index in range(len(starts.table)):
            room.choices[index] = choose_start(room.stream, starts, index)
        for leap in range(timings.curves.shape[1]):
            going = _start_outbreaks(coupling, clock, starts, room, timings, leap)
            cases = 0.0
            for index in range(tally.met):
                place = int(np.int64(room.met[index]))
                room.sending[place] *= 1 - clock.release
                if room.state[place].infected > 0 or room.state[place].unsent > 0:
                    cases += _advance(coupling, clock, room, timings, place)
                    going = True
            for index in range(tally.met):
                place = int(np.int64(room.met[index]))
                if room.imports[place] > 0:
                    cases += _receive(coupling, clock, room, timings, place, leap)
                    going = True
            timings.curves[row, leap, NEW_CASES] = cases
            timings.curves[row, leap, INVADED] = tally.invaded
            timings.work[row] += tally.met
            if not going:
                break
            timings.leaps[row] = leap + 1
        _clear(room)


@subroutine
def _start_outbreaks(
    coupling: Coupling, clock: Clock, starts: Starts, room: _Room, timings: Timings, leap: int
) -> bool:
    """Put in the first cases that are due in this leap. Returns whether any are yet to come."""
    waiting = False
    for index in range(len(starts.table)):
        early = starts.table[index].day - leap * clock.leap
        waiting |= early >= clock.leap / 2
        if not -clock.leap / 2 <= early < clock.leap / 2:
            continue
        place = starts.places[room.choices[index]]
        _meet(coupling, room, place)
        facts, state = coupling.places[place], room.state[place]
        cases = min(float(starts.cases[room.choices[index]]), _left(facts, state))
        state.first_cases += cases
        rate = clock.pace[place] * facts.reproduction
        state.infected += cases * exp((clock.pace[place] - rate) * early)
        if cases * rate > 0:
            day = starts.table[index].day + exponential(room.stream) / (cases * rate)
            _arrive(clock, timings, room.tally[0].row, place, day)
    return waiting


@inlined
def _advance(coupling: Coupling, clock: Clock, room: _Room, timings: Timings, place: int) -> float:
    """One leap of a place's own outbreak. Returns its new cases."""
    facts, state = coupling.places[place], room.state[place]
    # The susceptible are taken at the middle of the leap.
    share = max(_left(facts, state) - state.recent / 2, 0.0) / max(facts.susceptible, 1.0)
    infected, state.infected, state.recent = state.infected, 0.0, 0.0
    cases = _branch(coupling, clock, room, place, infected, share, clock.leap)
    if state.unsent > _NEWS * state.sent or state.infected == 0:
        _send(coupling, room, place)
        timings.work[room.tally[0].row] += _degree(coupling, place)
    return _count(facts, state, room.tally[0], cases)


@inlined
def _receive(
    coupling: Coupling, clock: Clock, room: _Room, timings: Timings, place: int, leap: int
) -> float:
    """Turn a leap's exposure into imported cases. Returns them with those that they cause."""
    facts, state, row = coupling.places[place], room.state[place], room.tally[0].row
    waiting = room.imports[place]
    expected = waiting * clock.release if waiting > _LEAST_WAITING else waiting
    room.imports[place] = waiting - expected
    state.to_import -= expected
    if state.to_import > 0 or facts.susceptible == 0:
        return 0.0
    if state.cases == 0 and not timings.arrival[row, place] <= leap * clock.leap:
        passed = (1 + state.to_import / expected) * (exp(clock.growth * clock.leap) - 1)
        _arrive(clock, timings, row, place, leap * clock.leap + log(1 + passed) / clock.growth)
        for link in range(coupling.first_link[place], coupling.first_link[place + 1]):
            brought = clock.incoming[link] * room.sending[coupling.target[link]]
            timings.sources[link] += brought / waiting
    share = _left(facts, state) / facts.susceptible
    if expected > _MANY_FAMILIES:
        imports, recovered = expected, 0.0
    else:
        imports, recovered = imported_cases(room.stream, facts, -state.to_import)
    state.to_import = facts.spacing * exponential(room.stream)
    caused = _branch(coupling, clock, room, place, imports * share, share, clock.leap / 2)
    return _count(facts, state, room.tally[0], (imports + recovered) * share + caused)


@inlined
def _branch(
    coupling: Coupling,
    clock: Clock,
    room: _Room,
    place: int,
    infected: float,
    share: float,
    days: float,
) -> float:
    """Add to a place what becomes of some infected people. Returns the cases that they cause."""
    state, reproduction = room.state[place], coupling.places[place].reproduction * share
    growth = clock.pace[place] * (reproduction - 1)
    factor = exp(growth * days)
    lived = days if abs(growth * days) < 1e-6 else (factor - 1) / growth
    # Feller's transition: a Poisson number of families survive, each of exponential size.
    family = clock.noise[place] * lived / 2
    families = infected * factor / family
    if families > _MANY_FAMILIES:
        survivors = max(families + math.sqrt(2 * families) * normal(room.stream), 0.0)
    else:
        survivors = poisson(room.stream, families)
        survivors = gamma(room.stream, survivors) if survivors > 0 else 0.0
    state.infected += survivors * family
    periods = clock.pace[place] * infected * lived
    state.unsent += periods
    return float(reproduction * periods)


@inlined
def _send(coupling: Coupling, room: _Room, place: int) -> None:
    state = room.state[place]
    first, last = np.uint64(coupling.first_link[place]), np.uint64(coupling.first_link[place + 1])
    if not state.sending:
        state.sending = True
        for link in range(first, last):
            _meet(coupling, room, int(np.int64(coupling.target[link])))
    periods = state.unsent
    for link in range(first, last):
        room.imports[coupling.target[link]] += coupling.weight[link] * periods
    room.sending[place] += periods
    state.sent, state.unsent = state.sent + periods, 0.0


@inlined
def _count(facts: np.record, state: np.record, tally: np.record, cases: float) -> float:
    cases = min(cases, _left(facts, state))
    tally.invaded += state.cases < facts.invaded_at - 0.5 <= state.cases + cases
    state.cases += cases
    state.recent += cases
    return cases


@inlined
def _arrive(clock: Clock, timings: Timings, row: int, place: int, day: float) -> None:
    """A simulation dates a case at the end of its step."""
    day = max(np.ceil(day / clock.step), 1.0) * clock.step
    if not timings.arrival[row, place] <= day:
        timings.arrival[row, place] = day


@inlined
def _left(facts: np.record, state: np.record) -> float:
    return float(max(facts.susceptible - state.first_cases - state.cases, 0.0))


@inlined
def _degree(coupling: Coupling, place: int) -> int:
    return int(coupling.first_link[place + 1] - coupling.first_link[place])


@inlined
def _meet(coupling: Coupling, room: _Room, place: int) -> None:
    state, tally = room.state[place], room.tally[0]
    if not state.met:
        state.met = True
        state.to_import = coupling.places[place].spacing * exponential(room.stream)
        room.met[tally.met] = place
        tally.met += 1


@inlined
def _clear(room: _Room) -> None:
    tally = room.tally[0]
    for index in range(tally.met):
        state = room.state[room.met[index]]
        state.infected = state.cases = state.recent = state.first_cases = 0.0
        state.unsent = state.sent = room.sending[room.met[index]] = 0.0
        room.imports[room.met[index]] = 0.0
        state.met = state.sending = False
    tally.met = tally.invaded = 0
