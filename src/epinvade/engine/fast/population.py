"""The state of a run in the fast engine. It is made once, and each run resets what it touched."""

from typing import NamedTuple

import numpy as np

from epinvade.engine.fast.active_set import Roster, empty, enlist, new_roster, size_of
from epinvade.engine.fast.reaction import Block, new_block
from epinvade.engine.fast.routes import new_trips
from epinvade.engine.fast.shortcuts import Shortcuts
from epinvade.engine.parameters import Plan
from epinvade.numerics.arithmetic import prefetch
from epinvade.numerics.arrays import Floats, Records
from epinvade.numerics.binomial import BlockSampler, new_block_sampler
from epinvade.numerics.compiling import inlined, subroutine

_AHEAD = 12
_BACKGROUND_BYTES = 128 * 2**20
_MOST_BACKGROUND_ROWS = 4096
_CLOCK = np.dtype(
    [
        *((name, np.int64) for name in ("row", "rows_ready", "moved_until", "lump_steps")),
        ("everywhere", np.bool_),
        ("recounted", np.bool_),
    ],
    align=True,
)


class People(NamedTuple):
    """Where everybody is.

    `counts` has a row for each place, valid once the place is `touched`; until then the place
    is as in the current row of `background`, the course of a run with no disease. Only `awake`
    places are visited in a step. Travellers wait in the `inbox` until the step is over.
    """

    counts: Floats
    background: Floats
    clock: Records
    touched: Roster
    awake: Roster
    inbox: Floats
    addressed: Roster


class Traffic(NamedTuple):
    """The expected travel of people who carry nothing, under the measures last `settle`d."""

    chance: Floats
    leaving: Floats
    moving: Floats
    # The rest is for commuting only.
    home_share: Floats
    expected_visitors: Floats
    # Those of each place and group who were away when the visitors were last counted.
    counted_away: Floats
    # The share of a place's visitors who have not been infected during their present visit.
    unharmed: Floats
    # Cases leave more or fewer of a state away than its stationary share.
    surplus_away: Floats
    # Those who are away set out when the state had this many more people than it has now.
    lag: Floats


class Visits(NamedTuple):
    """Carriers away from home. A *party* is a further row of `counts`, after the places'."""

    parties: Roster
    present: Floats
    coming: Floats


class Workspace(NamedTuple):
    """Everything that one thread changes."""

    people: People
    traffic: Traffic
    visits: Visits
    block: Block
    sampler: BlockSampler
    trips: Records


def new_workspace(plan: Plan, shortcuts: Shortcuts) -> Workspace:
    """A workspace for one thread. Pages that no run touches cost no memory."""
    (places, states), links = plan.places.initial.shape, len(plan.links.origin)
    commuting = plan.links.commuting
    homes = places if commuting else 0
    parties = homes if shortcuts.day_trips or not commuting else links
    rows = min(max(_BACKGROUND_BYTES // plan.places.initial.nbytes, 2), _MOST_BACKGROUND_ROWS)
    background = np.empty((1 if commuting else rows, places, states))
    background[0] = plan.places.initial
    return Workspace(
        people=People(
            counts=np.zeros((places + parties, states)),
            background=background,
            clock=np.zeros(1, _CLOCK),
            touched=new_roster(places),
            awake=new_roster(places),
            inbox=np.zeros((places, states)),
            addressed=new_roster(places),
        ),
        traffic=Traffic(
            chance=np.empty(links) if plan.measures.scale_travel else plan.links.chance,
            leaving=np.zeros(places),
            moving=np.zeros((places - homes, len(shortcuts.others) + 1)),
            home_share=np.ones((homes, states)),
            expected_visitors=np.zeros((homes, plan.rules.groups)),
            counted_away=np.zeros((homes, plan.rules.groups)),
            unharmed=np.ones((homes, states)),
            surplus_away=np.zeros((homes, states)),
            lag=np.zeros((homes, states)),
        ),
        visits=Visits(new_roster(places + parties), *np.zeros((2, homes, states))),
        block=new_block(plan.rules),
        sampler=new_block_sampler(),
        trips=new_trips(shortcuts.outward, shortcuts.inward),
    )


@inlined
def touch(people: People, place: int) -> None:
    """Give a place counts of its own."""
    if not people.touched.listed[place]:
        enlist(people.touched, place)
        for state in range(people.counts.shape[1]):
            people.counts[place, state] = people.background[people.clock[0].row, place, state]


@inlined
def wake(people: People, place: int) -> None:
    """Visit a place from the next step on."""
    touch(people, place)
    enlist(people.awake, place)


@inlined
def post(people: People, place: int, state: int, count: float) -> None:
    """Send people to a place, where they arrive when the step is over."""
    people.inbox[place, state] += count
    enlist(people.addressed, place)


@subroutine
def deliver(people: People, visits: Visits) -> None:
    """End the step: travellers arrive, and wake the places that they come to."""
    for index in range(size_of(people.addressed)):
        place = people.addressed.members[index]
        ahead = people.addressed.members[min(index + _AHEAD, size_of(people.addressed))]
        prefetch(people.counts, ahead)
        prefetch(people.inbox, ahead)
        wake(people, place)
        for state in range(people.counts.shape[1]):
            people.counts[place, state] += people.inbox[place, state]
            people.inbox[place, state] = 0.0
            if len(visits.present) > 0:
                visits.present[place, state] = visits.coming[place, state]
                visits.coming[place, state] = 0.0
    empty(people.addressed)


@subroutine
def clear(people: People, visits: Visits, traffic: Traffic, prevalence: Floats) -> None:
    """Undo what the last run touched."""
    for index in range(size_of(people.touched)):
        place = people.touched.members[index]
        prevalence[place] = 0.0
        for state in range(people.counts.shape[1] if len(visits.present) > 0 else 0):
            visits.present[place, state], traffic.unharmed[place, state] = 0.0, 1.0
            traffic.surplus_away[place, state] = traffic.lag[place, state] = 0.0
    for index in range(size_of(visits.parties)):
        for state in range(people.counts.shape[1]):
            people.counts[visits.parties.members[index], state] = 0.0
    for roster in (people.touched, people.awake, visits.parties):
        empty(roster)
    clock = people.clock[0]
    clock.row = clock.moved_until = 0
    clock.everywhere = False
