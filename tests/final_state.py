"""Where everybody is at the end of one run, read from inside either engine."""

import numpy as np

from epinvade.engine.exact import run_reference
from epinvade.engine.fast.advance import run_fast
from epinvade.engine.fast.population import new_workspace
from epinvade.engine.interventions import new_in_force
from epinvade.engine.recorder import new_ledger, new_output
from epinvade.engine.simulator import RoutedNetwork, Simulator


def final_counts(scenario, engine, run=0):
    """People by cell and state: the places first, then those who are away from home."""
    simulator = Simulator(scenario, RoutedNetwork(scenario.network), "fast")
    plan = simulator.plan
    force, ledger = new_in_force(plan.measures), new_ledger(plan)
    output = new_output(plan, runs=1, days=0, trail=0, stop=np.zeros(1, bool))
    if engine == "reference":
        return run_reference(plan, force, ledger, output, np.random.default_rng(run), 1, run)
    work = new_workspace(plan, simulator.shortcuts)
    run_fast(plan, simulator.shortcuts, work, force, ledger, output, 1, np.array([run]), 0)
    people = work.people
    untouched = np.flatnonzero(people.touched.listed == 0)
    people.counts[untouched] = people.background[people.clock["row"][0], untouched]
    return people.counts
