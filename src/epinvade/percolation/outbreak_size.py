"""Drawing the final size of the outbreak in one place, as its imported cases grow in number."""

import math

import numpy as np

from epinvade.numerics.arithmetic import chance_of_any, exp, log_of_complement
from epinvade.numerics.binomial import draw
from epinvade.numerics.compiling import inlined, subroutine
from epinvade.numerics.distributions import exponential, gamma, normal, poisson
from epinvade.numerics.streams import Stream, uniform
from epinvade.percolation.graph import Starts

# So many importations make the size of any outbreak normal, unless it varies by over this share.
_MANY_IMPORTS, _WIDEST_NORMAL = 30.0, 0.2
_NUMBERS = ("next_import", "cases", "first_cases", "periods", "luck")
OUTBREAK = np.dtype(
    [*((name, np.float64) for name in _NUMBERS), ("major", np.bool_), ("met", np.bool_)], align=True
)
"""A place's outbreak so far. `periods` is its infectious time, in mean infectious periods."""


@subroutine
def run_course(
    stream: Stream,
    facts: np.record,
    state: np.record,
    imports: float,
    first_cases: float,
    pressure: float,
    shape: float,
) -> None:
    """Add new infections, and all that follow from them, to an outbreak.

    `facts` is the place's row of the coupling, and `pressure` all the imports expected so far.
    """
    lines = imports + first_cases
    if not state.major and _takes_off(stream, facts, state, lines, pressure, shape):
        state.major, state.luck, state.next_import = True, normal(stream), 0.0
    if state.major:
        mean, spread = _major_outbreak(facts, state, pressure, shape)
        size = min(mean + state.luck * spread, facts.susceptible - state.first_cases)
        state.cases = max(np.rint(size), state.cases)
        state.periods = max(state.cases + state.first_cases, state.periods)
    elif facts.take_off > 0:
        state.cases += imports
        _minor_outbreak(stream, facts, state, lines, shape)
    else:
        _exact_outbreak(stream, facts, state, imports, first_cases, shape)


@inlined
def _takes_off(
    stream: Stream, facts: np.record, state: np.record, lines: float, pressure: float, shape: float
) -> bool:
    """Whether these new lines of infection make the outbreak major, and so normal in size."""
    if facts.take_off > 0:
        return bool(
            exponential(stream) < -lines * log_of_complement(min(facts.take_off, 1 - 1e-12))
        )
    if pressure < _MANY_IMPORTS * facts.clump or facts.susceptible <= state.first_cases:
        return False
    mean, spread = _major_outbreak(facts, state, pressure, shape)
    return spread < _WIDEST_NORMAL * mean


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


@subroutine
def _major_outbreak(
    facts: np.record, state: np.record, pressure: float, shape: float
) -> tuple[float, float]:
    """The root of the final-size equation with imports, and the standard deviation about it."""
    people, reproduction = facts.susceptible, facts.reproduction
    left = 1 - state.first_cases / people
    outside = (pressure + reproduction * state.first_cases) / people
    size, change = min(facts.size + math.sqrt(2 * outside), left), 1.0
    escaped = slope = 0.0
    while abs(change) > 1e-3 * size:
        escaped = exp(-reproduction * size - outside)
        slope = 1 - left * reproduction * escaped
        change = (size - left * (1 - escaped)) / slope
        size -= change
    variance = people * size * escaped * (1 + reproduction * reproduction * escaped / shape)
    return people * size, math.sqrt(max(variance, 0.0)) / slope


@subroutine
def imported_cases(stream: Stream, facts: np.record, beyond: float) -> tuple[float, float]:
    """One importation and those of the exposure `beyond` it: cases that spread, and that do not.

    Importations are a Poisson process, and an active one brings a geometric number of cases.
    """
    events = 1 + poisson(stream, beyond / facts.spacing)
    active = draw(stream, events, facts.active)
    more = poisson(stream, gamma(stream, active) * (facts.clump - 1)) if active > 0 else 0.0
    return active + more, events - active


@inlined
def choose_start(stream: Stream, starts: Starts, index: int) -> int:
    """The position, among all choices, on which a start falls in this sample."""
    start = starts.table[index]
    return int(start.first + np.int64(uniform(stream) * start.choices))
