"""`compare`: scenarios side by side on shared seeds."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from epinvade.api.ensembles import prepare, run_warnings
from epinvade.api.result import Result
from epinvade.api.settings import require_scenario
from epinvade.errors import InputError, counted, raise_faults
from epinvade.model.caveats import caveats, interpretation
from epinvade.model.early_growth import early_extinction
from epinvade.model.record import Record
from epinvade.model.scenario import Scenario
from epinvade.model.timestep import step_days
from epinvade.model.units import format_days
from epinvade.report import wording
from epinvade.report.wording import number, percent

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from epinvade.api.ensembles import Prepared
    from epinvade.ensemble.delays import Delays
    from epinvade.ensemble.summaries import Summaries
    from epinvade.model.early_growth import Extinction
    from epinvade.model.network import Network

_EFFECTS = ("cases_averted", "places_spared", "arrival_delay")


class Comparison(Result):
    """Scenarios against the first of them. Every table has a `scenario` column."""

    @property
    def effects(self) -> pd.DataFrame:
        """Cases averted, places spared and days of delay, with 95% intervals of their means."""
        return self.tables["effects"]

    @property
    def runs(self) -> pd.DataFrame:
        """One row for each run of each scenario."""
        return self.tables["runs"]

    def plot(self) -> Figure:
        """The scenarios' curves, and their effects with intervals."""
        from epinvade.report.pictures.compare import plot_comparison

        return plot_comparison(self._record)


def compare(
    scenarios: Mapping[str, Scenario],
    *,
    runs: int = 100,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
) -> Comparison:
    """Compare named scenarios with the first, which is the baseline.

    Run n of every scenario draws on the same random stream, and differences are taken run by run.
    All take the shortest of their steps.
    """
    if not isinstance(scenarios, Mapping) or len(scenarios) < 2:
        raise InputError('Give at least two named scenarios: {"baseline": ..., "measure": ...}.')
    names = [str(name) for name in scenarios]
    given = [require_scenario(scenario) for scenario in scenarios.values()]
    step = min(map(step_days, given))
    request = prepare(
        [scenario.replace(step=step) for scenario in given],
        runs=runs,
        seed=seed,
        workers=workers,
        detail="places",
        remote=scheduler is not None,
    )
    study = request.runner.study
    raise_faults(_mismatches(dict(zip(names, study.scenarios, strict=True))))
    summed, delays = _run(request, scheduler)

    import pandas as pd

    from epinvade.ensemble.summaries import headline

    parts = [summaries.tables() for summaries in summed]
    network, rows, warnings = summed[0].network, [], {}
    extinctions = [early_extinction(scenario, network) for scenario in study.scenarios]
    for point, (name, tables) in enumerate(zip(names, parts, strict=True)):
        own, baseline = tables["runs"], parts[0]["runs"]
        own["cases_averted"] = baseline["cases"] - own["cases"]
        own["places_spared"] = baseline["invaded_places"] - own["invaded_places"]
        own["arrival_delay"] = delays.by_run(point)
        places = tables["places"]
        places["arrival_delay"], places["arrival_delay_se"], places["paired_runs"] = (
            delays.by_place(point)
        )
        effects = _effects((baseline, own), (extinctions[0], extinctions[point]), network)
        scenario, engines = study.scenarios[point], summed[point].engines
        rows.append(
            {
                "name": name,
                **headline(own),
                "cases": float(own["cases"].mean()),
                "local_r0": wording.r0_range(scenario, network),
                **interpretation(scenario, network),
                "engine_used": engines.name,
                **effects,
            }
        )
        warnings[name] = [*caveats(scenario, network), *run_warnings(own, engines)]
        if (asked := given[point].step) not in (None, step):
            warnings[name].append(
                f"It runs in steps of {format_days(step)}, not {format_days(asked or 0)}: the step "
                "is part of the model, so compared scenarios share the shortest."
            )

    def stacked(table: str) -> pd.DataFrame:
        frames = {name: tables[table] for name, tables in zip(names, parts, strict=True)}
        return pd.concat(frames, names=["scenario"]).reset_index(level=0).reset_index(drop=True)

    summary = {
        "runs": len(request.runs),
        "places": len(summed[0].network),
        "seed": study.seed,
        "invaded_at": study.scenarios[0].invaded_at,
        "step": step,
        "scenarios": rows,
    }
    return Comparison(
        Record(
            kind="compare",
            words=tuple(_words(summary, study.scenarios)),
            summary=summary,
            tables={
                "effects": pd.DataFrame(map(_flat, rows[1:])),
                "runs": stacked("runs"),
                "places_by_scenario": stacked("places"),
                "curves": stacked("curve"),
            },
            warnings=tuple(_by_scenario(warnings)),
            scenario=study.scenarios[0],
            variants=dict(zip(names[1:], study.scenarios[1:], strict=True)),
        )
    )


def _mismatches(scenarios: Mapping[str, Scenario]) -> Iterator[str]:
    (first, baseline), *others = scenarios.items()
    for name, scenario in others:
        if scenario.network != baseline.network:
            yield f'"{name}" is on another network than "{first}". Scale links by a measure.'
        if scenario.invaded_at != baseline.invaded_at:
            yield (
                f'"{name}" has invaded_at {scenario.invaded_at} and "{first}" has '
                f"{baseline.invaded_at}. Give them the same."
            )


def _run(request: Prepared, scheduler: Any) -> tuple[list[Summaries], Delays]:
    from epinvade.ensemble.delays import Delays
    from epinvade.ensemble.executors import executor_for
    from epinvade.ensemble.scheduling import schedule
    from epinvade.ensemble.summaries import Summaries
    from epinvade.progress import progress_bar

    runner, study, runs = request.runner, request.runner.study, request.runs
    network = runner.network(0, 0).network
    summed = [Summaries(scenario, network, 0) for scenario in study.scenarios]
    delays = Delays(len(summed), len(network), step_days(study.scenarios[0]))
    with (
        executor_for(runner, workers=request.workers, scheduler=scheduler) as executor,
        progress_bar("Simulating", len(runs) * len(summed)) as advance,
    ):
        for first in runs[:: delays.window]:
            delays.open(window := runs[first : first + delays.window])
            for task, finished in schedule(executor, study.tasks(window)):
                summed[task.point].add(task, finished)
                delays.add(task.point, finished.batch)
                advance(len(finished.batch.runs))
            delays.close()
    return summed, delays


def _effects(
    runs: Sequence[pd.DataFrame], extinctions: Sequence[Extinction | None], network: Network
) -> dict[str, dict[str, float]]:
    """The second scenario's mean effects against the first, with 95% intervals."""
    from epinvade.ensemble.intervals import Outcomes, difference_interval, mean_interval
    from epinvade.ensemble.summaries import mean_and_error

    def outcomes(column: str) -> Iterator[Outcomes]:
        for table, extinction in zip(runs, extinctions, strict=True):
            day, cases, chance = extinction or (0.0, 0.0, None)
            died_out = (table["days"] <= day + 1e-9) & ~table["cut_short"]
            died_out |= table["cases"] < cases
            yield Outcomes(table[column].to_numpy(float), died_out.to_numpy(), chance)

    ends = (
        difference_interval(*outcomes("cases"), most=network.population.sum()),
        difference_interval(*outcomes("invaded_places"), most=len(network)),
        mean_interval(runs[1]["arrival_delay"].dropna().to_numpy()),
    )
    return {
        name: {**mean_and_error(runs[1][name].dropna()), "low": low, "high": high}
        for name, (low, high) in zip(_EFFECTS, ends, strict=True)
    }


def _flat(row: Mapping[str, Any]) -> dict[str, Any]:
    suffixes = {"mean": "", "low": "_low", "high": "_high"}
    columns = {name + end: row[name][key] for name in _EFFECTS for key, end in suffixes.items()}
    return {"scenario": row["name"], **columns}


def _words(summary: Mapping[str, Any], scenarios: Sequence[Scenario]) -> Iterator[str]:
    baseline, *others = summary["scenarios"]
    for row in others:
        averted, delay = row["cases_averted"], row["arrival_delay"]
        share = (
            f"{percent(abs(averted['mean']) / baseline['cases'])}; " if baseline["cases"] else ""
        )
        cases = _signed(averted, "averts {} cases", "adds {} cases", share)
        timing = "shares no place with the baseline beyond the start"
        if not math.isnan(delay["mean"]):
            timing = _signed(delay, "delays arrival by {} days", "hastens arrival by {} days", "")
        yield f'Against "{baseline["name"]}", "{row["name"]}" {cases} and {timing}.'
    for row in summary["scenarios"]:
        yield (
            f'"{row["name"]}": {number(row["cases"])} cases, and '
            f"{percent(row['invaded_fraction']['mean'])} of the places invaded. "
            + wording.r0_sentence(row["local_r0"])
        )
    described = zip(scenarios, summary["scenarios"], strict=True)
    yield from _by_scenario(
        {row["name"]: list(wording.roles_sentence(own, row["roles"])) for own, row in described}
    )
    yield (
        f"{counted(summary['runs'], 'paired run')} from seed {summary['seed']}, in steps of "
        f"{format_days(summary['step'])}. Ranges are 95% intervals of the mean. Delay is averaged "
        "over the places that both scenarios reach, apart from the starts."
    )
    if (rare := 3 / summary["runs"]) < 1:
        yield (
            "The intervals allow for dying out at the start. Another event with a chance under "
            f"{percent(rare)}, such as failing to reach a city, may be in no run, and so in none."
        )


def _by_scenario(sentences: Mapping[str, Sequence[str]]) -> Iterator[str]:
    """Each sentence once, led by the names of its scenarios unless it holds for all."""
    for text in dict.fromkeys(text for own in sentences.values() for text in own):
        names = [name for name, own in sentences.items() if text in own]
        yield text if len(names) == len(sentences) else f"{', '.join(names)}: {text}"


def _signed(effect: Mapping[str, float], gain: str, loss: str, aside: str) -> str:
    sign = 1 if effect["mean"] >= 0 else -1
    low, high = sorted((sign * effect["low"], sign * effect["high"]))
    interval = "one run" if math.isnan(low) else f"{number(low)} to {number(high)}"
    return f"{(gain if sign > 0 else loss).format(number(abs(effect['mean'])))} ({aside}{interval})"
