"""The fast engine's one shortcut, and where it holds.

People who carry nothing travel by expectation, not at random. That is sound while places are
not tiny and, under commuting, while those away stay much like their neighbours at home.
"""

from typing import NamedTuple

import numpy as np

from epinvade.engine.fast.routes import Routes
from epinvade.engine.parameters import Plan
from epinvade.engine.transitions import CONTACT
from epinvade.model.timestep import NEVER
from epinvade.numerics.arrays import Floats, Records

# Under diffusion, expected travel is applied in lumps of several steps, centred in time. A lump
# moves at most this share of any place, and is either negligible or brief for the outbreak.
_LARGEST_LUMP = 0.1
_NEGLIGIBLE_LUMP = 0.01
_BRIEF_IN_GENERATIONS = 7.0
_RECOUNT_IN_GENERATIONS = 0.3

# Limits on two indices of the shortcut's error. Against the reference, on a dozen unequal places,
# the error was a fifth of the second index at most, and could not be seen at 0.03 of the first.
_MOST_GRAININESS = 0.02
_MOST_STALENESS = 0.08


class Shortcuts(NamedTuple):
    """What the fast engine works out once for a plan."""

    outward: Routes
    inward: Routes
    # Before any thinning by the measures in force: the chance of leaving each place, and the
    # number of visitors who could be in it.
    most_leaving: Floats
    most_visitors: Floats
    carriers: Records
    others: Records
    # The states that carry nothing and can be changed by a contact.
    at_risk: Records
    lump_steps: int
    # How often visitors are counted again, if the sick or the immune travel less than others.
    recount_steps: int
    # Whether places differ in transmission or mobility, and whether any starts restless.
    uneven: bool
    starts_restless: bool
    carriers_meet: bool
    # Visits last one step and what happens to a carrier does not depend on where they are, so
    # a place's travellers can be kept together rather than link by link.
    day_trips: bool


def build_shortcuts(plan: Plan, outward: Routes, inward: Routes) -> Shortcuts:
    """The fast engine's tables for a plan."""
    states, exits, links = plan.rules.states, plan.rules.exits, plan.links
    leaving, arriving = _daily_traffic(plan)
    meeting = np.unique(exits["source"][exits["kind"] == CONTACT])
    carriers_meet = bool(states["carrier"][meeting].any())
    recounts = links.commuting and np.ptp(states["travel"]) > 0
    return Shortcuts(
        outward=outward,
        inward=inward,
        most_leaving=leaving,
        most_visitors=arriving / (links.going_home or 1.0),
        carriers=np.flatnonzero(states["carrier"]).astype(np.uint32),
        others=np.flatnonzero(~states["carrier"]).astype(np.uint32),
        at_risk=meeting[~states["carrier"][meeting]],
        recount_steps=max(int(_RECOUNT_IN_GENERATIONS / _pace(plan)), 1) if recounts else NEVER,
        lump_steps=_lump_steps(plan, leaving),
        uneven=bool((plan.places.transmission != 1).any() or (links.mobility != 1).any()),
        starts_restless=bool(plan.places.initial[:, states["restless"]].any()),
        carriers_meet=carriers_meet,
        day_trips=links.going_home == 1 and not carriers_meet,
    )


def why_no_shortcut(plan: Plan, shortcuts: Shortcuts) -> str | None:
    """The reason why this plan needs the reference engine, if it does."""
    links, people = plan.links, np.maximum(plan.places.population, 1)
    leaving = shortcuts.most_leaving * links.mobility.max(axis=1)
    # A place notices whole travellers if it is small and they turn over during its outbreak.
    if links.commuting:
        away = np.maximum(leaving / links.going_home, shortcuts.most_visitors / people)
        turnover = away = away / (1 + away)
    else:
        turnover = np.maximum(leaving, shortcuts.most_visitors / people) * 10 / _pace(plan)
    if np.mean(np.minimum(turnover, 1) / people) > _MOST_GRAININESS:
        return "the places are so small that every traveller counts"
    if not links.commuting:
        return None
    lingering = 1 / links.going_home - 1
    # What a visitor meets is taken apart from when they set out, which errs in the second order.
    # Changing one's habits of travel in the middle of a visit errs in the first.
    living = plan.rules.states[plan.rules.states["alive"]]
    order = 1 if np.ptp(living["travel"]) > 0 else 2
    if away.max() * min(_pace(plan) * lingering / 4, 1) ** order > _MOST_STALENESS:
        return "many people are away for much of a local outbreak"
    table = plan.measures.table
    changes = (table["first_step"] > 0) | (table["end_step"] < NEVER) | (table["level"] >= 0)
    if lingering * plan.step > 1 and (changes & (table["travel"] != 1)).any():
        return "visits outlast the changes in travel measures"
    return None


def _daily_traffic(plan: Plan) -> tuple[Floats, Floats]:
    """At most, in one step: the chance of leaving each place, and the people who arrive."""
    links, people = plan.links, plan.places.population
    leaving = np.bincount(links.origin, links.chance, minlength=len(people))
    arriving = np.bincount(links.destination, links.chance * people[links.origin], len(people))
    return leaving.astype(float) * links.most_factor, arriving.astype(float) * links.most_factor


def _pace(plan: Plan) -> float:
    """Contacts in one step that can infect, for a typical person: the pace of a local outbreak."""
    rules, people = plan.rules, np.maximum(plan.places.population, 1)
    terms = rules.terms
    to_each_group = np.zeros((len(rules.states), len(rules.states)))
    np.add.at(to_each_group, (rules.exits["source"][terms["exit"]], terms["via"]), terms["weight"])
    by_group = to_each_group.reshape(len(rules.states), rules.groups, -1).max(axis=2).sum(axis=1)
    local = (people / rules.reference) ** rules.exponent * plan.places.transmission
    return max(float(by_group.max() * np.average(local, weights=people)), 1e-9)


def _lump_steps(plan: Plan, leaving: Floats) -> int:
    leaving = leaving * plan.links.mobility.max(axis=1)
    if plan.links.commuting or leaving.max() < 1e-15:
        return NEVER
    negligible = _NEGLIGIBLE_LUMP / np.average(leaving, weights=plan.places.population)
    brief = _BRIEF_IN_GENERATIONS / _pace(plan)
    return max(int(min(_LARGEST_LUMP / leaving.max(), max(negligible, brief))), 1)
