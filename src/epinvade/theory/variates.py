"""The random draws that the samplers share, from the engine's stream."""

import math

import numpy as np

from epinvade.compiling import inlined, subroutine
from epinvade.engine.arithmetic import log
from epinvade.engine.binomial import draw
from epinvade.engine.stream import Stream, uniform
from epinvade.theory.landscape import Starts


@subroutine
def exponential(stream: Stream) -> float:
    """An exponential number with mean 1."""
    return max(-log(1 - uniform(stream)), 1e-17)


@subroutine
def normal(stream: Stream) -> float:
    """A standard normal number, by Marsaglia's polar method."""
    while True:
        x, y = 2 * uniform(stream) - 1, 2 * uniform(stream) - 1
        radius = x * x + y * y
        if 0 < radius < 1:
            return x * math.sqrt(-2 * log(radius) / radius)


@subroutine
def gamma(stream: Stream, shape: float) -> float:
    """A gamma number with shape from 1 up (Marsaglia and Tsang, doi:10.1145/358407.358414)."""
    d = shape - 1 / 3
    c = 1 / math.sqrt(9 * d)
    while True:
        x = normal(stream)
        root = 1 + c * x
        v, u = root * root * root, 1 - uniform(stream)
        if v > 0 and (u < 1 - 0.0331 * x * x * x * x or log(u) < x * x / 2 + d * (1 - v + log(v))):
            return d * v


@inlined
def poisson(stream: Stream, mean: float) -> float:
    """A Poisson number, as a binomial whose variance is the same to four digits."""
    trials = np.floor(1e4 * mean) + 1e4
    return draw(stream, trials, mean / trials)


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
