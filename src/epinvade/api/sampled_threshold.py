"""Percolation, and a search over real runs, as answers to `threshold`."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from epinvade.api.sampled import MAJOR, MOST_RUNS, basis, scenario_warnings
from epinvade.api.settings import chosen_seed, whole_number, with_defaults, worker_count
from epinvade.ensemble.search import Z95, Estimate, Trial, search, travel_limits
from epinvade.model.caveats import hidden_outbreaks, interpretation
from epinvade.model.checks import check_runnable
from epinvade.model.network import Network
from epinvade.model.record import Record
from epinvade.model.scenario import Scenario
from epinvade.percolation.graph import Landscape, check_covered
from epinvade.percolation.sampling import Sampler, first_network
from epinvade.percolation.threshold import find_critical
from epinvade.percolation.validity import cautions
from epinvade.progress import progress_bar
from epinvade.report.wording import percent, r0_range, roles_sentence, steps

_RUNS = {"percolation": 1000, "simulation": 400}
_FEWEST_RUNS = 10
_RARE_TAKE_OFF = 0.02
_LARGE_OUTBREAK = 300
_FELT_BIAS = 0.005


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
    from epinvade.api.ensembles import engine_warnings
    from epinvade.ensemble.scheduling import run_table
    from epinvade.ensemble.study import EnginesUsed

    check_runnable(scenario.with_options(travel=0))
    scenario, network, head = _settle(scenario, "simulation", reach, runs, seed)
    threads, done, engines = worker_count(workers), 0, EnginesUsed()
    large: list[int] = []

    def probe(travel: float, count: int) -> Trial:
        nonlocal done
        level = scenario.with_options(travel=travel)
        table = run_table(
            with_defaults(level, seed=head["seed"], invaded_at=MAJOR),
            engines,
            seed=head["seed"],
            runs=range(done, done := done + count),
            workers=threads,
            scheduler=scheduler,
        )
        sizes = table["invaded_places"][table["start_invaded"]]
        advance(len(sizes))
        invaded = table["start_invaded"] & (table["invaded_places"] >= head["reach_places"])
        undecided = table["cut_short"] & ~invaded
        cases = table["cases"][~table["start_invaded"] & ~table["cut_short"]]
        large.extend(cases[cases > _LARGE_OUTBREAK])
        counts = (invaded.sum(), sizes.sum(), undecided.sum())
        return Trial(travel, count, len(sizes), *map(int, counts))

    first, top = travel_limits(scenario, network, rho=10.0)
    # Finding a bracket takes about half as many runs again.
    with progress_bar("Searching by simulation", 1.5 * head["runs"]) as advance:
        estimate, trials = search(probe, first, top, head["runs"])
    table = pd.DataFrame(trials).groupby("travel", as_index=False).sum()
    places = table["took_off"].where(table["took_off"] > 0) * len(network)
    table["invaded_fraction"] = table.pop("invaded_places") / places
    head |= {"engine_used": engines.name, "cut_short": int(table["cut_short"].sum())}
    warnings = [*_horizon_warnings(scenario, table, estimate), *engine_warnings(engines)]
    hidden = None
    if len(large) > table["took_off"].sum():
        hidden = (
            f"{len(large):,} outbreaks of about {np.median(large):,.0f} cases did not count as "
            f"taking off, because invaded_at is {scenario.invaded_at}. To count them, lower it."
        )
    return _record(scenario, network, head, estimate, top, _levels(table), tuple(warnings), hidden)


def _horizon_warnings(scenario: Scenario, levels: pd.DataFrame, found: Estimate) -> Iterator[str]:
    near = levels[levels["travel"] >= min(found.travel, levels["travel"].max()) / 2]
    if undecided := int(near["cut_short"].sum()):
        longer = "Remove the horizon" if scenario.compartments.dies_out else "Lengthen the horizon"
        yield (
            f"The horizon cut off {undecided:,} of the {near['runs'].sum():,} runs that the answer "
            f"rests on before they had invaded or died out. So it says what invades by day "
            f"{scenario.horizon:g}, and less travel may invade later. {longer} to see that."
        )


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
    hidden: str | None = None,
) -> Record:
    # The default step follows travel, so what is said of it holds at the level that was found.
    level = estimate.travel if 0 < estimate.travel <= top else scenario.travel or top
    near = levels.iloc[np.argsort(np.abs(levels["travel"] - level))[:16]]
    take_off = float(near["took_off"].sum() / near["runs"].sum())
    invades = math.isfinite(estimate.travel)
    at_level = scenario.with_options(travel=level)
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
        **interpretation(at_level, network),
    }
    hidden = hidden_outbreaks(at_level, network) or hidden
    warnings = tuple(
        dict.fromkeys(filter(None, [*scenario_warnings(at_level, network), hidden, *warnings]))
    )
    if 0 < take_off < _RARE_TAKE_OFF:
        rare = (
            f"Only {percent(take_off)} of outbreaks take off at the start, so the answer rests on "
            "fewer than were asked for. Raise --initial, or start in another place."
        )
        warnings = (*warnings, rare)
    return Record(
        kind="threshold",
        words=(
            *_answer(summary, scenario, bool(levels["took_off"].any()), bool(hidden)),
            *roles_sentence(scenario, summary["roles"]),
            *_basis(summary),
        ),
        summary=summary,
        tables={"levels": levels},
        warnings=warnings,
        scenario=scenario,
    )


def _answer(
    summary: dict[str, Any], scenario: Scenario, takes_off: bool, hidden: bool
) -> Iterator[str]:
    by_day = f" by day {scenario.horizon:g}" if summary.get("cut_short") else ""
    critical, travel = summary["critical_travel"], summary["travel"]
    goal = (
        f"invade {percent(summary['reach'])} of the places "
        f"({summary['reach_places']:,} of {summary['places']:,}){by_day}"
    )
    if hidden and math.isinf(critical):
        yield (
            f"No threshold was found, because epidemics stay under invaded_at, which is "
            f"{summary['invaded_at']}. That does not mean that they are contained: see the note."
        )
    elif not takes_off:
        yield f"No level of travel invades{by_day}: no outbreak takes off at the start{by_day}."
    elif math.isinf(critical):
        yield (
            f"No level of travel invades{by_day}. Up to travel {summary['highest_travel']:.3g}, "
            f"the most that was tried, fewer than half of the outbreaks that take off {goal}."
        )
    elif critical == 0:
        yield f"No level of travel contains the outbreak: even with none, the starts {goal}."
    else:
        low, high = summary["interval"].values()
        yield (
            f"The critical travel{by_day and ' for invasion' + by_day} is {critical:.3g} "
            f"(95% interval {low:.3g} to {high:.3g})."
        )
        if travel:
            yield _advice(critical / travel, travel, by_day)
        yield f"At that level, half of the outbreaks that take off at the start {goal}."


def _advice(ratio: float, travel: float, by_day: str) -> str:
    level = "its present level" if travel == 1 else f"{travel:g}"
    if ratio < 1:
        # The cut gets the digits that it takes to show what is left.
        decimals = max(0, math.ceil(-math.log10(min(ratio, 1 - ratio)) - 0.05) - 1)
        aim = f"prevent invasion{by_day}" if by_day else "contain it"
        return f"Travel would have to fall by {1 - ratio:.{decimals}%} from {level} to {aim}."
    rise = f"by {percent(ratio - 1)} from" if ratio < 2 else f"to {ratio:,.3g} times"
    return f"Travel would have to rise {rise} {level} for the outbreak to invade{by_day}."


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
    yield (
        f"{sampled}, judging by about {summary['runs']:,} outbreaks, with seed {summary['seed']}, "
        f"{steps(summary)}."
    )
    if summary["growth_bias"] < -_FELT_BIAS:
        yield (
            "Steps make an import likelier to take off, so in continuous time the critical travel "
            "is higher. For that figure, give a short --step."
        )
