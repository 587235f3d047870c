"""The reference simulator: the model with no shortcuts, to be read as its specification.

People are counted by *cell* and state. Cell i holds the people in place i (under commuting,
its residents who are at home). Under commuting, cell `places + link` holds those who are away
along that link. Every cell and state is visited at every step, with NumPy's own binomial draws.
"""

import math

import numpy as np
from numpy.random import Generator

from epinvade.engine import recorder as book
from epinvade.engine.interventions import LIFT, InForce, update_measures
from epinvade.engine.parameters import Plan
from epinvade.engine.recorder import Ledger, Output
from epinvade.engine.seeding import choose_places, introduce
from epinvade.engine.transitions import CONTACT, SPONTANEOUS
from epinvade.numerics.arrays import Floats
from epinvade.numerics.compiling import allocating_kernel, inlined, subroutine
from epinvade.numerics.streams import seed_stream


@allocating_kernel
def run_reference(
    plan: Plan,
    force: InForce,
    ledger: Ledger,
    output: Output,
    random: Generator,
    seed: int,
    run: int,
) -> Floats:
    """Add one run to the output, unless that is full or stopped. Returns the final counts."""
    rules, links, starts, now = plan.rules, plan.links, plan.starts, ledger.now[0]
    places, states = plan.places.initial.shape
    counts = np.zeros((places + len(links.origin) * links.commuting, states))
    moved, present = np.zeros(counts.shape), np.zeros((places, states))
    risk, crowd = np.zeros((places, len(rules.exits))), np.zeros(rules.groups)
    _add(counts, plan.places.initial)

    book.open_run(ledger, run)
    update_measures(plan.measures, force, links.origin, links.destination, LIFT)
    stream = np.zeros(4, np.uint64)
    seed_stream(stream, seed, run)
    choose_places(starts, stream, ledger.choices)
    while True:
        for index in range(len(starts.table)):
            if starts.table[index].step == now.step:
                people = counts[starts.places[ledger.choices[index]]]
                introduce(
                    starts, index, ledger.choices[index], people, ledger.totals, random.random()
                )
        if plan.measures.watch_prevalence:
            _measure_prevalence(plan, force, counts, present)
        update_measures(plan.measures, force, links.origin, links.destination, now.step)
        if now.step == 0 and links.commuting:
            _spread_as_stationary(plan, force, counts, random)

        over = now.step >= starts.last_step and not book.is_ongoing(ledger, rules.states)
        if over or now.step == plan.horizon:
            book.close_run(ledger, output, plan)
            return counts
        if output.stop[0] or not book.close_days(ledger, output, plan, np.bool_(False)):
            return counts

        _sum_by_place(counts, links.destination, present)
        _assess_risk(plan, force, present, crowd, risk)
        _react(plan, force, ledger, counts, risk, moved, random)
        _move(plan, force, counts, moved, random)
        now.step += 1


@subroutine
def _assess_risk(plan: Plan, force: InForce, present: Floats, crowd: Floats, risk: Floats) -> None:
    """The hazard of each contact exit in each place during this step."""
    rules = plan.rules
    risk[:] = 0.0
    for place in range(len(present)):
        crowd[:] = 0.0
        for state in range(len(rules.states)):
            crowd[rules.states[state].group] += present[place, state] * rules.states[state].alive
        for index in range(len(rules.terms)):
            term = rules.terms[index]
            if present[place, term.via] > 0:
                contacts = (crowd.sum() / rules.reference) ** rules.exponent
                factor = contacts * plan.places.transmission[place] * force.transmission[place]
                among = crowd.sum() if rules.adjusted else crowd[rules.states[term.via].group]
                risk[place, term.exit] += term.weight * factor * present[place, term.via] / among


@inlined
def _react(
    plan: Plan,
    force: InForce,
    ledger: Ledger,
    counts: Floats,
    risk: Floats,
    moved: Floats,
    random: Generator,
) -> None:
    """Everybody takes at most one exit: one multinomial for each cell and state."""
    rules, links, places = plan.rules, plan.links, len(risk)
    for cell in range(len(counts)):
        home = cell if cell < places else links.origin[cell - places]
        here = cell if cell < places else links.destination[cell - places]
        unused = unreacted = 1.0
        for index in range(len(rules.exits)):
            way = rules.exits[index]
            if index == way.first_sibling:
                unused = unreacted = 1.0
            if way.kind != CONTACT:
                group = rules.states[way.source].group
                chance = way.chance if way.kind == SPONTANEOUS else force.vaccination[home, group]
                unreacted -= chance
            elif risk[here, index] > 0:
                total = risk[here, way.first_sibling : way.last_sibling + 1].sum()
                chance = unreacted * -math.expm1(-total) * risk[here, index] / total
            else:
                continue
            people = _binomial(random, counts[cell, way.source], chance, unused)
            unused -= chance
            if people > 0:
                counts[cell, way.source] -= people
                moved[cell, way.target] += people
                book.count_moves(ledger, rules.states, way, people)
                book.count_cases(ledger, plan.places.invaded_at, home, people * way.is_case)
    _add(counts, moved)
    moved[:] = 0.0


@inlined
def _move(plan: Plan, force: InForce, counts: Floats, moved: Floats, random: Generator) -> None:
    """Everybody moves at most once: out along a link, or home."""
    links, (places, states) = plan.links, plan.places.initial.shape
    for place in range(places):
        out = _chance_of_leaving(plan, force, place)
        for state in range(states):
            chance = out * _mobility(plan, place, state)
            leaving = _binomial(random, counts[place, state], chance, 1.0)
            counts[place, state] -= leaving
            _share_among_links(plan, force, place, state, leaving, out, moved, random)
    for cell in range(places, len(counts)):
        for state in range(states):
            returning = _binomial(random, counts[cell, state], links.going_home, 1.0)
            counts[cell, state] -= returning
            moved[links.origin[cell - places], state] += returning
    _add(counts, moved)
    moved[:] = 0.0


@inlined
def _spread_as_stationary(plan: Plan, force: InForce, counts: Floats, random: Generator) -> None:
    """Balcan and Vespignani's Eqs. 1-2, for everybody but the first cases."""
    places, states = plan.places.initial.shape
    for place in range(places):
        out = _chance_of_leaving(plan, force, place)
        for state in range(states):
            if not plan.rules.states[state].infected:
                rho = out * _mobility(plan, place, state) / plan.links.going_home
                away = _binomial(random, counts[place, state], rho, 1 + rho)
                counts[place, state] -= away
                _share_among_links(plan, force, place, state, away, out, counts, random)


@inlined
def _share_among_links(
    plan: Plan,
    force: InForce,
    place: int,
    state: int,
    people: float,
    out: float,
    into: Floats,
    random: Generator,
) -> None:
    links, places = plan.links, len(plan.places.population)
    cell = place
    for link in range(links.first[place], links.first[place + 1] if people > 0 else 0):
        chance = _chance_of_link(plan, force, link)
        if chance > 0:
            cell = places + link if links.commuting else links.destination[link]
            taking = _binomial(random, people, chance, out)
            into[cell, state] += taking
            people -= taking
            out -= chance
    into[cell, state] += people  # Only rounding can leave anybody after the last open link.


@inlined
def _chance_of_leaving(plan: Plan, force: InForce, place: int) -> float:
    out = 0.0
    for link in range(plan.links.first[place], plan.links.first[place + 1]):
        out += _chance_of_link(plan, force, link)
    return out


@inlined
def _chance_of_link(plan: Plan, force: InForce, link: int) -> float:
    return float(plan.links.chance[link] * (force.travel[link] if len(force.travel) else 1.0))


@inlined
def _mobility(plan: Plan, place: int, state: int) -> float:
    kind = plan.rules.states[state]
    return float(plan.links.mobility[place, kind.group] * kind.travel)


@inlined
def _measure_prevalence(plan: Plan, force: InForce, counts: Floats, residents: Floats) -> None:
    _sum_by_place(counts, plan.links.origin, residents)
    for place in range(len(residents)):
        infected = living = 0.0
        for state in range(residents.shape[1]):
            infected += residents[place, state] * plan.rules.states[state].infected
            living += residents[place, state] * plan.rules.states[state].alive
        force.prevalence[place] = infected / max(living, 1.0)


@subroutine
def _sum_by_place(counts: Floats, place_of_link: Floats, sums: Floats) -> None:
    for cell in range(len(counts)):
        for state in range(counts.shape[1]):
            if cell < len(sums):
                sums[cell, state] = counts[cell, state]
            else:
                sums[place_of_link[cell - len(sums)], state] += counts[cell, state]


@subroutine
def _add(counts: Floats, more: Floats) -> None:
    for cell in range(len(more)):
        for state in range(more.shape[1]):
            counts[cell, state] += more[cell, state]


@inlined
def _binomial(random: Generator, people: float, chance: float, out_of: float) -> float:
    """How many people take a chance, given that they have one of the `out_of` that are left."""
    if people == 0 or chance <= 0:
        return 0.0
    return people if chance >= out_of else float(random.binomial(int(people), chance / out_of))
