"""Draws from continuous distributions and Poisson's, on a stream of uniform numbers."""

import math

import numpy as np

from epinvade.numerics.arithmetic import log
from epinvade.numerics.binomial import draw
from epinvade.numerics.compiling import inlined, subroutine
from epinvade.numerics.streams import Stream, uniform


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
