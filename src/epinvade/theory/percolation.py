"""The final outcome of an outbreak, at every level of travel in one pass.

Each place draws the exposure that it takes to import a case, which gives it a critical travel
(Sellke's construction, doi:10.2307/3213811, for places). As travel rises, places are opened in
order of the bottleneck on the best path to them. With major outbreaks alone this is bond
percolation, in which link i -> j is open with chance 1 - exp(-weight x cases x take-off). Minor
outbreaks are kept too, so places that cannot sustain spread still amplify cases and pass them on.
"""

import math
from typing import NamedTuple

import numpy as np

from epinvade.compiling import inlined, kernel, subroutine
from epinvade.engine.arithmetic import chance_of_any, exp, log_of_complement
from epinvade.engine.binomial import draw
from epinvade.engine.rules import Records
from epinvade.engine.stream import Stream, new_stream, seed_stream
from epinvade.model.arrays import Counts, Floats
from epinvade.theory.coupling import Coupling
from epinvade.theory.landscape import Starts
from epinvade.theory.variates import (
    choose_start,
    exponential,
    gamma,
    imported_cases,
    normal,
    poisson,
)

INVADED, REACHED, CASES, SQUARED_CASES = range(4)
"""The columns of `Outcomes.totals`."""

# A place is looked at again once its imports have raised its force of infection by this share.
_TOLERANCE = 0.003
_NUMBERS = ("next_import", "cases", "first_cases", "periods", "luck")
_STATE = np.dtype(
    [*((name, np.float64) for name in _NUMBERS), ("major", np.bool_), ("met", np.bool_)], align=True
)
_TALLY = np.dtype([(name, np.int64) for name in ("met", "head", "queued", "invaded")])
_RUN = np.dtype([(name, np.int64) for name in ("run", "start", "start_level", "reached", "cases")])


class Outcomes(NamedTuple):
    """Samples: a row of `runs` for each, and its count of `invaded` places at each level.

    `start_level` is the first level at which the first start is invaded. `reached`, `cases` and
    each place's `totals` over the samples are those at the last level.
    """

    runs: Records
    invaded: Records
    totals: Floats


class _Room(NamedTuple):
    """A sample in progress. A place is queued once its exposure times the level is `due`."""

    stream: Stream
    tally: Records
    state: Records
    exposure: Floats
    due: Floats
    met: Records
    queue: Records


def percolate(
    coupling: Coupling, starts: Starts, levels: Floats, *, seed: int, runs: Counts, enough: int = 0
) -> Outcomes:
    """Sample outbreaks with the links' weights multiplied by each of the rising `levels`.

    With `enough`, a sample stops counting at that many invaded places, and has no totals.
    """
    size = len(coupling.places)
    room = _Room(
        stream=new_stream(),
        tally=np.zeros(1, _TALLY),
        state=np.zeros(size, _STATE),
        exposure=np.zeros(size),
        due=np.zeros(size),
        met=np.zeros(size, np.uint32),
        queue=np.zeros(1 << (size + len(starts.table)).bit_length(), np.uint32),
    )
    outcomes = Outcomes(
        runs=np.zeros(len(runs), _RUN),
        invaded=np.zeros((len(runs), len(levels)), np.int32),
        totals=np.zeros((0 if enough else size, 4)),
    )
    outcomes.runs["run"], outcomes.runs["start_level"] = runs, len(levels)
    sample_outcomes(coupling, starts, levels, seed, enough or size + 1, room, outcomes)
    return outcomes


@kernel
def sample_outcomes(
    coupling: Coupling,
    starts: Starts,
    levels: Floats,
    seed: int,
    enough: int,
    room: _Room,
    outcomes: Outcomes,
) -> None:
    """Fill in the outcome of each run."""
    tally = room.tally[0]
    for row in range(len(outcomes.runs)):
        run = outcomes.runs[row]
        seed_stream(room.stream, seed, ~run.run)  # Apart from the simulated run of that number.
        for index in range(len(starts.table)):
            choice = choose_start(room.stream, starts, index)
            run.start = starts.places[choice] if index == 0 else run.start
            _begin(coupling, room, starts.places[choice], starts.cases[choice])
        start, needed = room.state[run.start], coupling.places[run.start].invaded_at
        for index in range(len(levels)):
            if tally.invaded < enough or start.cases < needed:
                _queue_due(room, levels[index])
            while tally.queued > tally.head and (tally.invaded < enough or start.cases < needed):
                place = np.int64(room.queue[tally.head & (len(room.queue) - 1)])
                tally.head += 1
                _expose(coupling, room, place, levels[index])
            outcomes.invaded[row, index] = tally.invaded
            if start.cases >= needed:
                run.start_level = min(run.start_level, index)
        _close(coupling, room, run, outcomes.totals)


@subroutine
def _begin(coupling: Coupling, room: _Room, place: int, first_cases: int) -> None:
    """Put in a start's first cases. Their neighbours are exposed, and queued at the first level."""
    _meet(coupling, room, place)
    state = room.state[place]
    left = coupling.places[place].susceptible - state.first_cases - state.cases
    placed = max(min(float(first_cases), left), 0.0)
    state.first_cases += placed
    _infect(coupling, room, place, 0.0, placed, 0.0)


@inlined
def _expose(coupling: Coupling, room: _Room, place: int, level: float) -> None:
    """Import the cases that a place's exposure has come to."""
    _meet(coupling, room, place)
    state, pressure = room.state[place], room.exposure[place] * level
    imports = 0.0
    if not state.major:
        if pressure < state.next_import:
            room.due[place] = state.next_import
            return
        clump = coupling.places[place].clump
        imports = imported_cases(room.stream, pressure - state.next_import, clump)
        state.next_import = pressure + clump * exponential(room.stream)
    _infect(coupling, room, place, imports, 0.0, level)


@inlined
def _infect(
    coupling: Coupling, room: _Room, place: int, imports: float, first_cases: float, level: float
) -> None:
    """Let new infections run their course in a place, and expose its neighbours to them."""
    state, facts = room.state[place], coupling.places[place]
    cases, periods, pressure = state.cases, state.periods, room.exposure[place] * level
    if facts.take_off == 0:
        _exact_outbreak(room.stream, facts, state, imports, first_cases, coupling.shape)
    elif not state.major:
        lines = imports + first_cases
        if exponential(room.stream) < -lines * log_of_complement(min(facts.take_off, 1 - 1e-12)):
            state.major, state.luck, state.next_import = True, normal(room.stream), 0.0
        else:
            state.cases += imports
            _minor_outbreak(room.stream, facts, state, lines, coupling.shape)
    if state.major:
        _major_outbreak(facts, state, pressure, coupling.shape)
    room.tally[0].invaded += cases < facts.invaded_at <= state.cases
    force = pressure + facts.reproduction * state.periods
    room.due[place] = max(state.next_import, pressure + _TOLERANCE * force)
    if state.periods > periods:
        _spread(coupling, room, place, state.periods - periods, level)


@inlined
def _exact_outbreak(
    stream: Stream,
    facts: np.record,
    state: np.record,
    imports: float,
    first_cases: float,
    shape: float,
) -> None:
    """Generation by generation, for a place that is small, or whose R is near or below 1."""
    people = max(facts.susceptible, 1.0)
    left = max(facts.susceptible - state.first_cases - state.cases, 0.0)
    if imports > people:
        new = draw(stream, left, chance_of_any(imports / people))
    else:
        repeats = max(imports - 1, 1e-9) / people
        new = min(draw(stream, imports, left / people * chance_of_any(repeats) / repeats), left)
    active = new + first_cases
    while active > 0:
        state.cases += new
        left -= new
        periods = gamma(stream, shape * active) / shape
        state.periods += periods
        active = new = draw(stream, left, chance_of_any(facts.reproduction * periods / people))


@inlined
def _minor_outbreak(
    stream: Stream, facts: np.record, state: np.record, active: float, shape: float
) -> None:
    """Lines that are known to die out: their cases recover sooner, and infect fewer."""
    while active > 0:
        periods = gamma(stream, shape * active) / (shape + facts.reproduction * facts.take_off)
        active = poisson(stream, facts.reproduction * (1 - facts.take_off) * periods)
        state.periods += periods
        state.cases += active


@inlined
def _major_outbreak(facts: np.record, state: np.record, pressure: float, shape: float) -> None:
    """The final-size equation with imports, and the normal spread of sizes about its root."""
    people, reproduction = facts.susceptible, facts.reproduction
    left = 1 - state.first_cases / people
    outside = (pressure + reproduction * state.first_cases) / people
    size, change = min(facts.size + 2 * outside, left), 1.0
    escaped = slope = 0.0
    while abs(change) > 1e-3 * size:
        escaped = exp(-reproduction * size - outside)
        slope = 1 - left * reproduction * escaped
        change = (size - left * (1 - escaped)) / slope
        size -= change
    variance = people * size * escaped * (1 + reproduction * reproduction * escaped / shape)
    cases = people * size + state.luck * math.sqrt(max(variance, 0.0)) / slope
    state.cases = max(np.rint(min(cases, people * left)), state.cases)
    state.periods = max(state.cases + state.first_cases, state.periods)


@inlined
def _spread(coupling: Coupling, room: _Room, place: int, periods: float, level: float) -> None:
    first, last = np.uint64(coupling.first_link[place]), np.uint64(coupling.first_link[place + 1])
    for link in range(first, last):
        target = coupling.target[link]
        room.exposure[target] = exposure = room.exposure[target] + coupling.weight[link] * periods
        if exposure * level >= room.due[target]:
            _enqueue(room, target)


@inlined
def _queue_due(room: _Room, level: float) -> None:
    for index in range(room.tally[0].met):
        place = room.met[index]
        if room.exposure[place] * level >= room.due[place]:
            _enqueue(room, place)


@inlined
def _enqueue(room: _Room, place: int) -> None:
    tally = room.tally[0]
    room.queue[tally.queued & (len(room.queue) - 1)] = place
    room.due[place] = np.inf
    tally.queued += 1


@inlined
def _meet(coupling: Coupling, room: _Room, place: int) -> None:
    """A place draws its luck only when the outbreak comes next to it."""
    state, tally = room.state[place], room.tally[0]
    if not state.met:
        state.met = True
        state.next_import = coupling.places[place].clump * exponential(room.stream)
        room.met[tally.met] = place
        tally.met += 1


@subroutine
def _close(coupling: Coupling, room: _Room, run: np.record, totals: Floats) -> None:
    """Add the sample to the totals, and clear what it touched."""
    tally = room.tally[0]
    for position in range(tally.head, tally.queued):
        waiting = room.queue[position & (len(room.queue) - 1)]
        room.exposure[waiting] = room.due[waiting] = 0.0
    for index in range(tally.met):
        place = room.met[index]
        state = room.state[place]
        run.reached += state.cases > 0
        run.cases += np.int64(state.cases)
        if len(totals) > 0 and state.cases > 0:
            totals[place, INVADED] += state.cases >= coupling.places[place].invaded_at
            totals[place, REACHED] += 1
            totals[place, CASES] += state.cases
            totals[place, SQUARED_CASES] += state.cases * state.cases
        state.cases = state.first_cases = state.periods = 0.0
        state.major = state.met = False
        room.exposure[place] = room.due[place] = 0.0
    tally.met = tally.head = tally.queued = tally.invaded = 0
