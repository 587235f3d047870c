"""Percolation, and a search over real runs, as answers to `threshold`."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from epinvade.api.sampled import MAJOR, MOST_RUNS, basis
from epinvade.api.settings import chosen_seed, whole_number, with_defaults, worker_count
from epinvade.api.wording import percent, r0_range
from epinvade.model.checks import check_runnable
from epinvade.model.network import Network
from epinvade.model.record import Record
from epinvade.model.scenario import Scenario
from epinvade.progress import progress_bar
from epinvade.theory.cautions import cautions
from epinvade.theory.critical import find_critical
from epinvade.theory.landscape import Landscape, check_covered
from epinvade.theory.sampling import Sampler, first_network
from epinvade.theory.search import Z95, Estimate, Trial, search, travel_limits

_RUNS = {"percolation": 1000, "simulation": 400}
_FEWEST_RUNS = 10
_RARE_TAKE_OFF = 0.02


def percolation_record(
    scenario: Scenario, reach: float, runs: int | None, seed: int | None, workers: int | None
) -> Record:
    """The threshold by percolation on the scenario's own links."""
    check_covered(scenario)
    scenario, network, head = _settle(scenario, "percolation", reach, runs, seed)
    land = Landscape(scenario, network)
    with progress_bar("Sampling outbreaks", head["runs"]) as advance:
        sampler = Sampler(head["seed"], worker_count(workers), advance)
        found = find_critical(land, head["reach_places"], head["runs"], sampler)
    levels = _levels(pd.DataFrame(found.curve._asdict()))
    warnings = cautions(land, found.coupling, found.anchor)
    return _record(scenario, network, head, found.estimate, found.top, levels, tuple(warnings))


def simulation_record(
    scenario: Scenario,
    reach: float,
    runs: int | None,
    seed: int | None,
    workers: int | None,
    scheduler: str | None,
) -> Record:
    """The threshold by a search over real runs, each of which has a run number of its own."""
    from epinvade.ensemble.running import run_table

    check_runnable(scenario.with_options(travel=0))
    scenario, network, head = _settle(scenario, "simulation", reach, runs, seed)
    threads, done = worker_count(workers), 0

    def probe(travel: float, count: int) -> Trial:
        nonlocal done
        level = scenario.with_options(travel=travel)
        table = run_table(
            with_defaults(level, seed=head["seed"], invaded_at=MAJOR),
            seed=head["seed"],
            runs=range(done, done := done + count),
            workers=threads,
            scheduler=scheduler,
        )
        sizes = table["invaded_places"][table["start_invaded"]]
        advance(len(sizes))
        invasions = int((sizes >= head["reach_places"]).sum())
        return Trial(travel, count, len(sizes), invasions, int(sizes.sum()))

    first, top = travel_limits(scenario, network, rho=10.0)
    # Finding a bracket takes about half as many runs again.
    with progress_bar("Searching by simulation", 1.5 * head["runs"]) as advance:
        estimate, trials = search(probe, first, top, head["runs"])
    table = pd.DataFrame(trials).groupby("travel", as_index=False).sum()
    places = table["took_off"].where(table["took_off"] > 0) * len(network)
    table["invaded_fraction"] = table.pop("invaded_places") / places
    return _record(scenario, network, head, estimate, top, _levels(table), ())


def _settle(
    scenario: Scenario, method: str, reach: float, runs: int | None, seed: int | None
) -> tuple[Scenario, Network, dict[str, Any]]:
    """The scenario with its defaults, its first network, and the settings of the search."""
    runs = whole_number(
        "runs", _RUNS[method] if runs is None else runs, least=_FEWEST_RUNS, most=MOST_RUNS
    )
    seed = chosen_seed(seed)
    # The default step follows the level of travel, so it stays open.
    settled = with_defaults(scenario, seed=seed, invaded_at=MAJOR).with_options(step=scenario.step)
    network = first_network(settled)
    head = {
        "method": method,
        "criterion": f"reach {100 * reach:g}%",
        "reach": reach,
        "reach_places": max(math.ceil(reach * len(network) * (1 - 1e-12)), 1),
        "runs": runs,
        "seed": seed,
    }
    return settled, network, head


def _levels(table: pd.DataFrame) -> pd.DataFrame:
    """Counts at each level, with the chance of invasion and Wilson's 95% interval for it."""
    tried = table["took_off"].where(table["took_off"] > 0)
    chance, pull = table["invasions"] / tried, Z95**2 / tried
    spread = np.sqrt(pull * (chance * (1 - chance) + pull / 4))
    return table.assign(
        invasion_probability=chance,
        invasion_probability_low=((chance + pull / 2 - spread) / (1 + pull)).clip(0, chance),
        invasion_probability_high=((chance + pull / 2 + spread) / (1 + pull)).clip(chance, 1),
    )


def _record(
    scenario: Scenario,
    network: Network,
    head: dict[str, Any],
    estimate: Estimate,
    top: float,
    levels: pd.DataFrame,
    warnings: tuple[str, ...],
) -> Record:
    near = levels.iloc[np.argsort(np.abs(levels["travel"] - min(estimate.travel, top)))[:16]]
    take_off = float(near["took_off"].sum() / near["runs"].sum())
    invades = math.isfinite(estimate.travel)
    summary = {
        **head,
        "critical_travel": estimate.travel,
        "interval": {"low": estimate.low, "high": estimate.high} if invades else None,
        "travel": scenario.travel,
        "highest_travel": top,
        "take_off_probability": take_off,
        "places": len(network),
        "invaded_at": scenario.invaded_at,
        "local_r0": r0_range(scenario, network),
    }
    if 0 < take_off < _RARE_TAKE_OFF:
        rare = (
            f"Only {percent(take_off)} of outbreaks take off at the start, so the answer rests on "
            "fewer than were asked for. Raise --initial, or start in another place."
        )
        warnings = (*warnings, rare)
    return Record(
        kind="threshold",
        words=(*_answer(summary, bool(levels["took_off"].any())), *_basis(summary)),
        summary=summary,
        tables={"levels": levels},
        warnings=warnings,
        scenario=scenario,
    )


def _answer(summary: dict[str, Any], takes_off: bool) -> Iterator[str]:
    critical, travel = summary["critical_travel"], summary["travel"]
    goal = (
        f"invade {percent(summary['reach'])} of the places "
        f"({summary['reach_places']:,} of {summary['places']:,})"
    )
    if not takes_off:
        yield "No level of travel invades: no outbreak takes off at the start."
    elif math.isinf(critical):
        yield (
            f"No level of travel invades. Up to travel {summary['highest_travel']:.3g}, the most "
            f"that was tried, fewer than half of the outbreaks that take off {goal}."
        )
    elif critical == 0:
        yield f"No level of travel contains the outbreak: even with none, the starts {goal}."
    else:
        low, high = summary["interval"].values()
        yield f"The critical travel is {critical:.3g} (95% interval {low:.3g} to {high:.3g})."
        if travel:
            yield _advice(critical / travel, travel)
        yield f"At that level, half of the outbreaks that take off at the start {goal}."


def _advice(ratio: float, travel: float) -> str:
    level = "its present level" if travel == 1 else f"{travel:g}"
    if ratio < 1:
        # The cut gets the digits that it takes to show what is left.
        decimals = max(0, math.ceil(-math.log10(min(ratio, 1 - ratio)) - 0.05) - 1)
        return f"Travel would have to fall by {1 - ratio:.{decimals}%} from {level} to contain it."
    rise = f"by {percent(ratio - 1)} from" if ratio < 2 else f"to {ratio:,.3g} times"
    return f"Travel would have to rise {rise} {level} for the outbreak to invade."


def _basis(summary: dict[str, Any]) -> Iterator[str]:
    if summary["take_off_probability"]:
        yield (
            f"{percent(summary['take_off_probability'])} of outbreaks take off, meaning that the "
            f"start is invaded."
        )
    yield basis(summary)
    sampled = (
        "Percolation on the network's links"
        if summary["method"] == "percolation"
        else "A search over simulated runs"
    )
    yield f"{sampled}, judging by about {summary['runs']:,} outbreaks, with seed {summary['seed']}."
