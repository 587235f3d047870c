"""Commuting in the fast engine.

Carriers who are away travel in parties. Everybody else is counted at home, and is spread over
the places that they visit only by expectation.
"""

import numpy as np

from epinvade.engine import recorder as book
from epinvade.engine.fast.active_set import enlist
from epinvade.engine.fast.mean_travel import residents_at_home
from epinvade.engine.fast.population import Workspace, post, touch
from epinvade.engine.fast.reaction import CHANCE, DRAWN, LEFT, STAYS_AWAKE, TRIALS, list_drawn
from epinvade.engine.fast.routes import expect_travellers, share_out
from epinvade.engine.fast.shortcuts import Shortcuts
from epinvade.engine.parameters import Plan
from epinvade.engine.recorder import Ledger
from epinvade.engine.transitions import CONTACT
from epinvade.numerics.arrays import Records
from epinvade.numerics.binomial import draw, draw_block
from epinvade.numerics.compiling import inlined
from epinvade.numerics.streams import uniform

# A binomial with this many trials is a Poisson draw to within one part in a billion.
_POISSON_TRIALS = 2.0**32
# A place may sleep once its people are spread to within this share of the stationary state.
_SETTLED = 1e-3


@inlined
def count_those_present(plan: Plan, work: Workspace, places: Records, size: int) -> None:
    """Fill the block's `before` with the carriers in some places, and `crowd` with everybody."""
    block, counts, visitors = work.block, work.people.counts, work.visits.present
    stages, sizes = plan.starts.stages, plan.places.group_sizes
    for group in range(plan.rules.groups):
        for slot in range(size):
            place, staying, visiting, dead = places[slot], 0.0, 0.0, 0.0
            for state in range(np.uint64(group * stages), np.uint64((group + 1) * stages)):
                block.before[state, slot] = counts[place, state] + visitors[place, state]
                staying += counts[place, state] * plan.rules.states[state].carrier
                visiting += visitors[place, state]
                dead += 0.0 if plan.rules.states[state].alive else counts[place, state]
            at_home = residents_at_home(work.traffic, counts, sizes, place, group, stages)
            expected = work.traffic.expected_visitors[place, group]
            block.crowd[group, slot] = max(at_home - dead, staying) + max(expected, visiting)


@inlined
def infect_visitors(
    plan: Plan, shortcuts: Shortcuts, work: Workspace, ledger: Ledger, size: int
) -> None:
    """Expose the visitors of the block's places.

    Contacts are drawn as if every possible visitor were there and at risk, and each is then
    kept with the chance that its visitor is. So the cost follows the cases, not the links.
    """
    block, traffic = work.block, work.traffic
    trials, chance, drawn = block.room[TRIALS], block.room[CHANCE], block.room[DRAWN]
    escaping = block.room[LEFT]
    for index in range(len(plan.rules.exits)):
        way, risk = plan.rules.exits[index], block.chance[index]
        if way.kind != CONTACT or plan.rules.states[way.source].carrier:
            continue
        is_first = index == way.first_sibling or plan.rules.exits[index - 1].kind != CONTACT
        for slot in range(size):
            place = block.cells[slot]
            exposed = shortcuts.most_visitors[place] * traffic.unharmed[place, way.source]
            # A visitor is one more in the crowd, which matters in a small place.
            crowd = block.crowd[plan.rules.states[way.source].group, slot]
            exposed *= 1 - 1 / (crowd * plan.rules.groups + 1)
            trials[slot] = _POISSON_TRIALS
            chance[slot] = min(exposed * risk[slot] * (1 / _POISSON_TRIALS), 1.0)
            escaping[slot] = (1.0 if is_first else escaping[slot]) - risk[slot]
        draw_block(work.sampler, trials, chance, drawn, size)
        hosts = list_drawn(block, size)
        for host in range(hosts):
            ahead = block.chosen[min(host + 1, hosts - 1)]
            expect_travellers(shortcuts.inward, block.cells[ahead], drawn[ahead])
            chosen = block.chosen[host]
            _find_visitors(plan, shortcuts, work, ledger, way, block.cells[chosen], drawn[chosen])
        for slot in range(size if index == way.last_sibling and plan.links.going_home < 1 else 0):
            stayed = traffic.unharmed[block.cells[slot], way.source] * escaping[slot]
            unharmed = 1 - (1 - stayed) * (1 - plan.links.going_home)
            traffic.unharmed[block.cells[slot], way.source] = unharmed
            block.room[STAYS_AWAKE, slot] += unharmed < 1 - _SETTLED


@inlined
def expose_only_those_at_home(plan: Plan, work: Workspace, size: int) -> None:
    """Scale the block's chances of contact by the share of their source who are at home."""
    block, traffic = work.block, work.traffic
    for index in range(len(plan.rules.exits)):
        way = plan.rules.exits[index]
        is_spread = way.kind == CONTACT and not plan.rules.states[way.source].carrier
        for slot in range(size if is_spread else 0):
            place, people = block.cells[slot], max(block.before[way.source, slot], 1.0)
            home = traffic.home_share[place, way.source]
            home -= traffic.surplus_away[place, way.source] / people
            block.chance[index, slot] *= min(max(home, 0.0), 1.0)


@inlined
def note_cases_at_home(shortcuts: Shortcuts, work: Workspace, size: int) -> None:
    """Those whom contacts took were all at home, which leaves a surplus away."""
    block, traffic = work.block, work.traffic
    for state in shortcuts.at_risk:
        for slot in range(size):
            place, taken = block.cells[slot], block.met[state, slot]
            away = 1 - traffic.home_share[place, state]
            traffic.surplus_away[place, state] += away * taken
            traffic.lag[place, state] += taken
            uneven = abs(traffic.surplus_away[place, state]) + abs(traffic.lag[place, state])
            block.room[STAYS_AWAKE, slot] += uneven > _SETTLED * (block.after[state, slot] + 1)


@inlined
def _find_visitors(
    plan: Plan,
    shortcuts: Shortcuts,
    work: Workspace,
    ledger: Ledger,
    way: np.record,
    place: int,
    contacts: float,
) -> None:
    links, traffic, counts = plan.links, work.traffic, work.people.counts
    stream, kind = work.sampler.stream, plan.rules.states[way.source]
    for index in range(share_out(stream, shortcuts.inward, place, contacts, work.trips)):
        trip = work.trips[index]
        home = trip.far_end
        touch(work.people, home)
        home_share = traffic.home_share[home, way.source]
        at_risk = max(counts[home, way.source] + traffic.lag[home, way.source], 0.0)
        at_risk *= kind.travel * home_share
        possible = plan.places.population[home] * links.most_factor
        if shortcuts.uneven:
            at_risk *= links.mobility[home, kind.group]
        if plan.measures.scale_travel:
            at_risk *= traffic.chance[trip.link] / links.chance[trip.link]
        if trip.people == 1:
            cases = 1.0 if uniform(stream) * possible < at_risk else 0.0
        else:
            cases = draw(stream, trip.people, min(at_risk / possible, 1.0))
        cases = min(cases, counts[home, way.source])
        counts[home, way.source] -= cases
        traffic.surplus_away[home, way.source] -= home_share * cases
        traffic.lag[home, way.source] += cases
        book.count_moves(ledger, plan.rules.states, way, cases)
        book.count_cases(ledger, plan.places.invaded_at, home, cases * way.is_case)
        staying = 0.0
        if links.going_home < 1 and plan.rules.states[way.target].carrier:
            staying = draw(stream, cases, 1 - links.going_home)
            join_party(work, len(plan.places.population) + trip.link, way.target, staying)
            visit(work, place, way.target, staying)
        post(work.people, home, way.target, cases - staying)


@inlined
def send_parties_home(plan: Plan, work: Workspace, size: int) -> None:
    """Move the block's parties: some go home, as do all who no longer carry anything."""
    block, states = work.block, plan.rules.states
    chance, returning = block.room[CHANCE], block.room[DRAWN]
    for slot in range(size):
        chance[slot] = plan.links.going_home
        enlist(work.people.addressed, block.homes[slot])
    for state in range(len(states)):
        party = block.after[state]
        some_stay = states[state].carrier and plan.links.going_home < 1
        if some_stay:
            draw_block(work.sampler, party, chance, returning, size)
        for slot in range(size):
            going = returning[slot] if some_stay else party[slot]
            work.people.inbox[block.homes[slot], state] += going
            party[slot] -= going
        for slot in range(size if some_stay else 0):
            visit(work, block.places[slot], state, party[slot])


@inlined
def join_party(work: Workspace, party: int, state: int, count: float) -> None:
    """Add carriers to a party."""
    work.people.counts[party, state] += count
    enlist(work.visits.parties, party)


@inlined
def visit(work: Workspace, place: int, state: int, count: float) -> None:
    """Count carriers as visitors of a place during the next step."""
    work.visits.coming[place, state] += count
    enlist(work.people.addressed, place)
