"""Uniform random numbers: the SFC64 generator, small enough to inline."""

import numpy as np
from numpy.typing import NDArray

from epinvade.numerics.compiling import inlined, subroutine

Stream = NDArray[np.uint64]


def new_stream() -> Stream:
    """Room for a generator's state, padded so that two threads never share a cache line."""
    return np.zeros(32, np.uint64)[12:16]


@subroutine
def seed_stream(stream: Stream, seed: int, run: int) -> None:
    """Start the stream of one run, which depends on nothing but the seed and the run's number."""
    stream[0], stream[1] = _scrambled(np.uint64(seed)), _scrambled(~np.uint64(run))
    stream[2], stream[3] = _scrambled(stream[0] + stream[1]), np.uint64(1)
    for _ in range(18):
        uniform(stream)


@inlined
def uniform(stream: Stream) -> float:
    """A number from [0, 1), as NumPy's SFC64 would give from the same state."""
    first, second, third, counter = stream[0], stream[1], stream[2], stream[3]
    bits = first + second + counter
    stream[0] = second ^ (second >> np.uint64(11))
    stream[1] = third + (third << np.uint64(3))
    stream[2] = ((third << np.uint64(24)) | (third >> np.uint64(40))) + bits
    stream[3] = counter + np.uint64(1)
    return float(np.int64(bits >> np.uint64(11)) * 2.0**-53)


@inlined
def _scrambled(bits: np.uint64) -> np.uint64:
    """SplitMix64's mixing step, so that neighbouring seeds give unrelated states."""
    bits += np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
