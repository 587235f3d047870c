"""`sweep`: ensembles over a grid of values."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from epinvade.api.ensembles import Prepared, prepare
from epinvade.api.result import FilePath, Result
from epinvade.api.settings import require_scenario
from epinvade.errors import InputError, raise_faults
from epinvade.io.scenario_file import scenario_text
from epinvade.model.axes import MOST_POINTS, Axis, grid_points, parse_axis
from epinvade.model.network import Network
from epinvade.model.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from epinvade.ensemble.store import Store
    from epinvade.ensemble.study import EnginesUsed, Task
    from epinvade.numerics.arrays import Records

_RUNS = 100
_BYTES_PER_STORED_RUN = 60


class Sweep(Result):
    """Ensembles over a grid of values."""

    @property
    def points(self) -> pd.DataFrame:
        """One row for each point of the grid, with standard errors and the formula's R*."""
        return self.tables["points"]

    @property
    def runs(self) -> pd.DataFrame:
        """One row for each run of each point."""
        return self.tables["runs"]

    def plot(self, column: str = "invaded_fraction") -> Figure:
        """Curves or a phase diagram of a column of `points`, with the line R* = 1."""
        from epinvade.report.pictures.sweep import plot_sweep

        return plot_sweep(self._record, column)


def sweep(
    scenario: Scenario,
    *,
    vary: Mapping[str, str | Iterable[Any]],
    runs: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    out: FilePath | None = None,
    overwrite: bool = False,
) -> Sweep:
    """Simulate at every combination of values: `vary={"travel": [0.01, 0.1], "r0": "1.2:2:5"}`.

    The names are those of the options, or of the disease's rates. Each point gives the numbers
    that `simulate` gives with the same seed. With `out`, runs are saved as they finish, and the
    same call carries on from there, or adds more `runs`. Unless given, `runs` and `seed` are those
    of the folder, or else 100 and a fresh one. `overwrite` lets a different study replace it.
    """
    if not isinstance(vary, Mapping):
        raise InputError('Give vary as a dictionary, such as {"travel": [0.01, 0.1, 1]}.')
    axes = parse_axes(vary.items())
    scenarios = _grid(require_scenario(scenario), axes)

    from epinvade.api.sweep_record import sweep_record
    from epinvade.ensemble.store import check_store, open_store

    def checked(runs: int | None, seed: int | None, *, build: bool) -> Prepared:
        runs, remote = _RUNS if runs is None else runs, scheduler is not None
        request = prepare(
            scenarios, runs=runs, seed=seed, workers=workers, remote=remote, build=build
        )
        if out is not None:
            _check_disk(Path(out), runs * len(scenarios))
        return request

    if out is not None:
        check_store(Path(out))
        checked(runs, seed, build=False)  # So that a refusal leaves no folder.
    with nullcontext() if out is None else open_store(Path(out), overwrite=overwrite) as store:
        if store is not None:
            runs = store.recall("runs") if runs is None else runs
            seed = store.recall("seed") if seed is None else seed
        request = checked(runs, seed, build=True)
        try:
            rows, engines = _run(request, axes, scheduler, store)
            versions = [] if store is None else store.recall("versions")
            record = sweep_record(scenario, request.runner, axes, rows, engines, versions)
            result = Sweep(record)
            if store is not None:
                store.save()
                store.finish(record, result._add_views)
        except KeyboardInterrupt as interrupt:
            if store is not None:
                interrupt.add_note(f"Finished runs are in {out}; the same command carries on.")
            raise
    return result


def parse_axes(vary: Iterable[tuple[str, str | Iterable[Any]]]) -> list[Axis]:
    """The axes of a sweep, or all their faults."""
    axes: list[Axis] = []
    faults: list[str] = []
    for name, values in vary:
        try:
            axes.append(parse_axis(name, values))
        except InputError as error:
            faults += error.faults
    if len({axis.name for axis in axes}) < len(axes):
        faults.append("An option is varied twice. Give all its values in one list.")
    if (points := math.prod(len(axis.values) for axis in axes)) > MOST_POINTS:
        faults.append(f"The grid has {points:,} points. Use at most {MOST_POINTS:,}.")
    if not axes and not faults:
        faults.append("Say what to vary, as in --vary travel=0.001:1:10:log.")
    raise_faults(faults)
    return axes


def _grid(scenario: Scenario, axes: Sequence[Axis]) -> list[Scenario]:
    scenarios = []
    for _, options in grid_points(axes):
        try:
            scenarios.append(scenario.with_options(**options))
        except InputError as error:
            point = ", ".join(f"{name}={value}" for name, value in options.items())
            raise InputError(*(f"at {point}: {fault}" for fault in error.faults)) from None
    return scenarios


def _check_disk(folder: Path, runs: int) -> None:
    from epinvade.io.resources import require_disk

    remedy = "Ask for fewer runs or points, or give --out a folder on another disk."
    require_disk(folder, runs * _BYTES_PER_STORED_RUN, f"{runs:,} runs", remedy)


def _run(
    request: Prepared, axes: Sequence[Axis], scheduler: Any, store: Store | None
) -> tuple[Records, EnginesUsed]:
    """Every wanted run, from the store where it has them, and the engines that ran."""
    from epinvade.ensemble.scheduling import ROW, batches, rows_of
    from epinvade.ensemble.study import EnginesUsed

    runner, study = request.runner, request.runner.study
    stored = np.zeros(0, ROW)
    if store is not None:
        varied = " and ".join(f"{len(axis.values)} values of {axis.name}" for axis in axes)
        description = f"{varied}, seed {study.seed}"
        stored = store.begin(
            seed=study.seed,
            runs=len(request.runs),
            digest=_digest(study.scenarios, study.seed),
            description=description,
        )
    parts = [stored[stored["run"] < request.runs.stop]]
    engines = EnginesUsed()
    if store is not None and len(stored):
        engines.fallbacks = set(store.recall("fallbacks") or [])
        # Folders of format 1 may say only whether the reference ran at all.
        engines.names = set(
            store.recall("engines") or ["reference" if engines.fallbacks else "fast"]
        )
    done = np.zeros((len(study.scenarios), len(request.runs)), bool)
    done[parts[0]["point"], parts[0]["run"]] = True
    tasks = [
        piece for task in study.tasks(request.runs) for piece in _undone(task, done[task.point])
    ]
    with batches(runner, tasks, workers=request.workers, scheduler=scheduler) as work:
        for task, finished in work:
            parts.append(rows_of(task, finished))
            engines.add(finished)
            if store is not None:
                store.note(fallbacks=sorted(engines.fallbacks), engines=sorted(engines.names))
                store.add(parts[-1])
    return np.concatenate(parts), engines


def _undone(task: Task, done: Records) -> list[Task]:
    """The stretches of a task's runs that are still to do."""
    runs = task.runs
    edges = np.flatnonzero(
        np.diff(done[runs.start : runs.stop : runs.step], prepend=True, append=True)
    )
    return [task._replace(runs=runs[first:end]) for first, end in edges.reshape(-1, 2).tolist()]


def _digest(scenarios: Sequence[Scenario], seed: int) -> str:
    """A digest of all that decides a run's numbers, apart from its own number."""
    digest = hashlib.sha256(str(seed).encode())
    for scenario in scenarios:
        network = scenario.network
        table = {"fingerprint": network.fingerprint} if isinstance(network, Network) else None
        digest.update(scenario_text(scenario, network=table).encode())
    return digest.hexdigest()
