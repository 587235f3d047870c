"""Who infects whom at one level of travel: the next-generation matrix between places.

Its diagonal is each place's own reproduction number, less the cases that the links carry
(docs/methods.md, Eq. 25).
"""

from typing import NamedTuple

import numpy as np

from epinvade.model.local_outbreak import final_size
from epinvade.numerics.arrays import Counts, Floats, Positions, Records
from epinvade.percolation.graph import CouplingGraph, InfectiousPeriod

BIMODAL = 50.0
"""From this value of S u^3 up, with u the chance of take-off, an outbreak is minor or major.

Below it the two overlap (Martin-Löf, 1998), and sizes are drawn exactly.
"""

_OWN = (
    "susceptible",
    "reproduction",
    "undiluted",
    "take_off",
    "size",
    "invaded_at",
    "period_shape",
)
LOCAL = np.dtype([(name, np.float64) for name in (*_OWN, "clump", "infectious_share", "spacing")])
"""A place's parameters. `susceptible` and `invaded_at` are in people.

`reproduction` counts only the cases that it keeps, which alone would infect the share `size`, and
`undiluted` counts all. `period_shape` is that of the gamma-distributed infectious period.
`take_off` is the chance for one case, or 0 unless sizes are `BIMODAL`.
An importation comes for every `spacing` cases of exposure. An `infectious_share` of them bring
`clump` cases on average, and the others one who has recovered (docs/methods.md, Eq. 32).
"""
_MOST_MIGRATION_ROUNDS = 200


class Coupling(NamedTuple):
    """The places and links of a `CouplingGraph` at one level of `travel`, as kernels read them."""

    places: Records
    """(places,) of `LOCAL`."""
    first_link: Counts
    target: Positions
    weight: Floats
    """(links,): the cases that a link's target gets for each case in its source."""
    travel: float


class _Mixing(NamedTuple):
    """Cases for each case, by infectious visitors and among residents who were away: (links,).

    The other arrays are (places,): people, two reproduction numbers, and the odds of Eq. 27.
    """

    susceptible: Floats
    own: Floats
    undiluted: Floats
    by_visitors: Floats
    by_residents: Floats
    recovered_away: Floats


def couple(graph: CouplingGraph, travel: float) -> Coupling:
    """The coupling of the places at this level of travel."""
    period = graph.infectious_period(travel)
    mixing = (_commuting if graph.return_rate else _diffusion)(graph, period, travel)
    take_off = period.take_off(mixing.own)
    bimodal = mixing.susceptible * take_off**3 >= BIMODAL

    # Visitors' cases come in clumps (docs/methods.md, Eq. 30).
    extra = mixing.undiluted * graph.disease.mu * period.days_of_visit(graph.return_rate)
    visitors, residents = _into(graph, mixing.by_visitors), _into(graph, mixing.by_residents)
    clump = 1 + extra * _ratio(visitors, visitors + residents)
    infectious = 1 / (1 + clump * _ratio(residents * mixing.recovered_away, visitors + residents))
    # A clump takes off less often than its cases would singly. The kernels know one mean clump
    # for a place, so each link is weighted to keep its own chance of starting an outbreak (Eq. 31).
    singly = mixing.by_residents + mixing.by_visitors / (1 + extra * take_off)[graph.target]
    weight = singly * (1 + (clump - 1) * take_off)[graph.target]

    places = np.zeros(len(graph), LOCAL)
    places["susceptible"] = np.rint(mixing.susceptible)
    places["reproduction"], places["undiluted"] = mixing.own, mixing.undiluted
    places["take_off"][bimodal] = take_off[bimodal]
    places["size"] = final_size(mixing.own)
    places["invaded_at"], places["period_shape"] = graph.invaded_at, period.shape
    places["clump"], places["infectious_share"] = clump, infectious
    places["spacing"] = clump * infectious
    return Coupling(places, graph.first_link, graph.target.astype(np.uint32), weight, float(travel))


def level_factors(graph: CouplingGraph, levels: Floats, pilot: float) -> Floats:
    """The factor on every link that stands for each level of travel, relative to `pilot`.

    It is less than proportional, because people who are away cannot leave again
    (docs/methods.md, Eq. 33).
    """
    rates = np.append(levels, pilot) * graph.mean_leaving()
    away = rates * graph.infectious_period(pilot).days_to_leave(rates + graph.return_rate)
    mixed = away * (1 - away) if graph.return_rate else away
    if not mixed[-1]:
        return np.ones(len(levels))
    return np.asarray(np.maximum.accumulate(mixed[:-1]) / mixed[-1])


def imported_share(coupling: Coupling) -> float:
    """The share of all infections that pass between places, once prevalence is even."""
    places = coupling.places
    total = float(places["susceptible"] @ places["undiluted"])
    return 1 - float(places["susceptible"] @ places["reproduction"]) / total if total else 0.0


def migrated(graph: CouplingGraph, travel: float, people: Floats) -> Floats:
    """Where diffusion has taken these people by the time that an outbreak is likely to come.

    That time is taken to be exponential. Its mean is the time in which the outbreak would
    infect everybody if they lived in one place (docs/methods.md, Eq. 29).
    """
    growth = graph.infectious_period(travel).effective_recovery(graph.reproduction) * np.maximum(
        graph.reproduction - 1, 0
    )
    if not growth.any():
        return people
    typical = np.average(growth, weights=graph.people * (growth > 0))
    moves = travel * np.log1p(graph.people.sum()) / typical
    now = people
    for _ in range(_MOST_MIGRATION_ROUNDS):
        before, now = now, (people + moves * (graph.inflow @ now)) / (1 + moves * graph.leaving)
        if np.abs(now - before).sum() <= 1e-4 * people.sum():
            break
    return np.asarray(now * people.sum() / now.sum())


def _commuting(graph: CouplingGraph, period: InfectiousPeriod, travel: float) -> _Mixing:
    """See docs/methods.md, Eqs. 23 to 27."""
    relaxation = travel * graph.leaving + graph.return_rate
    at_home = graph.people * graph.return_rate / relaxation
    r0 = graph.r0_among(at_home + graph.inflow @ (travel * graph.people / relaxation))

    days = travel * period.days_to_leave(relaxation)
    away, home = graph.rate * days[graph.source], 1 - graph.leaving * days
    present = graph.people * home + graph.inflow @ (graph.people * days)
    force_at_home = _ratio(r0 * home, present)
    susceptible = graph.susceptible[graph.target]
    by_visitors = away * force_at_home[graph.target] * susceptible
    by_residents = force_at_home[graph.source] * away[graph.back] * susceptible

    share = _ratio(graph.susceptible, graph.people)
    undiluted = share * (home * r0 + graph.sum_out(away * r0[graph.target]))
    own = np.maximum(undiluted - _ratio(_into(graph, by_visitors + by_residents), graph.people), 0)
    by_residents *= _still_susceptible(period, undiluted, 1 / graph.return_rate)[graph.source]
    # For each resident who brings the infection home, this many recover first.
    recovered = np.maximum(1 / (relaxation * period.days_to_leave(relaxation)) - 1, 0)
    return _Mixing(graph.susceptible, own, undiluted, by_visitors, by_residents, recovered)


def _still_susceptible(period: InfectiousPeriod, reproduction: Floats, stay: float) -> Floats:
    """The share of a place's visitors not yet infected on their visit, over its major outbreak.

    A logistic outbreak with growth rate g lasts 6 / g. A visit that is short beside that has met
    little of the outbreak's total hazard, and a long one half of it on average (Eq. 26).
    """
    growth = period.effective_recovery(reproduction) * np.maximum(reproduction - 1, 0)
    overlap = growth * max(stay - period.step, 0)
    hazard = np.maximum(reproduction * final_size(reproduction) * overlap / (overlap + 3), 1e-12)
    return np.asarray(-np.expm1(-hazard) / hazard)


def _diffusion(graph: CouplingGraph, period: InfectiousPeriod, travel: float) -> _Mixing:
    """See docs/methods.md, Eq. 28."""
    people = migrated(graph, travel, graph.people)
    everybody = np.array_equal(graph.susceptible, graph.people)
    susceptible = people if everybody else migrated(graph, travel, graph.susceptible)
    undiluted = graph.r0_among(people) * _ratio(susceptible, people)
    days = travel * period.days_to_leave(travel * graph.leaving)
    own = undiluted * (1 - graph.leaving * days)
    by_visitors = graph.rate * (undiluted * days)[graph.target]
    none = np.zeros(len(by_visitors)), np.zeros(len(graph))
    return _Mixing(susceptible, own, undiluted, by_visitors, *none)


def _into(graph: CouplingGraph, weight: Floats) -> Floats:
    """The cases that links bring to each place if everybody elsewhere is a case."""
    return np.bincount(graph.target, weight * graph.people[graph.source], len(graph)).astype(float)


def _ratio(part: Floats, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.zeros(len(part)), where=whole > 0)
