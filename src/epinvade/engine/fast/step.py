"""One step of the fast engine: react, then move, in the places where something can happen."""

import numpy as np

from epinvade.engine import recorder as book
from epinvade.engine.fast import commuting as visits
from epinvade.engine.fast.active_set import size_of
from epinvade.engine.fast.mean_travel import relax
from epinvade.engine.fast.population import Workspace, deliver, post
from epinvade.engine.fast.reaction import (
    CASES,
    CHANCE,
    DRAWN,
    FACTOR,
    assess_risk,
    gather,
    list_drawn,
    offer_vaccine,
    put_back,
    react,
    take_cells,
)
from epinvade.engine.fast.routes import expect_travellers, share_out
from epinvade.engine.fast.shortcuts import Shortcuts
from epinvade.engine.interventions import InForce
from epinvade.engine.parameters import Plan
from epinvade.engine.recorder import Ledger
from epinvade.numerics.arrays import Records
from epinvade.numerics.binomial import BLOCK, draw, draw_block
from epinvade.numerics.compiling import inlined


@inlined
def take_step(
    plan: Plan, shortcuts: Shortcuts, work: Workspace, force: InForce, ledger: Ledger
) -> None:
    """Advance the run by a step, apart from the expected travel of those who carry nothing."""
    block, people, commuting = work.block, work.people, plan.links.commuting
    # Parties go first, because they meet the people at home as they were when the step began.
    for away in (True, False):
        roster = work.visits.parties if away else people.awake
        members, roster.size[0] = size_of(roster), 0
        for first in range(0, members, BLOCK):
            size = take_cells(block, roster, first, members)
            homes, places = (block.homes, block.places) if away else (block.cells, block.cells)
            if away:
                _locate_parties(plan, shortcuts, work, size)
            if not away or shortcuts.carriers_meet:
                if commuting:
                    visits.count_those_present(plan, work, places, size)
                else:
                    _count_residents(plan, work, size)
                _local_transmission(plan, shortcuts, work, force, places, size)
                assess_risk(plan.rules, block, size)
            if not away:
                offer_vaccine(plan.rules, block, force.vaccination, size)
            if commuting:
                if not away:
                    visits.infect_visitors(plan, shortcuts, work, ledger, size)
                gather(block, people.counts, size)
                if not away:
                    visits.expose_only_those_at_home(plan, work, size)
            react(plan.rules, block, work.sampler, size, away)
            if commuting and not away:
                visits.note_cases_at_home(shortcuts, work, size)
            _record(plan, work, ledger, homes, size)
            if away:
                visits.send_parties_home(plan, work, size)
            else:
                _send_travellers(plan, shortcuts, work, force, size)
            put_back(block, plan.rules.states, people.counts, roster, size)
    deliver(people, work.visits)
    if commuting:
        relax(work.traffic, people, plan.links, shortcuts.at_risk)


@inlined
def _locate_parties(plan: Plan, shortcuts: Shortcuts, work: Workspace, size: int) -> None:
    block = work.block
    for slot in range(size):
        party = np.uint32(block.cells[slot] - len(plan.places.population))
        if shortcuts.day_trips:
            block.homes[slot] = party
        else:
            block.homes[slot] = plan.links.origin[party]
            block.places[slot] = plan.links.destination[party]


@inlined
def _count_residents(plan: Plan, work: Workspace, size: int) -> None:
    block = work.block
    gather(block, work.people.counts, size)
    for state in range(len(plan.rules.states)):
        crowd, is_first = (
            block.crowd[plan.rules.states[state].group],
            state % plan.starts.stages == 0,
        )
        for slot in range(size if plan.rules.states[state].alive else 0):
            crowd[slot] = (0.0 if is_first else crowd[slot]) + block.before[state, slot]


@inlined
def _local_transmission(
    plan: Plan, shortcuts: Shortcuts, work: Workspace, force: InForce, places: Records, size: int
) -> None:
    factor = work.block.room[FACTOR]
    for slot in range(size):
        factor[slot] = 1.0
    for slot in range(size if shortcuts.uneven or len(plan.measures.table) > 0 else 0):
        factor[slot] = plan.places.transmission[places[slot]] * force.transmission[places[slot]]


@inlined
def _record(plan: Plan, work: Workspace, ledger: Ledger, homes: Records, size: int) -> None:
    block, cases = work.block, 0.0
    for index in range(len(plan.rules.exits)):
        book.count_moves(ledger, plan.rules.states, plan.rules.exits[index], block.taken[index])
        cases += block.taken[index] * plan.rules.exits[index].is_case
    for slot in range(size if cases > 0 else 0):
        book.count_cases(ledger, plan.places.invaded_at, homes[slot], block.room[CASES, slot])


@inlined
def _send_travellers(
    plan: Plan, shortcuts: Shortcuts, work: Workspace, force: InForce, size: int
) -> None:
    """Draw how many carriers leave each place of the block, and then where they go."""
    block = work.block
    chance, leaving = block.room[CHANCE], block.room[DRAWN]
    for state in shortcuts.carriers:
        kind, carriers = plan.rules.states[state], block.after[state]
        for slot in range(size):
            place = block.cells[slot]
            mobility = plan.links.mobility[place, kind.group] if shortcuts.uneven else 1.0
            chance[slot] = min(shortcuts.most_leaving[place] * mobility * kind.travel, 1.0)
            if plan.links.commuting:
                work.visits.present[place, state] = 0.0
        draw_block(work.sampler, carriers, chance, leaving, size)
        senders = list_drawn(block, size)
        for index in range(senders):
            ahead = block.chosen[min(index + 1, senders - 1)]
            expect_travellers(shortcuts.outward, block.cells[ahead], leaving[ahead])
            slot = block.chosen[index]
            place = block.cells[slot]
            carriers[slot] -= _depart(plan, shortcuts, work, force, place, state, leaving[slot])


@inlined
def _depart(
    plan: Plan,
    shortcuts: Shortcuts,
    work: Workspace,
    force: InForce,
    place: int,
    state: int,
    leaving: float,
) -> float:
    """Send travellers along links. Returns how many the measures in force let go."""
    stream, places, gone = work.sampler.stream, len(plan.places.population), 0.0
    for index in range(share_out(stream, shortcuts.outward, place, leaving, work.trips)):
        trip = work.trips[index]
        if plan.measures.scale_travel:
            trip.people = draw(
                stream, trip.people, force.travel[trip.link] / plan.links.most_factor
            )
        gone += trip.people
        if not plan.links.commuting:
            post(work.people, trip.far_end, state, trip.people)
            continue
        visits.visit(work, trip.far_end, state, trip.people)
        if not shortcuts.day_trips:
            visits.join_party(work, places + trip.link, state, trip.people)
    if shortcuts.day_trips:
        visits.join_party(work, places + place, state, gone)
    return gone
