"""The fast engine: a batch of runs whose cost follows the outbreak, not the network."""

from epinvade.compiling import inlined, kernel, subroutine
from epinvade.engine import ledger as book
from epinvade.engine.drift import drift, touch_everywhere
from epinvade.engine.ledger import Ledger, Output
from epinvade.engine.measures import InForce, update_measures
from epinvade.engine.plan import Links, Plan
from epinvade.engine.roster import Roster, size_of
from epinvade.engine.rules import Records
from epinvade.engine.shortcuts import Shortcuts
from epinvade.engine.starts import introduce
from epinvade.engine.step import take_step
from epinvade.engine.stream import seed_stream, uniform
from epinvade.engine.workspace import People, Traffic, Workspace, clear, wake
from epinvade.model.arrays import Floats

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
            over = now.step >= plan.starts.last_step and not book.anybody_infected(ledger, states)
            if over or now.step == plan.horizon:
                break
            until = (now.step + 1) * plan.step
            if output.stop[0] or not book.close_days(ledger, output, states, until):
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
                _settle(work.traffic, links, states, plan.places.initial, force.travel)
            effort -= size_of(people.awake) + _STEP_OVERHEAD
            take_step(plan, shortcuts, work, force, ledger)
            now.step += 1
            if travel_changed and not settle_first:
                _settle(work.traffic, links, states, plan.places.initial, force.travel)
            if 2 * (now.step - clock.moved_until) >= clock.lump_steps:
                drift(people, work.traffic, links, states, shortcuts.others, clock.lump_steps)

        start = plan.starts.places[ledger.choices[0]]
        if not book.close_run(ledger, output, states, plan.places.invaded_at, start) or effort < 0:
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
    clear(work.people, work.visits, work.traffic.unharmed, force.prevalence)
    update_measures(plan.measures, force, links.origin, links.destination, -1)
    is_new = clock.lump_steps == 0
    if is_new or plan.measures.scale_travel:
        _settle(work.traffic, links, plan.rules.states, plan.places.initial, force.travel)
    clock.lump_steps = shortcuts.lump_steps
    book.open_run(ledger, run)
    seed_stream(work.dice.stream, seed, run)
    for index in range(len(plan.starts.table)):
        start = plan.starts.table[index]
        ledger.choices[index] = start.first + int(uniform(work.dice.stream) * start.choices)
    for place in range(len(plan.places.population) if shortcuts.starts_restless else 0):
        wake(work.people, place)


@inlined
def _introduce_starts(plan: Plan, work: Workspace, ledger: Ledger) -> None:
    for index in range(len(plan.starts.table)):
        if plan.starts.table[index].step == ledger.now[0].step:
            choice, offset = ledger.choices[index], uniform(work.dice.stream)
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
        size = population[place] if links.commuting else people.counts[place].sum()
        prevalence[place] /= max(size, 1.0)


@inlined
def _infected(counts: Floats, states: Records) -> float:
    infected = 0.0
    for state in range(len(states)):
        infected += counts[state] * states[state].infected
    return infected


@subroutine
def _settle(
    traffic: Traffic, links: Links, states: Records, initial: Floats, factor: Floats
) -> None:
    """Work out the expected travel under these factors: for commuting, its stationary state."""
    for place in range(len(traffic.expected_visitors)):
        for group in range(traffic.expected_visitors.shape[1]):
            traffic.expected_visitors[place, group] = 0.0
    for place in range(len(traffic.leaving)):
        leaving = 0.0
        for link in range(links.first[place], links.first[place + 1]):
            traffic.chance[link] = links.chance[link] * factor[link]
            leaving += traffic.chance[link]
        traffic.leaving[place] = leaving
        for state in range(len(states) if links.commuting else 0):
            kind = states[state]
            visits = links.mobility[place, kind.group] / links.going_home
            if not kind.carrier:
                traffic.home_share[place, state] = 1 / (1 + leaving * visits * kind.travel)
            setting_out = initial[place, state] * visits / (1 + leaving * visits)
            for link in range(links.first[place], links.first[place + 1] if setting_out > 0 else 0):
                away = setting_out * traffic.chance[link]
                traffic.expected_visitors[links.destination[link], kind.group] += away
