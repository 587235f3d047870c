"""What a run reports, kept in the same way by both engines."""

from typing import NamedTuple

import numpy as np

from epinvade.compiling import inlined, subroutine
from epinvade.engine.arithmetic import total
from epinvade.engine.plan import Plan
from epinvade.engine.rules import Records
from epinvade.model.arrays import Flags, Floats

RUN = np.dtype(
    [
        *((name, np.int64) for name in ("run", "steps", "cases")),
        *((name, np.int32) for name in ("start", "invaded", "reached", "day_rows")),
        ("cut_short", np.bool_),
        ("start_invaded", np.bool_),
    ],
    align=True,
)
REACHED = np.dtype([("place", np.int64), ("arrival_step", np.int64), ("cases", np.int64)])
TRAIL = np.dtype([(name, np.int64) for name in ("run", "day", "place", "cases")])
NEW_CASES, INVADED, FIRST_COMPARTMENT = range(3)
"""The columns of a day's row."""

_NOW = np.dtype(
    [
        *((name, np.int64) for name in ("run", "step", "day", "invaded", "reached", "trail")),
        ("cases_before_today", np.float64),
    ]
)
_USED = np.dtype([(name, np.int64) for name in ("runs", "reached", "days", "trail")])


class Ledger(NamedTuple):
    """The run in progress. `reached` lists the places with a case, so that only they are reset."""

    now: Records
    totals: Floats
    group_cases: Floats
    cases: Floats
    cases_in_trail: Floats
    arrival_step: Records
    reached: Records
    starting_totals: Floats
    choices: Records


class Output(NamedTuple):
    """Finished runs, one after another. An array of length 0 is not wanted."""

    used: Records
    runs: Records
    group_cases: Floats
    reached: Records
    days: Floats
    trail: Records
    stop: Flags


def new_ledger(plan: Plan) -> Ledger:
    """A ledger for one thread."""
    places, states = plan.places.initial.shape
    return Ledger(
        now=np.zeros(1, _NOW),
        totals=np.zeros(states),
        group_cases=np.zeros(plan.rules.groups),
        cases=np.zeros(places),
        cases_in_trail=np.zeros(places),
        arrival_step=np.zeros(places, np.int64),
        reached=np.zeros(places, np.uint32),
        starting_totals=np.einsum("ps->s", plan.places.initial),
        choices=np.zeros(len(plan.starts.table), np.int64),
    )


def new_output(plan: Plan, *, runs: int, days: int, trail: int, stop: Flags) -> Output:
    """Room for this many runs and rows. With no rows for days, places are not kept either."""
    compartments = int(plan.rules.states["compartment"].max()) + 1
    return Output(
        used=np.zeros(1, _USED),
        runs=np.zeros(runs, RUN),
        group_cases=np.empty((runs, plan.rules.groups)),
        reached=np.empty(len(plan.places.population) + days if days else 0, REACHED),
        days=np.empty((days, FIRST_COMPARTMENT + compartments)),
        trail=np.empty(trail, TRAIL),
        stop=stop,
    )


@subroutine
def open_run(ledger: Ledger, run: int) -> None:
    """Forget the last run."""
    now = ledger.now[0]
    for index in range(now.reached):
        ledger.cases[ledger.reached[index]] = ledger.cases_in_trail[ledger.reached[index]] = 0.0
    now.run = run
    now.step = now.day = now.invaded = now.reached = now.trail = 0
    now.cases_before_today = 0.0
    for state in range(len(ledger.totals)):
        ledger.totals[state] = ledger.starting_totals[state]
    for group in range(len(ledger.group_cases)):
        ledger.group_cases[group] = 0.0


@inlined
def count_cases(ledger: Ledger, invaded_at: Floats, place: int, cases: float) -> None:
    """Add this step's cases, which may be none, to a place."""
    before = ledger.cases[place]
    ledger.cases[place] = before + cases
    if (before < invaded_at[place]) & (cases > 0):
        now = ledger.now[0]
        now.invaded += before + cases >= invaded_at[place]
        if before == 0:
            ledger.arrival_step[place] = now.step + 1
            ledger.reached[now.reached] = place
            now.reached += 1


@inlined
def count_moves(ledger: Ledger, states: Records, way: np.record, people: float) -> None:
    """Add people who took an exit to the totals."""
    ledger.totals[way.source] -= people
    ledger.totals[way.target] += people
    if way.is_case:
        ledger.group_cases[states[way.source].group] += people


@inlined
def anybody_infected(ledger: Ledger, states: Records) -> bool:
    """Whether the outbreak is still going."""
    infected = 0.0
    for state in range(len(states)):
        infected += ledger.totals[state] * states[state].infected
    return infected > 0


@subroutine
def close_days(ledger: Ledger, output: Output, states: Records, until: float) -> bool:
    """Write the row of every day before `until`. Returns False if the output is full."""
    now, used = ledger.now[0], output.used[0]
    while len(output.days) > 0 and now.day < until - 1e-9:
        if used.days + now.day == len(output.days):
            return False
        row = output.days[used.days + now.day]
        for column in range(len(row)):
            row[column] = 0.0
        cases = total(ledger.group_cases)
        row[NEW_CASES] = cases - now.cases_before_today
        row[INVADED] = now.invaded
        now.cases_before_today = cases
        for state in range(len(states)):
            row[FIRST_COMPARTMENT + states[state].compartment] += ledger.totals[state]
        for index in range(now.reached if len(output.trail) > 0 else 0):
            place = ledger.reached[index]
            if ledger.cases[place] > ledger.cases_in_trail[place]:
                if used.trail + now.trail == len(output.trail):
                    return False
                entry = output.trail[used.trail + now.trail]
                entry.run, entry.day, entry.place = now.run, now.day, place
                entry.cases = ledger.cases[place] - ledger.cases_in_trail[place]
                ledger.cases_in_trail[place] = ledger.cases[place]
                now.trail += 1
        now.day += 1
    return True


@subroutine
def close_run(
    ledger: Ledger, output: Output, states: Records, invaded_at: Floats, start: int
) -> bool:
    """Add the finished run to the output. Returns False, and adds nothing, if it is full."""
    now, used = ledger.now[0], output.used[0]
    kept = now.reached if len(output.reached) > 0 else 0
    if used.reached + kept > len(output.reached):
        return False
    if not close_days(ledger, output, states, now.day + 1.0):
        return False
    for index in range(kept):
        entry, place = output.reached[used.reached + index], ledger.reached[index]
        entry.place, entry.cases = place, ledger.cases[place]
        entry.arrival_step = ledger.arrival_step[place]
    run = output.runs[used.runs]
    run.run, run.steps, run.cases, run.start = now.run, now.step, total(ledger.group_cases), start
    run.invaded, run.reached, run.day_rows = now.invaded, now.reached, now.day
    run.cut_short = anybody_infected(ledger, states)
    run.start_invaded = ledger.cases[start] >= invaded_at[start]
    for group in range(len(ledger.group_cases)):
        output.group_cases[used.runs, group] = ledger.group_cases[group]
    used.runs += 1
    used.reached += kept
    used.days += now.day
    used.trail += now.trail
    return True
