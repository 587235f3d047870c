"""The runs of a sweep, taken from its store where that has them, and their means by point."""

import hashlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epinvade.ensemble.scheduling import ROW, Scheduler, batches, rows_of, runs_frame
from epinvade.ensemble.store import Store
from epinvade.ensemble.study import EnginesUsed, Study, StudyRunner, Task
from epinvade.ensemble.summaries import headlines
from epinvade.io.scenario_file import identity_text
from epinvade.model.axes import Axis, grid_points
from epinvade.model.network import Network
from epinvade.numerics.arrays import Flags


class SweepRuns(NamedTuple):
    """A row for each run of each point, the engines that ran, and epinvade's versions that did."""

    runs: pd.DataFrame
    engines: EnginesUsed
    versions: Sequence[str]


def run_sweep(
    runner: StudyRunner,
    runs: range,
    workers: int,
    scheduler: Scheduler | None,
    axes: Sequence[Axis],
    store: Store | None,
) -> SweepRuns:
    """Do those of these runs, at every point, that the store lacks."""
    study, stored, engines = runner.study, np.zeros(0, ROW), EnginesUsed()
    if store is not None:
        varied = " and ".join(f"{len(axis.values)} values of {axis.name}" for axis in axes)
        about = f"{varied}, seed {study.seed}"
        stored = store.begin(
            seed=study.seed, runs=len(runs), digest=_digest(study), description=about
        )
        if len(stored):
            engines.fallbacks = set(store.recall("fallbacks") or [])
            # Folders of format 1 may say only whether the reference ran at all.
            guess = "reference" if engines.fallbacks else "fast"
            engines.names = set(store.recall("engines") or [guess])
    parts = [stored[stored["run"] < runs.stop]]
    done = np.zeros((len(study.scenarios), len(runs)), bool)
    done[parts[0]["point"], parts[0]["run"]] = True
    tasks = [piece for task in study.tasks(runs) for piece in _undone(task, done[task.point])]
    with batches(runner, tasks, workers=workers, scheduler=scheduler) as work:
        for task, batch in work:
            parts.append(rows_of(task, batch))
            engines.add(batch)
            if store is not None:
                store.note(fallbacks=sorted(engines.fallbacks), engines=sorted(engines.names))
                store.add(parts[-1])
    values = pd.DataFrame(named for named, _ in grid_points(axes))
    table = runs_frame(study.scenarios, np.concatenate(parts))
    table = values.loc[values.index.repeat(len(runs))].reset_index(drop=True).assign(**table)
    return SweepRuns(table, engines, [] if store is None else store.recall("versions"))


def point_summaries(study: Study, axes: Sequence[Axis], runs: pd.DataFrame) -> list[dict[str, Any]]:
    """What `--json` has for each point."""
    count = len(study.scenarios)
    cut_short = runs["cut_short"].to_numpy().reshape(count, -1).sum(axis=1).tolist()
    each = zip(study.scenarios, grid_points(axes), headlines(runs, count), cut_short, strict=True)
    return [
        {
            "values": named,
            "runs": len(runs) // count,
            "places": len(own.network) if isinstance(own.network, Network) else own.network.nodes,
            "seed": study.seed,
            **means,
            "cut_short": cut,
            "step": own.step,
        }
        for own, (named, _), means, cut in each
    ]


def points_table(points: Sequence[dict[str, Any]]) -> pd.DataFrame:
    """The same, with each point's R*, as a flat table."""
    rows = [{**point["values"], "runs": point["runs"]} for point in points]
    for row, point in zip(rows, points, strict=True):
        for name in ("invaded_fraction", "attack_rate", "days"):
            row[name], row[f"{name}_se"] = point[name]["mean"], point[name]["se"]
        row |= {"cut_short": point["cut_short"], "r_star": point["r_star"]}
    return pd.DataFrame(rows)


def _undone(task: Task, done: Flags) -> list[Task]:
    """The stretches of a task's runs that are still to do."""
    runs = task.runs
    if not done.any():
        return [task]
    own = done[runs.start : runs.stop : runs.step]
    edges = np.flatnonzero(np.diff(own, prepend=True, append=True))
    return [task._replace(runs=runs[first:end]) for first, end in edges.reshape(-1, 2).tolist()]


def _digest(study: Study) -> str:
    """A digest of all that decides a run's numbers, apart from its own number."""
    texts = (identity_text(scenario) for scenario in study.scenarios)
    return hashlib.sha256("".join([str(study.seed), *texts]).encode()).hexdigest()
