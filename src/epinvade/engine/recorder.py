"""What a run reports, kept in the same way by both engines."""

from typing import NamedTuple

import numpy as np

from epinvade.engine.parameters import Plan
from epinvade.numerics.arithmetic import total
from epinvade.numerics.arrays import Flags, Floats, Records
from epinvade.numerics.compiling import inlined, subroutine

RUN = np.dtype(
    [
        *((name, np.int64) for name in ("run", "steps", "cases")),
        *((name, np.int32) for name in ("start", "invaded", "reached", "day_rows")),
        ("cut_short", np.bool_),
        ("start_invaded", np.bool_),
    ],
    align=True,
)
REACHED = np.dtype(
    [*((name, np.int64) for name in ("place", "arrival_step", "cases")), ("seeded", np.bool_)],
    align=True,
)
"""A place with a case. It is `seeded` if first cases were put there before that one."""
TRAIL = np.dtype([(name, np.int64) for name in ("run", "day", "place", "cases")])
NEW_CASES, INVADED, FIRST_COMPARTMENT = range(3)
"""The columns of a day's row."""

_INSTANT = 1e-9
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
    # As they stood when a step began within which a day ends: a day's row, and each place's cases.
    earlier_row: Floats
    earlier_cases: Floats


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
        earlier_row=np.zeros(_row_length(plan)),
        earlier_cases=np.zeros(places),
    )


def new_output(plan: Plan, *, runs: int, days: int, trail: int, stop: Flags) -> Output:
    """Room for this many runs and rows. With no rows for days, places are not kept either."""
    return Output(
        used=np.zeros(1, _USED),
        runs=np.zeros(runs, RUN),
        group_cases=np.empty((runs, plan.rules.groups)),
        reached=np.empty(len(plan.places.population) + days if days else 0, REACHED),
        days=np.empty((days, _row_length(plan))),
        trail=np.empty(trail, TRAIL),
        stop=stop,
    )


def _row_length(plan: Plan) -> int:
    return FIRST_COMPARTMENT + int(plan.rules.states["compartment"].max()) + 1


@subroutine
def open_run(ledger: Ledger, run: int) -> None:
    """Forget the last run."""
    now = ledger.now[0]
    for index in range(now.reached):
        place = ledger.reached[index]
        ledger.cases[place] = ledger.cases_in_trail[place] = ledger.earlier_cases[place] = 0.0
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
def is_ongoing(ledger: Ledger, states: Records) -> bool:
    """Whether anybody is infected, or can still be infected from outside."""
    people = 0.0
    for state in range(len(states)):
        people += ledger.totals[state] * states[state].ongoing
    return people > 0


@subroutine
def close_days(ledger: Ledger, output: Output, plan: Plan, is_last: np.bool_) -> bool:
    """Write the row of every day that has ended. Returns False if the output is full.

    A step within which a day ends is shared between its days in proportion to their time in it.
    """
    now, used = ledger.now[0], output.used[0]
    if len(output.days) == 0:
        return True
    time = now.step * plan.step
    while now.day < time + (1 - _INSTANT if is_last else _INSTANT):
        if used.days + now.day == len(output.days):
            return False
        row = output.days[used.days + now.day]
        _write_row(ledger, plan.rules.states, row)
        later = (time - now.day) / plan.step if now.day < time - _INSTANT else 0.0
        # An offset that is even over runs and steps rounds to whole people without bias.
        offset = ((now.run % 2**20) * 0.6180339887498949 + now.step * 0.4142135623730951) % 1.0
        if later > 0:
            _take_back(row, ledger.earlier_row, later, offset)
        cases = row[NEW_CASES]
        row[NEW_CASES], now.cases_before_today = cases - now.cases_before_today, cases
        if len(output.trail) > 0 and not _write_trail(ledger, output, later, offset):
            return False
        now.day += 1
    if now.day < time + plan.step - _INSTANT:
        _write_row(ledger, plan.rules.states, ledger.earlier_row)
        for index in range(now.reached if len(output.trail) > 0 else 0):
            ledger.earlier_cases[ledger.reached[index]] = ledger.cases[ledger.reached[index]]
    return True


@subroutine
def _write_row(ledger: Ledger, states: Records, row: Floats) -> None:
    """The present state as a day's row, but with all cases so far as its NEW_CASES."""
    for column in range(len(row)):
        row[column] = 0.0
    row[NEW_CASES], row[INVADED] = total(ledger.group_cases), ledger.now[0].invaded
    for state in range(len(states)):
        row[FIRST_COMPARTMENT + states[state].compartment] += ledger.totals[state]


@inlined
def _take_back(row: Floats, earlier: Floats, share: float, offset: float) -> None:
    """Undo a share of a row's changes. Rounding their running sum keeps the people's total."""
    change = undone = 0.0
    for column in range(len(row)):
        if column <= FIRST_COMPARTMENT:
            change = undone = 0.0
        change += row[column] - earlier[column]
        more = np.floor(share * change + offset) - undone
        row[column] -= more
        undone += more


@inlined
def _write_trail(ledger: Ledger, output: Output, later: float, offset: float) -> bool:
    """Write each place's cases of the day, less the share `later` of the last step's."""
    now, used, change, undone = ledger.now[0], output.used[0], 0.0, 0.0
    for index in range(now.reached):
        place = ledger.reached[index]
        change += ledger.cases[place] - ledger.earlier_cases[place]
        more = np.floor(later * change + offset) - undone
        undone += more
        cases = ledger.cases[place] - more
        if cases <= ledger.cases_in_trail[place]:
            continue
        if used.trail + now.trail == len(output.trail):
            return False
        entry = output.trail[used.trail + now.trail]
        entry.run, entry.day, entry.place = now.run, now.day, place
        entry.cases = cases - ledger.cases_in_trail[place]
        ledger.cases_in_trail[place] = cases
        now.trail += 1
    return True


@subroutine
def close_run(ledger: Ledger, output: Output, plan: Plan) -> bool:
    """Add the finished run to the output. Returns False, and adds nothing, if it is full."""
    now, used, starts = ledger.now[0], output.used[0], plan.starts
    kept = now.reached if len(output.reached) > 0 else 0
    if used.reached + kept > len(output.reached):
        return False
    if not close_days(ledger, output, plan, np.bool_(True)):
        return False
    for index in range(kept):
        entry, place = output.reached[used.reached + index], ledger.reached[index]
        entry.place, entry.cases = place, ledger.cases[place]
        entry.arrival_step, entry.seeded = ledger.arrival_step[place], False
        for number in range(len(starts.table)):
            is_here = starts.places[ledger.choices[number]] == place
            entry.seeded |= is_here and starts.table[number].step < entry.arrival_step
    run, start = output.runs[used.runs], starts.places[ledger.choices[0]]
    run.run, run.steps, run.cases, run.start = now.run, now.step, total(ledger.group_cases), start
    run.invaded, run.reached, run.day_rows = now.invaded, now.reached, now.day
    run.cut_short = is_ongoing(ledger, plan.rules.states)
    run.start_invaded = ledger.cases[start] >= plan.places.invaded_at[start]
    for group in range(len(ledger.group_cases)):
        output.group_cases[used.runs, group] = ledger.group_cases[group]
    used.runs += 1
    used.reached += kept
    used.days += now.day
    used.trail += now.trail
    return True
