"""Differences in arrival between scenarios, run by run on a shared seed."""

import numpy as np

from epinvade.engine.simulator import Batch
from epinvade.ensemble.spread import Moments
from epinvade.model.arrays import Counts, Floats

_ARRIVALS_HELD = 30_000_000


class Delays:
    """How much later each scenario reaches places than the first does, where both reach them.

    Runs come a `window` at a time, so that memory does not grow with their number.
    """

    def __init__(self, steps: list[float], places: int) -> None:
        self.window = max(_ARRIVALS_HELD // (len(steps) * places), 1)
        self._steps, self._places = steps, places
        self._first = 0
        self._arrival = np.zeros((len(steps), 0, places), np.int32)
        self._by_place = [Moments(places) for _ in steps]
        self._pairs = np.zeros((len(steps), places), np.int64)
        self._by_run: list[Floats] = []

    def open(self, runs: range) -> None:
        """Begin a window of runs."""
        self._first = runs.start
        self._arrival = np.zeros((len(self._steps), len(runs), self._places), np.int32)

    def add(self, point: int, batch: Batch) -> None:
        """Take in one scenario's batch from the open window."""
        run = np.repeat(batch.runs["run"] - self._first, batch.runs["reached"])
        self._arrival[point, run, batch.reached["place"]] = batch.reached["arrival_step"]

    def close(self) -> None:
        """Pair the runs of the window."""
        baseline, means = self._arrival[0], []
        for point, arrival in enumerate(self._arrival):
            run, place = np.nonzero((arrival > 0) & (baseline > 0))
            days = arrival[run, place] * self._steps[point] - baseline[run, place] * self._steps[0]
            self._by_place[point].add(place, np.rint(days * 86_400).astype(np.int64))
            self._pairs[point] += np.bincount(place, minlength=self._places)
            with np.errstate(invalid="ignore"):
                means.append(
                    np.bincount(run, days, len(baseline))
                    / np.bincount(run, minlength=len(baseline))
                )
        self._by_run.append(np.array(means))

    def by_run(self, point: int) -> Floats:
        """Each run's mean delay in days; NaN if no place was reached in both."""
        return np.concatenate([window[point] for window in self._by_run])

    def by_place(self, point: int) -> tuple[Floats, Floats, Counts]:
        """Each place's mean delay in days, its standard error, and the runs behind them."""
        seconds, error = self._by_place[point].mean_and_error(self._pairs[point])
        return seconds / 86_400, error / 86_400, self._pairs[point]
