"""What the verbs that simulate share: checking a request, and warning about its runs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from epinvade.api.settings import chosen_seed, whole_number, with_defaults, worker_count
from epinvade.api.wording import percent
from epinvade.errors import counted, raise_faults
from epinvade.model import local
from epinvade.model.checks import check_runnable, faults_of, place_faults
from epinvade.model.mobility import Commuting
from epinvade.model.network import Network
from epinvade.model.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd

    from epinvade.engine.simulator import Detail, EngineName
    from epinvade.ensemble.study import Workshop


class Prepared(NamedTuple):
    """A request that can be run."""

    workshop: Workshop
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
        if not isinstance(scenario, Scenario):
            raise_faults([f"{scenario!r:.60} is not a Scenario. Make one, or use read_scenario."])
        faults += faults_of("", check_runnable, scenario)
    raise_faults(faults)

    from epinvade.ensemble.sizing import check_memory
    from epinvade.ensemble.study import Study, Workshop

    seed, workers = chosen_seed(seed), worker_count(workers)
    filled = tuple(with_defaults(scenario, seed=seed, invaded_at=1) for scenario in scenarios)
    workshop = Workshop(Study(filled, seed, engine, detail))
    check_memory(workshop.study, runs=int(runs), workers=0 if remote else min(workers, int(runs)))
    if build and not isinstance(filled[0].network, Network):
        first = workshop.network(0, first_run % workshop.study.realisations(0))
        raise_faults(place_faults(filled[0], first.network))
    return Prepared(workshop, range(int(first_run), int(first_run) + int(runs)), workers)


def run_warnings(runs: pd.DataFrame, fallbacks: Iterable[str]) -> Iterator[str]:
    """What a reader should know about how the runs went."""
    if cut_short := int(runs["cut_short"].sum()):
        yield (
            f"{cut_short:,} of {counted(len(runs), 'run')} reached the horizon with people still "
            "infected, so their figures cover only the days up to it."
        )
    for reason in sorted(fallbacks):
        yield f"The slower reference engine ran, because {reason}."


def scenario_warnings(scenario: Scenario, network: Network) -> Iterator[str]:
    """What a reader should know about the scenario on this network."""
    yield from network.notes
    for start in scenario.starts:
        if start.place == "random":
            people = local.susceptible_people(scenario, network, start.group)
            if passed := len(network) - len(local.start_choices(start, network, people).places):
                yield f"The random start skips {counted(passed, 'place')} with too few people."
    if isinstance(scenario.network, Network) and not isinstance(scenario.mobility, Commuting):
        arriving = np.bincount(network.destination, network.flow, minlength=len(network))
        gap = np.abs(arriving - network.outflow).sum() / 2 * (scenario.travel or 0)
        if (daily := gap / network.population.sum()) > 0.001:
            yield (
                f"The flows do not balance, so under diffusion populations drift: at first by "
                f"{percent(daily)} of all people a day. Commuting flows need --mobility commuting."
            )
