"""Differences in arrival between scenarios, run by run on a shared seed."""

import numpy as np

from epinvade.engine.simulator import Batch
from epinvade.ensemble.moments import Moments
from epinvade.numerics.arrays import Counts, Floats

_ARRIVALS_HELD = 30_000_000


class Delays:
    """How much later each scenario reaches places than the first does, where both reach them.

    Runs come a `window` at a time, so that memory does not grow with their number.
    """

    def __init__(self, scenarios: int, places: int, step: float) -> None:
        self.window = max(_ARRIVALS_HELD // (scenarios * places), 1)
        self._step, self._first = step, 0
        # The step of arrival by scenario, run and place: 0 if never, and negated at a start.
        self._arrival = np.zeros((scenarios, 0, places), np.int32)
        self._by_place = [Moments(places) for _ in range(scenarios)]
        self._pairs = np.zeros((scenarios, places), np.int64)
        self._by_run: list[Floats] = []

    def open(self, runs: range) -> None:
        """Begin a window of runs."""
        scenarios, _, places = self._arrival.shape
        self._first = runs.start
        self._arrival = np.zeros((scenarios, len(runs), places), np.int32)

    def add(self, point: int, batch: Batch) -> None:
        """Take in one scenario's batch from the open window."""
        run = np.repeat(batch.runs["run"] - self._first, batch.runs["reached"])
        sign = np.where(batch.reached["seeded"], -1, 1)
        self._arrival[point, run, batch.reached["place"]] = sign * batch.reached["arrival_step"]

    def close(self) -> None:
        """Pair the runs of the window."""
        baseline, means = self._arrival[0], []
        for point, arrival in enumerate(self._arrival):
            run, place = np.nonzero((arrival != 0) & (baseline != 0))
            own, usual = arrival[run, place], baseline[run, place]
            steps, travelled = np.abs(own) - np.abs(usual), (own > 0) & (usual > 0)
            self._by_place[point].add(place, steps.astype(np.int64))
            self._pairs[point] += np.bincount(place, minlength=arrival.shape[1])
            with np.errstate(invalid="ignore"):
                means.append(
                    np.bincount(run, steps * travelled, len(baseline))
                    / np.bincount(run, travelled, len(baseline))
                )
        self._by_run.append(np.array(means) * self._step)

    def by_run(self, point: int) -> Floats:
        """Each run's mean delay in days, without its starts; NaN if both reached no other place."""
        return np.concatenate([window[point] for window in self._by_run])

    def by_place(self, point: int) -> tuple[Floats, Floats, Counts]:
        """Each place's mean delay in days, its standard error, and the runs behind them."""
        steps, error = self._by_place[point].mean_and_error(self._pairs[point])
        return steps * self._step, error * self._step, self._pairs[point]
