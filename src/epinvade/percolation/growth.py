"""The rates that set an outbreak's pace, for following it over time."""

import math
from typing import NamedTuple

import numpy as np

from epinvade.numerics.arrays import Floats
from epinvade.percolation.coupling import Coupling, imported_share
from epinvade.percolation.graph import Landscape


class Clock(NamedTuple):
    """The days in a `leap` and a model's `step`, and each place's rates.

    `growth` is the outbreak's typical rate. Travellers infect others some time after they leave,
    so only the share `release` of a place's waiting exposure acts in a leap. `pace` turns
    reproduction numbers into rates, and `noise` is the variance that each infected person adds in
    a day. `incoming[l]` is the weight of the link opposite to link l.
    """

    leap: float
    step: float
    growth: float
    release: float
    pace: Floats
    noise: Floats
    incoming: Floats


def set_clock(land: Landscape, coupling: Coupling, travel: float) -> Clock:
    """The rates at which outbreaks grow, and a leap that is short beside growth and mixing."""
    course, reproduction = land.course(travel), coupling.places["undiluted"]
    pace = course.pace(reproduction)
    growth = pace * (reproduction - 1)
    mixing = imported_share(coupling) * np.average(pace * reproduction, weights=land.people)
    leap = 1 / max(2 * growth.max(), 4 * mixing, pace.max() / 2)
    typical = max(np.average(growth, weights=land.people), 0.01 / leap)

    leaving = travel * np.average(land.leaving, weights=land.people)
    prompt, fading = (
        course.promptness(leaving + land.return_rate, typical),
        math.exp(-typical * leap),
    )
    release = prompt * (1 - fading) / (1 - prompt * fading)
    # Cases abroad come late in an infection, so those at home come early. Growth is unchanged.
    abroad = reproduction - coupling.places["reproduction"]
    pace = pace / np.maximum(1 - abroad * pace * (1 - prompt) / typical, 0.5)

    # This noise gives one case its exact chance of dying out, exp(-2 growth / noise).
    growing = np.maximum(reproduction, 1.001)
    hazard = -np.log1p(-np.minimum(course.take_off(growing), 1 - 1e-12))
    noise = 2 * pace * (growing - 1) / hazard
    return Clock(leap, course.step, typical, release, pace, noise, coupling.weight[land.back])
