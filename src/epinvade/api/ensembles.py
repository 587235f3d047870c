"""What the verbs that simulate share: checking a request, and warning about its runs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from epinvade.api.settings import (
    chosen_seed,
    require_scenario,
    whole_number,
    with_defaults,
    worker_count,
)
from epinvade.errors import counted, raise_faults
from epinvade.model.checks import check_runnable, faults_of, place_faults
from epinvade.model.network import Network
from epinvade.model.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd

    from epinvade.engine.simulator import Detail, EngineName
    from epinvade.ensemble.study import EnginesUsed, StudyRunner


class Prepared(NamedTuple):
    """A request that can be run."""

    runner: StudyRunner
    runs: range
    workers: int


def prepare(
    scenarios: Sequence[Scenario],
    *,
    runs: Any,
    seed: Any,
    workers: Any,
    first_run: Any = 0,
    engine: EngineName = "fast",
    detail: Detail = "runs",
    remote: bool = False,
    build: bool = True,
) -> Prepared:
    """Check everything that can be checked before the first run, and fill in the defaults."""
    faults = [
        *faults_of("", whole_number, "runs", runs),
        *faults_of("", lambda: whole_number("first_run", first_run, least=0, most=2**61)),
        *faults_of("", chosen_seed, seed),
        *faults_of("", worker_count, workers),
    ]
    if engine not in ("fast", "reference"):
        faults.append(f'engine is {engine!r}. Give "fast" or "reference".')
    for scenario in scenarios:
        faults += faults_of("", check_runnable, require_scenario(scenario))
    raise_faults(faults)

    from epinvade.ensemble.sizing import check_memory
    from epinvade.ensemble.study import Study, StudyRunner

    seed, workers = chosen_seed(seed), worker_count(workers)
    filled = tuple(with_defaults(scenario, seed=seed, invaded_at=1) for scenario in scenarios)
    runner = StudyRunner(Study(filled, seed, engine, detail))
    check_memory(runner.study, runs=int(runs), workers=0 if remote else min(workers, int(runs)))
    if build and not isinstance(filled[0].network, Network):
        first = runner.network(0, first_run % runner.study.realisations(0))
        raise_faults(place_faults(filled[0], first.network))
    return Prepared(runner, range(int(first_run), int(first_run) + int(runs)), workers)


def run_warnings(runs: pd.DataFrame, engines: EnginesUsed) -> Iterator[str]:
    """What a reader should know about how the runs went."""
    if cut_short := int(runs["cut_short"].sum()):
        yield (
            f"{cut_short:,} of {counted(len(runs), 'run')} reached the horizon with people still "
            "infected or still to be, so their figures cover only the days up to it."
        )
        if len(ends := runs["days"][runs["cut_short"]].round(6).unique()) == 1 and ends[0] % 1:
            yield (
                f"The last whole step before the horizon ends on day {ends[0]:g}, so the last "
                "day's new cases are those of only a part of it."
            )
    yield from engine_warnings(engines)


def engine_warnings(engines: EnginesUsed) -> Iterator[str]:
    """Why the reference engine ran in place of the fast one."""
    for reason in sorted(engines.fallbacks):
        yield f"The slower reference engine ran, because {reason}."
