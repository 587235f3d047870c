"""Dealing runs out in batches, and the table that they make."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager

import numpy as np
import pandas as pd

from epinvade.engine.recorder import RUN
from epinvade.ensemble.executors import Executor, Scheduler, executor_for
from epinvade.ensemble.study import EnginesUsed, Finished, Study, StudyRunner, Task
from epinvade.model.network import Network
from epinvade.model.scenario import Scenario
from epinvade.model.timestep import step_days
from epinvade.networks.synthetic import place_ids
from epinvade.numerics.arrays import Records
from epinvade.progress import progress_bar

_LARGEST_BATCH = 2048
_SECONDS_BETWEEN_LOOKS = 0.25

ROW = np.dtype(
    [
        ("point", np.int32),
        *((name, RUN[name]) for name in RUN.names or ()),
        ("population", np.int64),
    ]
)
"""What is kept of every run."""


def schedule(executor: Executor, tasks: Iterable[Task]) -> Iterator[tuple[Task, Finished]]:
    """Do the tasks, and yield each batch as it comes, in no fixed order.

    Run times differ by orders of magnitude and cannot be known ahead. So a batch ends after a
    fixed effort, and whatever is left of its task goes back to be dealt again.
    """
    waiting = deque(task for task in tasks if task.runs)
    unfinished = sum(len(task.runs) for task in waiting)
    out: dict[Future[Finished], Task] = {}
    while unfinished:
        capacity = executor.capacity()
        while waiting and len(out) < capacity:
            task = waiting.popleft()
            size = min(_LARGEST_BATCH, math.ceil(unfinished / (2 * capacity)))
            if len(task.runs) > size:
                waiting.appendleft(task._replace(runs=task.runs[size:]))
            task = task._replace(runs=task.runs[:size])
            out[executor.submit(task)] = task
        for future in wait(out, _SECONDS_BETWEEN_LOOKS, FIRST_COMPLETED).done:
            task = out.pop(future)
            if (finished := executor.outcome(future)) is None:
                waiting.appendleft(task)
                continue
            done = len(finished.batch.runs)
            unfinished -= done
            if done < len(task.runs):
                waiting.appendleft(task._replace(runs=task.runs[done:]))
            yield task, finished


@contextmanager
def batches(
    runner: StudyRunner, tasks: list[Task], *, workers: int, scheduler: Scheduler | None
) -> Iterator[Iterator[tuple[Task, Finished]]]:
    """The batches of some tasks, under a progress bar. Leaving the block stops the work."""
    with (
        executor_for(runner, workers=workers, scheduler=scheduler) as executor,
        progress_bar("Simulating", sum(len(task.runs) for task in tasks)) as advance,
    ):

        def counted() -> Iterator[tuple[Task, Finished]]:
            for task, finished in schedule(executor, tasks):
                advance(len(finished.batch.runs))
                yield task, finished

        yield counted()


def rows_of(task: Task, finished: Finished) -> Records:
    """What is kept of a batch's runs."""
    rows = np.zeros(len(finished.batch.runs), ROW)
    for name in RUN.names or ():
        rows[name] = finished.batch.runs[name]
    rows["point"], rows["population"] = task.point, sum(finished.group_sizes)
    return rows


def runs_frame(scenario: Scenario, rows: Records) -> pd.DataFrame:
    """One scenario's runs, in order, as users see them."""
    rows = rows[np.argsort(rows["run"])]
    network = scenario.network
    ids = network.ids if isinstance(network, Network) else place_ids(network.nodes)
    return pd.DataFrame(
        {
            "run": rows["run"],
            "start": ids[rows["start"]],
            "realisation": rows["run"] % getattr(network, "realisations", 1),
            "invaded_places": rows["invaded"].astype(np.int64),
            "invaded_fraction": rows["invaded"] / len(ids),
            "reached_places": rows["reached"].astype(np.int64),
            "cases": rows["cases"],
            "attack_rate": rows["cases"] / rows["population"],
            "days": rows["steps"] * step_days(scenario),
            "cut_short": rows["cut_short"],
            "start_invaded": rows["start_invaded"],
        }
    )


def run_table(
    scenario: Scenario,
    engines: EnginesUsed,
    *,
    seed: int,
    runs: range,
    workers: int,
    scheduler: Scheduler | None = None,
) -> pd.DataFrame:
    """The runs table alone, for a scenario whose defaults are filled in. Adds to `engines`."""
    study, rows = Study((scenario,), seed), []
    with batches(
        StudyRunner(study), study.tasks(runs), workers=workers, scheduler=scheduler
    ) as work:
        for task, finished in work:
            engines.add(finished)
            rows.append(rows_of(task, finished))
    return runs_frame(scenario, np.concatenate(rows))
