"""Either engine, ready to run one scenario on one concrete network."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from epinvade.engine.exact import run_reference
from epinvade.engine.fast.advance import run_fast
from epinvade.engine.fast.population import Workspace, new_workspace
from epinvade.engine.fast.routes import Routes, build_routes
from epinvade.engine.fast.shortcuts import build_shortcuts, why_no_shortcut
from epinvade.engine.interventions import InForce, new_in_force
from epinvade.engine.parameters import build_plan
from epinvade.engine.recorder import Ledger, Output, new_ledger, new_output
from epinvade.io.resources import require_memory
from epinvade.model.network import Network
from epinvade.model.scenario import Scenario
from epinvade.numerics.arrays import Flags, Floats, Records

EngineName = Literal["fast", "reference"]
Detail = Literal["runs", "places", "trajectories"]

# Visits to a place after which a batch hands back, so that work can be dealt again and saved.
_EFFORT = 3_000_000
_FIRST_ROOM = 1 << 16
_GROWTH_AND_SUMMARIES = 40


@dataclass(frozen=True)
class Batch:
    """Finished runs. `reached` and `days` hold each run's rows in turn; see `ledger`."""

    runs: Records
    group_cases: Floats
    reached: Records
    days: Floats
    trail: Records


class RoutedNetwork:
    """A network with the routes that every scenario on it shares."""

    def __init__(self, network: Network) -> None:
        self.network = network

    @cached_property
    def outward(self) -> Routes:
        """The links out of each place."""
        return build_routes(self.network, inward=False)

    @cached_property
    def inward(self) -> Routes:
        """The links into each place."""
        return build_routes(self.network, inward=True)


class _Bench(NamedTuple):
    """What one thread changes while it runs."""

    ledger: Ledger
    force: InForce
    work: Workspace | None


class Simulator:
    """Runs by number. Any number of threads may share one."""

    def __init__(self, scenario: Scenario, routed: RoutedNetwork, engine: EngineName) -> None:
        self.plan = build_plan(scenario, routed.network)
        self.engine = engine
        self.fallback: str | None = None
        """Why the reference engine runs although the fast one was asked for."""
        if engine == "fast":
            inward = routed.inward if self.plan.links.commuting else routed.outward
            self.shortcuts = build_shortcuts(self.plan, routed.outward, inward)
            self.fallback = why_no_shortcut(self.plan, self.shortcuts)
            self.engine = "reference" if self.fallback else "fast"
        self.group_sizes = tuple(map(int, self.plan.places.group_sizes.sum(axis=0)))
        self._idle: list[_Bench] = []
        self._room = _FIRST_ROOM

    def run(self, seed: int, runs: range, *, detail: Detail, stop: Flags) -> Batch:
        """The first of these runs, and as many more as fit a batch; none if stopped."""
        room = self._room
        while True:
            output = new_output(
                self.plan,
                runs=len(runs),
                days=0 if detail == "runs" else room,
                trail=16 * room if detail == "trajectories" else 0,
                stop=stop,
            )
            self._fill(output, seed, runs)
            used = output.used[0]
            if used["runs"] or stop[0]:
                return Batch(
                    runs=output.runs[: used["runs"]],
                    group_cases=output.group_cases[: used["runs"]],
                    reached=output.reached[: used["reached"]],
                    days=output.days[: used["days"]],
                    trail=output.trail[: used["trail"]],
                )
            # One run outgrew the output. With more room it runs again, to the same numbers.
            held = output.days.nbytes + output.reached.nbytes + output.trail.nbytes
            remedy = "End it sooner with --horizon, or do without --trajectories."
            require_memory(_GROWTH_AND_SUMMARIES * held, f"The record of run {runs[0]}", remedy)
            self._room = room = 4 * room

    def _fill(self, output: Output, seed: int, runs: range) -> None:
        try:
            bench = self._idle.pop()
        except IndexError:
            work = new_workspace(self.plan, self.shortcuts) if self.engine == "fast" else None
            bench = _Bench(new_ledger(self.plan), new_in_force(self.plan.measures), work)
        if bench.work is None:
            self._fill_by_reference(bench, output, seed, runs)
        else:
            numbers = np.arange(runs.start, runs.stop, runs.step)
            run_fast(
                self.plan,
                self.shortcuts,
                bench.work,
                bench.force,
                bench.ledger,
                output,
                seed,
                numbers,
                _EFFORT,
            )
        self._idle.append(bench)

    def _fill_by_reference(self, bench: _Bench, output: Output, seed: int, runs: range) -> None:
        effort = _EFFORT
        for done, run in enumerate(runs):
            random = np.random.default_rng([seed, run])
            counts = run_reference(self.plan, bench.force, bench.ledger, output, random, seed, run)
            effort -= (len(counts) + 20) * int(bench.ledger.now["step"][0] + 20)
            if effort < 0 or output.used["runs"][0] == done:
                return
