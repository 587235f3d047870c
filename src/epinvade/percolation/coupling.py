"""Who infects whom at one level of travel: the next-generation matrix between places.

Its diagonal is each place's own reproduction number, which travel dilutes. What dilution takes
is what the links carry, so a prevalence that is the same everywhere grows as in one large place.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epinvade.model.local_outbreak import final_size
from epinvade.numerics.arrays import Counts, Floats, Records
from epinvade.percolation.graph import Landscape
from epinvade.percolation.infectious_period import Course

CLEAR = 50.0
"""From this value of S u^3 up, with u the chance of take-off, an outbreak is minor or major.

Below it the two overlap (Martin-Löf, 1998), and sizes are drawn exactly.
"""

_OWN = ("susceptible", "reproduction", "undiluted", "take_off", "size", "invaded_at")
_PLACE = np.dtype([(name, np.float64) for name in (*_OWN, "clump", "active", "spacing")])
_MOST_DRIFT_ROUNDS = 200


class Coupling(NamedTuple):
    """`weight[l]` is the cases that link l's target gets for each case in its source.

    A place's `reproduction` counts only its own cases, which alone would infect the share `size`.
    Its `take_off` is 0 unless its outbreaks are clear. An importation comes for every `spacing`
    of exposure. The share `active` of them bring a clump of cases with the mean size `clump`,
    as one visitor may infect several people. The others are residents who are infected on a long
    stay and recover before they come home. `shape` is that of the infectious period.
    """

    places: Records
    first_link: Counts
    target: NDArray[np.uint32]
    weight: Floats
    shape: float


class _Mixing(NamedTuple):
    """Cases along each link by infectious visitors, and among residents who were away."""

    susceptible: Floats
    own: Floats
    undiluted: Floats
    by_visitors: Floats
    by_residents: Floats
    recovered_away: Floats


def couple(land: Landscape, travel: float) -> Coupling:
    """The coupling of the places at this level of travel."""
    course = land.course(travel)
    mixing = (_commuting if land.return_rate else _diffusion)(land, course, travel)
    take_off = course.take_off(mixing.own)
    clear = mixing.susceptible * take_off**3 >= CLEAR

    extra = mixing.undiluted * land.disease.mu * course.days_of_visit(land.return_rate)
    visitors, residents = _into(land, mixing.by_visitors), _into(land, mixing.by_residents)
    clump = 1 + extra * _ratio(visitors, visitors + residents)
    active = 1 / (1 + clump * _ratio(residents * mixing.recovered_away, visitors + residents))
    # A clump takes off less often than its cases would singly. The kernels know one mean clump
    # for a place, so each link is weighted to keep its own chance of starting an outbreak.
    singly = mixing.by_residents + mixing.by_visitors / (1 + extra * take_off)[land.target]
    weight = singly * (1 + (clump - 1) * take_off)[land.target]

    places = np.zeros(len(land), _PLACE)
    places["susceptible"] = np.rint(mixing.susceptible)
    places["reproduction"], places["undiluted"] = mixing.own, mixing.undiluted
    places["take_off"][clear] = take_off[clear]
    places["size"] = final_size(mixing.own)
    places["invaded_at"] = land.invaded_at
    places["clump"], places["active"], places["spacing"] = clump, active, clump * active
    return Coupling(places, land.first_link, land.compact_target, weight, course.shape)


def strength(land: Landscape, levels: Floats, anchor: float) -> Floats:
    """The factor on every link that stands for each level of travel, relative to `anchor`.

    It is less than proportional, because people who are away cannot leave again.
    """
    rates = np.append(levels, anchor) * np.average(land.leaving, weights=land.people)
    away = rates * land.course(anchor).days_to_leave(rates + land.return_rate)
    mixed = away * (1 - away) if land.return_rate else away
    if not mixed[-1]:
        return np.ones(len(levels))
    return np.asarray(np.maximum.accumulate(mixed[:-1]) / mixed[-1])


def imported_share(coupling: Coupling) -> float:
    """The share of all infections that pass between places, once prevalence is even."""
    places = coupling.places
    total = float(places["susceptible"] @ places["undiluted"])
    return 1 - float(places["susceptible"] @ places["reproduction"]) / total if total else 0.0


def drifted(land: Landscape, travel: float, people: Floats) -> Floats:
    """Where diffusion has taken these people by the time that an outbreak is likely to come.

    That time is taken to be exponential. Its mean is the time in which the outbreak would
    infect everybody if they lived in one place.
    """
    growth = land.course(travel).pace(land.reproduction) * np.maximum(land.reproduction - 1, 0)
    if not growth.any():
        return people
    typical = np.average(growth, weights=land.people * (growth > 0))
    moves = travel * np.log1p(land.people.sum()) / typical
    now = people
    for _ in range(_MOST_DRIFT_ROUNDS):
        before, now = now, (people + moves * (land.arrivals @ now)) / (1 + moves * land.leaving)
        if np.abs(now - before).sum() <= 1e-4 * people.sum():
            break
    return np.asarray(now * people.sum() / now.sum())


def _commuting(land: Landscape, course: Course, travel: float) -> _Mixing:
    """Two people who meet where neither lives count as if they were of one place."""
    forgetting = travel * land.leaving + land.return_rate
    at_home = land.people * land.return_rate / forgetting
    r0 = land.r0_among(at_home + land.arrivals @ (travel * land.people / forgetting))

    days = travel * course.days_to_leave(forgetting)
    away, home = land.rate * days[land.source], 1 - land.leaving * days
    present = land.people * home + land.arrivals @ (land.people * days)
    risk_at_home = _ratio(r0 * home, present)
    susceptible = land.susceptible[land.target]
    by_visitors = away * risk_at_home[land.target] * susceptible
    by_residents = risk_at_home[land.source] * away[land.back] * susceptible

    share = _ratio(land.susceptible, land.people)
    undiluted = share * (home * r0 + land.sum_out(away * r0[land.target]))
    own = np.maximum(undiluted - _ratio(_into(land, by_visitors + by_residents), land.people), 0)
    by_residents *= _still_susceptible(course, undiluted, 1 / land.return_rate)[land.source]
    # For each resident who brings the infection home, this many recover first.
    recovered = np.maximum(1 / (forgetting * course.days_to_leave(forgetting)) - 1, 0)
    return _Mixing(land.susceptible, own, undiluted, by_visitors, by_residents, recovered)


def _still_susceptible(course: Course, reproduction: Floats, stay: float) -> Floats:
    """The share of a place's visitors not yet infected on their visit, over its major outbreak.

    A logistic outbreak with growth rate g lasts 6 / g. A visit that is short beside that has met
    little of the outbreak's total hazard, and a long one half of it on average.
    """
    growth = course.pace(reproduction) * np.maximum(reproduction - 1, 0)
    overlap = growth * max(stay - course.step, 0)
    hazard = np.maximum(reproduction * final_size(reproduction) * overlap / (overlap + 3), 1e-12)
    return np.asarray(-np.expm1(-hazard) / hazard)


def _diffusion(land: Landscape, course: Course, travel: float) -> _Mixing:
    people = drifted(land, travel, land.people)
    everybody = np.array_equal(land.susceptible, land.people)
    susceptible = people if everybody else drifted(land, travel, land.susceptible)
    undiluted = land.r0_among(people) * _ratio(susceptible, people)
    days = travel * course.days_to_leave(travel * land.leaving)
    own = undiluted * (1 - land.leaving * days)
    by_visitors = land.rate * (undiluted * days)[land.target]
    none = np.zeros(len(by_visitors)), np.zeros(len(land))
    return _Mixing(susceptible, own, undiluted, by_visitors, *none)


def _into(land: Landscape, weight: Floats) -> Floats:
    """The cases that links bring to each place if everybody elsewhere is a case."""
    return np.bincount(land.target, weight * land.people[land.source], len(land)).astype(float)


def _ratio(part: Floats, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.zeros(len(part)), where=whole > 0)
