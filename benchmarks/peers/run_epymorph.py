"""SIR with diffusion in epymorph, timed. `benchmarks/peer_cases.py` runs it, on one core.

    python run_epymorph.py CASE.npz

It prints one JSON line: CPU seconds per run, each run's attack rate, and epymorph's version.

Where the model differs from epinvade's:
- Infections and recoveries are Poisson counts capped by the people at risk, not binomial ones.
  They are given our means, contact exponent included, so R0 is the same. The cap slows recovery
  a little in a place with only one or two cases.
- A movement clause asks for numbers of travellers and cannot see who is present. Each link's
  number is therefore Poisson around the flow from the expected population of that day.
  epymorph then picks the travellers at random from all compartments.
- epymorph moves and then reacts. Nobody moves on its first day, which gives our order.
"""

import json
import sys
import time
from importlib.metadata import version
from typing import Any

import numpy as np
import sympy
from epymorph import kit
from epymorph.movement_model import EveryDay, MovementClause, MovementModel
from epymorph.simulation import NEVER, Tick, TickIndex

Case = dict[str, Any]


class SIR(kit.CompartmentModel):
    compartments = tuple(kit.compartment(name) for name in "SIR")
    requirements = tuple(
        kit.AttributeDef(name, float, kit.Shapes.Scalar) for name in ("beta", "mu", "exponent")
    )

    def edges(self, symbols: kit.ModelSymbols) -> list[kit.TransitionDef]:
        susceptible, infectious, recovered = symbols.all_compartments
        beta, mu, exponent = symbols.all_requirements
        present = sympy.Max(1, susceptible + infectious + recovered)
        risk = 1 - sympy.exp(-beta * present**exponent * infectious / present)
        return [
            kit.edge(susceptible, infectious, rate=susceptible * risk),
            kit.edge(infectious, recovered, rate=mu * infectious),
        ]


def expected_travellers(case: Case) -> np.ndarray:
    """The mean number who take each link before each day's infections."""
    people = case["population"].astype(float)
    travellers = np.zeros((case["days"], len(case["rate"])))
    for today in travellers[1:]:
        today[:] = people[case["origin"]] * case["rate"]
        people += np.bincount(case["destination"], today, len(people))
        people -= np.bincount(case["origin"], today, len(people))
    return travellers


def build_movement(case: Case) -> MovementModel:
    expected, places = expected_travellers(case), len(case["population"])

    class Move(MovementClause):
        predicate = EveryDay()
        leaves = TickIndex(step=0)
        returns = NEVER

        def evaluate(self, tick: Tick) -> np.ndarray:
            # epymorph needs the whole matrix, but only the links need a draw.
            movers = np.zeros((places, places), dtype=kit.SimDType)
            movers[case["origin"], case["destination"]] = self.rng.poisson(expected[tick.day])
            return movers

    class Diffusion(MovementModel):
        steps = (1.0,)
        clauses = (Move(),)

    return Diffusion()


def build_simulator(case: Case, days: int) -> kit.BasicSimulator:
    people, infected = case["population"], case["infected"]
    model = kit.SingleStrataRUME.build(
        ipm=SIR(),
        mm=build_movement(case),
        init=kit.init.Explicit(np.column_stack([people - infected, infected, 0 * people])),
        # A scope sorts its ids as text.
        scope=kit.CustomScope([f"{place:09}" for place in range(len(people))]),
        time_frame=kit.TimeFrame.of("2020-01-01", days),
        params={name: float(case[name]) for name in ("beta", "mu", "exponent")},
    )
    return kit.BasicSimulator(model)


def main(path: str) -> None:
    case = dict(np.load(path))
    build_simulator(case, days=1).run()
    simulator = build_simulator(case, int(case["days"]))
    seconds, attack_rates = 0.0, []
    for run in range(case["runs"]):
        start = time.process_time()
        output = simulator.run(rng_factory=kit.default_rng(int(case["seed"]) + run))
        seconds += time.process_time() - start
        attack_rates.append(float(output.events[..., 0].sum() / case["population"].sum()))
    report = {"seconds": seconds / len(attack_rates), "attack_rates": attack_rates}
    print(json.dumps(report | {"version": version("epymorph")}))


if __name__ == "__main__":
    main(sys.argv[1])
