"""Each place's chance and day of invasion, without simulating."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epinvade.api.agreement import agreement_record
from epinvade.api.result import Result
from epinvade.api.sampled import basis, named_places, scenario_warnings, settle
from epinvade.api.settings import worker_count
from epinvade.ensemble.summaries import mean_and_error
from epinvade.model.caveats import interpretation
from epinvade.model.network import Network
from epinvade.model.record import Record
from epinvade.model.scenario import Scenario
from epinvade.numerics.arrays import Floats
from epinvade.percolation.coupling import couple
from epinvade.percolation.final_sizes import CASES, INVADED, REACHED, SQUARED_CASES
from epinvade.percolation.forecast import Calendar, Outlook, calendar, final_outcomes
from epinvade.percolation.sampling import Sampler
from epinvade.percolation.validity import cautions
from epinvade.progress import progress_bar
from epinvade.report.wording import percent, r0_range, steps, with_error

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_QUANTILES = (5, 25, 50, 75, 95)


class Forecast(Result):
    """Where an outbreak is likely to go, and when. Its tables are shaped like a simulation's."""

    @property
    def places(self) -> pd.DataFrame:
        """Each place's chance of invasion, cases, arrival day and likeliest source."""
        return self.tables["places"]

    @property
    def runs(self) -> pd.DataFrame:
        """The final outcome of each sampled outbreak."""
        return self.tables["runs"]

    @property
    def curve(self) -> pd.DataFrame:
        """New cases and invaded places by day, over the outbreaks that were followed in time."""
        return self.tables["curve"]

    def compare(self, simulation: Result) -> Result:
        """How well a simulation of the same network and `invaded_at` agrees, place by place."""
        return Result(agreement_record(self._record, getattr(simulation, "_record", None)))

    def plot_map(self, column: str | None = None) -> Figure:
        """A map of one column of `places`."""
        from epinvade.report.pictures.simulate import plot_map

        return plot_map(self._record, column)

    def plot_curve(self) -> Figure:
        """The outbreak over time."""
        from epinvade.report.pictures.simulate import plot_curve

        return plot_curve(self._record)

    def plot_tree(self) -> Figure:
        """The invasion tree: each place joined to its likeliest source."""
        from epinvade.report.pictures.forecast import plot_tree

        return plot_tree(self._record)


def forecast(
    scenario: Scenario, *, runs: int = 1000, seed: int | None = None, workers: int | None = None
) -> Forecast:
    """Forecast an outbreak from `runs` samples of percolation on the network's links.

    The samples include those that die out at the start. A place is invaded at 5% unless the
    scenario says otherwise. A scenario that the theory does not cover is refused with the reason.
    """
    land, travel, runs, seed = settle(scenario, runs, seed)
    coupling = couple(land, travel)
    with progress_bar("Sampling outbreaks", 2 * runs) as advance:
        sampler = Sampler(seed, worker_count(workers), advance)
        outlook = final_outcomes(land, coupling, travel, runs, sampler)
        dates = calendar(land, coupling, travel, runs, sampler)
    network = land.network
    table, places = _runs_table(network, outlook), _places_table(network, outlook, dates)
    summary = {
        "runs": runs,
        "timed_runs": len(dates.new_cases),
        "places": len(network),
        "seed": seed,
        "invaded_at": land.scenario.invaded_at,
        **{name: mean_and_error(table[name]) for name in ("invaded_fraction", "attack_rate")},
        "take_off_probability": table["start_invaded"].mean(),
        "local_r0": r0_range(land.scenario, network),
        **interpretation(land.scenario, network),
    }
    return Forecast(
        Record(
            kind="forecast",
            words=tuple(_words(summary, table, places)),
            summary=summary,
            tables={"runs": table, "places": places, "curve": _curve_table(dates)},
            warnings=(
                *scenario_warnings(land.scenario, network),
                *cautions(land, coupling, travel),
            ),
            scenario=land.scenario,
            network=network,
        )
    )


def _runs_table(network: Network, outlook: Outlook) -> pd.DataFrame:
    runs = outlook.runs
    return pd.DataFrame(
        {
            "run": runs["run"],
            "start": network.ids[runs["start"]],
            "realisation": outlook.realisation,
            "invaded_places": outlook.invaded,
            "invaded_fraction": outlook.invaded / len(network),
            "reached_places": runs["reached"],
            "cases": runs["cases"],
            "attack_rate": runs["cases"] / outlook.people,
            "start_invaded": runs["start_level"] == 0,
        }
    )


def _places_table(network: Network, outlook: Outlook, dates: Calendar) -> pd.DataFrame:
    means, count = outlook.totals / outlook.first_runs, outlook.first_runs

    def error(mean: Floats, square: Floats) -> Floats:
        return np.sqrt(np.maximum(square - mean**2, 0) / (count - 1 if count > 1 else np.nan))

    people = np.where(network.population > 0, network.population, np.nan)
    arrival = np.where(means[:, REACHED] > 0, dates.arrival, np.nan)
    sourced = (dates.source >= 0) & (means[:, REACHED] > 0)
    return named_places(network).assign(
        invaded_probability=means[:, INVADED],
        invaded_probability_se=error(means[:, INVADED], means[:, INVADED]),
        reached_probability=means[:, REACHED],
        arrival_day=arrival[0],
        arrival_day_low=arrival[1],
        arrival_day_high=arrival[2],
        cases=means[:, CASES],
        attack_rate=means[:, CASES] / people,
        attack_rate_se=error(means[:, CASES], means[:, SQUARED_CASES]) / people,
        source=pd.Series(network.ids[dates.source], dtype="string").where(sourced),
        source_probability=np.where(sourced, dates.source_share, np.nan),
    )


def _curve_table(dates: Calendar) -> pd.DataFrame:
    columns: dict[str, Any] = {"day": dates.days}
    for name in ("new_cases", "invaded_places"):
        samples = getattr(dates, name)
        columns[name] = samples.mean(axis=0, dtype=float)
        columns[f"{name}_se"] = pd.DataFrame(samples, dtype=float).sem().to_numpy()
        quantiles = np.percentile(samples, _QUANTILES, axis=0).astype(float)
        columns |= {f"{name}_q{q:02}": row for q, row in zip(_QUANTILES, quantiles, strict=True)}
    return pd.DataFrame(columns)


def _words(summary: dict[str, Any], runs: pd.DataFrame, places: pd.DataFrame) -> Iterator[str]:
    invaded, attack = summary["invaded_fraction"], summary["attack_rate"]
    share = with_error(percent(invaded["mean"]), invaded["se"], as_percent=True)
    yield (
        f"The outbreak is expected to invade {share} of the "
        f"{summary['places']:,} places, and to infect {percent(attack['mean'])} of their people."
    )
    started = runs["invaded_fraction"][runs["start_invaded"]]
    if 0 < len(started) < len(runs):
        yield (
            f"It takes off at the start with a chance of {percent(len(started) / len(runs))}, "
            f"and then invades {percent(started.mean())} of the places."
        )
    elif not len(started):
        yield "It took off at the start in none of the samples."
    likely = places[places["invaded_probability"] >= 0.5]
    if len(days := likely["arrival_day"].dropna()) > 1:
        yield (
            f"{len(likely):,} places are more likely to be invaded than not. Half of them have a "
            f"case by day {days.median():,.0f}, and nine in ten by day {days.quantile(0.9):,.0f}."
        )
    yield basis(summary)
    yield (
        f"Percolation with {summary['runs']:,} samples and seed {summary['seed']}; days and "
        f"sources are from {summary['timed_runs']:,} outbreaks followed over time, "
        f"{steps(summary)}."
    )
