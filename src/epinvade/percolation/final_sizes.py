"""The final outcome of an outbreak, at every level of travel in one pass.

Each place draws the exposure that it takes to import a case, which gives it a critical travel
(Sellke's construction, for places and not people). As travel rises, places are opened in
order of the bottleneck on the best path to them. With major outbreaks alone this is bond
percolation, in which link i -> j is open with chance 1 - exp(-weight x cases x take-off). Minor
outbreaks are kept too, so places that cannot sustain spread still amplify cases and pass them on.
"""

from typing import NamedTuple

import numpy as np

from epinvade.numerics.arrays import Counts, Floats, Records
from epinvade.numerics.compiling import inlined, kernel, subroutine
from epinvade.numerics.distributions import exponential
from epinvade.numerics.streams import Stream, new_stream, seed_stream
from epinvade.percolation.coupling import Coupling
from epinvade.percolation.graph import Starts
from epinvade.percolation.outbreak_size import OUTBREAK, choose_start, imported_cases, run_course

INVADED, REACHED, CASES, SQUARED_CASES = range(4)
"""The columns of `Outcomes.totals`."""

# A place is looked at again once its imports have raised its force of infection by this share.
_TOLERANCE = 0.003
_TALLY = np.dtype([(name, np.int64) for name in ("met", "head", "queued", "put_off", "invaded")])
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
    put_off: Records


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
        state=np.zeros(size, OUTBREAK),
        exposure=np.zeros(size),
        due=np.zeros(size),
        met=np.zeros(size, np.uint32),
        queue=np.zeros(1 << (size + len(starts.table)).bit_length(), np.uint32),
        put_off=np.zeros(size + len(starts.table), np.uint32),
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
            while tally.invaded < enough or start.cases < needed:
                place = _next_place(coupling, room)
                if place < 0:
                    break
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
def _next_place(coupling: Coupling, room: _Room) -> int:
    """The next place that is due, or -1.

    The order does not change the outcome's distribution. Places that need exact outbreaks come
    last, when their exposure is nearly complete and often large enough to spare that work.
    """
    tally = room.tally[0]
    while tally.head < tally.queued:
        place = int(np.int64(room.queue[tally.head & (len(room.queue) - 1)]))
        tally.head += 1
        _meet(coupling, room, place)
        if coupling.places[place].take_off > 0 or room.state[place].major:
            return place
        room.put_off[tally.put_off] = place
        tally.put_off += 1
    if tally.put_off == 0:
        return -1
    tally.put_off -= 1
    return int(np.int64(room.put_off[tally.put_off]))


@inlined
def _expose(coupling: Coupling, room: _Room, place: int, level: float) -> None:
    """Import the cases that a place's exposure has come to."""
    state, pressure = room.state[place], room.exposure[place] * level
    imports = 0.0
    if not state.major:
        if pressure < state.next_import:
            room.due[place] = state.next_import
            return
        facts = coupling.places[place]
        imports, recovered = imported_cases(room.stream, facts, pressure - state.next_import)
        state.next_import = pressure + facts.spacing * exponential(room.stream)
        cases = min(state.cases + recovered, facts.susceptible - state.first_cases)
        room.tally[0].invaded += state.cases < facts.invaded_at <= cases
        state.cases = cases
    _infect(coupling, room, place, imports, 0.0, level)


@inlined
def _infect(
    coupling: Coupling, room: _Room, place: int, imports: float, first_cases: float, level: float
) -> None:
    """Let new infections run their course in a place, and expose its neighbours to them."""
    state, facts = room.state[place], coupling.places[place]
    cases, periods, pressure = state.cases, state.periods, room.exposure[place] * level
    run_course(room.stream, facts, state, imports, first_cases, pressure, coupling.shape)
    room.tally[0].invaded += cases < facts.invaded_at <= state.cases
    force = pressure + facts.reproduction * state.periods
    room.due[place] = max(state.next_import, pressure + _TOLERANCE * force)
    if state.periods > periods:
        _spread(coupling, room, place, state.periods - periods, level)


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
        state.next_import = coupling.places[place].spacing * exponential(room.stream)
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
    tally.met = tally.head = tally.queued = tally.put_off = tally.invaded = 0
