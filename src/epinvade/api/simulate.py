"""`simulate`: an ensemble of runs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Literal

from epinvade.api.ensembles import prepare, run_warnings
from epinvade.api.result import Result
from epinvade.errors import counted
from epinvade.model.caveats import caveats, interpretation
from epinvade.model.record import Record
from epinvade.model.scenario import Scenario
from epinvade.report import wording
from epinvade.report.wording import number, percent, with_error

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from epinvade.model.network import Network


class Simulation(Result):
    """An ensemble of runs, by run, by place and by day."""

    @property
    def runs(self) -> pd.DataFrame:
        """One row for each run."""
        return self.tables["runs"]

    @property
    def places(self) -> pd.DataFrame:
        """Each place's chance of invasion, arrival day and attack rate."""
        return self.tables["places"]

    @property
    def curve(self) -> pd.DataFrame:
        """New cases and invaded places by day, with quantiles over the runs."""
        return self.tables["curve"]

    @property
    def seed(self) -> int:
        """The seed that gives these runs again."""
        return int(self._record.summary["seed"])

    def replay(self, run: int) -> Simulation:
        """One run again, alone, with its trajectory in `tables["trajectories"]`."""
        assert self.scenario is not None
        engine = self._record.summary["engine"]
        return simulate(
            self.scenario, runs=1, seed=self.seed, engine=engine, first_run=run, trajectories=True
        )

    def plot_map(self, column: str | None = None) -> Figure:
        """A map of one column of `places`."""
        from epinvade.report.pictures.simulate import plot_map

        return plot_map(self._record, column=column)

    def plot_curve(self) -> Figure:
        """The epidemic curve and the count of invaded places, with their bands."""
        from epinvade.report.pictures.simulate import plot_curve

        return plot_curve(self._record)


def simulate(
    scenario: Scenario,
    *,
    runs: int = 100,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    engine: Literal["fast", "reference"] = "fast",
    first_run: int = 0,
    trajectories: bool = False,
) -> Simulation:
    """Simulate the runs numbered from `first_run`.

    A run depends only on the seed and its number, so `workers` (all cores by default) and
    `scheduler` (a Dask address or client) never change a result. `trajectories` keeps every
    run's new cases by day and place.
    """
    runner, numbers, workers = prepare(
        [scenario],
        runs=runs,
        seed=seed,
        workers=workers,
        first_run=first_run,
        engine=engine,
        detail="trajectories" if trajectories else "places",
        remote=scheduler is not None,
    )
    from epinvade.ensemble.scheduling import batches
    from epinvade.ensemble.summaries import Summaries, headline

    study = runner.study
    scenario, realisation = study.scenarios[0], first_run % study.realisations(0)
    network = runner.network(0, realisation).network
    summaries = Summaries(scenario, network, realisation)
    with batches(runner, study.tasks(numbers), workers=workers, scheduler=scheduler) as work:
        for task, finished in work:
            summaries.add(task, finished)
    tables = summaries.tables()
    if trajectories:
        tables["trajectories"] = summaries.trajectories()

    summary = {
        "runs": len(numbers),
        "places": len(network),
        "seed": study.seed,
        **headline(tables["runs"]),
        "invaded_at": scenario.invaded_at,
        "cut_short": int(tables["runs"]["cut_short"].sum()),
        "local_r0": wording.r0_range(scenario, network),
        **interpretation(scenario, network),
        "engine": engine,
        "engine_used": summaries.engines.name,
        "first_run": numbers.start,
    }
    warnings = [
        *caveats(scenario, network),
        *run_warnings(tables["runs"], summaries.engines),
    ]
    if min(study.realisations(0), len(numbers)) > 1:
        warnings.append("The table of places describes the runs on the first network only.")
    return Simulation(
        Record(
            kind="simulate",
            words=tuple(_words(summary, tables, scenario, network)),
            summary=summary,
            tables=tables,
            warnings=tuple(warnings),
            scenario=scenario,
            network=network,
        )
    )


def _words(
    summary: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    scenario: Scenario,
    network: Network,
) -> Iterator[str]:
    runs, curve = tables["runs"], tables["curve"]
    invaded, attack, days = (summary[key] for key in ("invaded_fraction", "attack_rate", "days"))
    several = len(runs) > 1
    places = with_error(number(invaded["mean"] * len(network)), invaded["se"] * len(network))
    share = with_error(percent(attack["mean"]), attack["se"], as_percent=True)
    infects = "causes cases equal to" if scenario.compartments.reinfects else "infects"
    yield (
        f"{'On average the' if several else 'The'} outbreak invades {places} of "
        f"{counted(len(network), 'place')} and {infects} {share} of the people."
    )
    if several and (local := int((runs["invaded_places"] <= len(scenario.starts)).sum())):
        yield f"In {local:,} of {counted(len(runs), 'run')} it gets no further than its start."
    lasts = "It is followed for" if summary["cut_short"] else "It lasts"
    day = curve["new_cases"].idxmax()
    peak = "are still rising" if day == len(curve) - 1 else f"peak on day {day:,}"
    peak = f", and new cases {peak}" if attack["mean"] else ""
    yield f"{lasts} {with_error(number(days['mean']), days['se'])} days{peak}."
    yield wording.r0_sentence(summary["local_r0"])
    yield from wording.roles_sentence(scenario, summary["roles"])
    yield (
        f"{counted(len(runs), 'run')} from seed {summary['seed']}, {wording.steps(summary)}. "
        f"A place is invaded with "
        f"{wording.invasion_rule(scenario.invaded_at)}{'; ± is one standard error' * several}."
    )
