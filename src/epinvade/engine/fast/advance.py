"""The fast engine: a batch of runs whose cost follows the outbreak, not the network."""

import numpy as np

from epinvade.engine import recorder as book
from epinvade.engine.fast.active_set import Roster, size_of
from epinvade.engine.fast.diffusion import drift, touch_everywhere
from epinvade.engine.fast.mean_travel import count_visitors, settle, visitors_have_changed
from epinvade.engine.fast.population import People, Workspace, clear, wake
from epinvade.engine.fast.shortcuts import Shortcuts
from epinvade.engine.fast.step import take_step
from epinvade.engine.interventions import LIFT, InForce, update_measures
from epinvade.engine.parameters import Links, Plan
from epinvade.engine.recorder import Ledger, Output
from epinvade.engine.seeding import choose_places, introduce
from epinvade.numerics.arithmetic import total
from epinvade.numerics.arrays import Floats, Records
from epinvade.numerics.compiling import inlined, kernel, subroutine
from epinvade.numerics.streams import seed_stream, uniform

# A step costs about as much as this many visits to a place, however few are awake.
_STEP_OVERHEAD = 20


@kernel
def run_fast(
    plan: Plan,
    shortcuts: Shortcuts,
    work: Workspace,
    force: InForce,
    ledger: Ledger,
    output: Output,
    seed: int,
    runs: Records,
    effort: int,
) -> None:
    """Add runs to the output, in order, until it is full or stopped or the effort is spent."""
    people, links, states = work.people, plan.links, plan.rules.states
    now, clock = ledger.now[0], people.clock[0]
    for run in runs:
        _begin(plan, shortcuts, work, force, ledger, seed, run)
        while True:
            _introduce_starts(plan, work, ledger)
            travel_changed = _apply_measures(plan, shortcuts, work, force, now.step)
            over = now.step >= plan.starts.last_step and not book.is_ongoing(ledger, states)
            if over or now.step == plan.horizon:
                break
            if output.stop[0] or not book.close_days(ledger, output, plan, np.bool_(False)):
                return

            if travel_changed and not links.commuting:
                # From here on, expected travel keeps in step with the measures.
                touch_everywhere(people)
                behind = now.step - clock.moved_until
                if behind > 0:
                    drift(people, work.traffic, links, states, shortcuts.others, behind)
                clock.lump_steps = 1
            # Under commuting, this step's visitors set out under the last step's measures.
            settle_first = now.step == 0 or not links.commuting
            if travel_changed and settle_first:
                _settle(plan, work, force)
            effort -= size_of(people.awake) + _STEP_OVERHEAD
            take_step(plan, shortcuts, work, force, ledger)
            now.step += 1
            if travel_changed and not settle_first:
                _settle(plan, work, force)
            elif now.step % shortcuts.recount_steps == 0 and visitors_have_changed(
                work.traffic, people, states, plan.places.group_sizes
            ):
                count_visitors(work.traffic, people, links, states, plan.places.group_sizes)
            if 2 * (now.step - clock.moved_until) >= clock.lump_steps:
                drift(people, work.traffic, links, states, shortcuts.others, clock.lump_steps)

        if not book.close_run(ledger, output, plan) or effort < 0:
            return


@inlined
def _begin(
    plan: Plan,
    shortcuts: Shortcuts,
    work: Workspace,
    force: InForce,
    ledger: Ledger,
    seed: int,
    run: int,
) -> None:
    links, clock = plan.links, work.people.clock[0]
    clear(work.people, work.visits, work.traffic, force.prevalence)
    update_measures(plan.measures, force, links.origin, links.destination, LIFT)
    is_new = clock.lump_steps == 0
    if is_new or plan.measures.scale_travel or clock.recounted:
        _settle(plan, work, force)
    clock.recounted = False
    clock.lump_steps = shortcuts.lump_steps
    book.open_run(ledger, run)
    seed_stream(work.sampler.stream, seed, run)
    choose_places(plan.starts, work.sampler.stream, ledger.choices)
    for place in range(len(plan.places.population) if shortcuts.starts_restless else 0):
        wake(work.people, place)


@inlined
def _settle(plan: Plan, work: Workspace, force: InForce) -> None:
    settle(work.traffic, plan.links, plan.rules.states, force.travel)
    count_visitors(
        work.traffic, work.people, plan.links, plan.rules.states, plan.places.group_sizes
    )


@inlined
def _introduce_starts(plan: Plan, work: Workspace, ledger: Ledger) -> None:
    for index in range(len(plan.starts.table)):
        if plan.starts.table[index].step == ledger.now[0].step:
            choice, offset = ledger.choices[index], uniform(work.sampler.stream)
            wake(work.people, plan.starts.places[choice])
            people = work.people.counts[plan.starts.places[choice]]
            introduce(plan.starts, index, choice, people, ledger.totals, offset)


@inlined
def _apply_measures(
    plan: Plan, shortcuts: Shortcuts, work: Workspace, force: InForce, step: int
) -> bool:
    """Bring the measures to this step. Returns whether travel changed."""
    links = plan.links
    if len(plan.measures.table) == 0:
        return False
    if plan.measures.watch_prevalence:
        _measure_prevalence(
            work.people,
            work.visits.parties,
            links,
            plan.rules.states,
            plan.places.population,
            force.prevalence,
            shortcuts.day_trips,
        )
    changed, travel_changed = update_measures(
        plan.measures, force, links.origin, links.destination, step
    )
    for place in range(len(force.prevalence) if changed else 0):
        for group in range(plan.rules.groups):
            if force.vaccination[place, group] > 0:
                wake(work.people, place)
    return travel_changed


@subroutine
def _measure_prevalence(
    people: People,
    parties: Roster,
    links: Links,
    states: Records,
    population: Floats,
    prevalence: Floats,
    day_trips: bool,
) -> None:
    for index in range(size_of(people.touched)):
        place = people.touched.members[index]
        prevalence[place] = _infected(people.counts[place], states)
    for index in range(size_of(parties)):
        party = parties.members[index] - len(population)
        home = party if day_trips else links.origin[party]
        prevalence[home] += _infected(people.counts[parties.members[index]], states)
    for index in range(size_of(people.touched)):
        place = people.touched.members[index]
        size = population[place] if links.commuting else total(people.counts[place])
        for state in range(len(states)):
            size -= 0.0 if states[state].alive else people.counts[place, state]
        prevalence[place] /= max(size, 1.0)


@inlined
def _infected(counts: Floats, states: Records) -> float:
    infected = 0.0
    for state in range(len(states)):
        infected += counts[state] * states[state].infected
    return infected
