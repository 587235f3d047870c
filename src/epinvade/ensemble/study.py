"""The work of an ensemble, and the cache of networks and simulators that does it."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from epinvade.engine.simulator import Batch, Detail, EngineName, RoutedNetwork, Simulator
from epinvade.model.network import Network
from epinvade.model.scenario import Scenario
from epinvade.networks.synthetic import build_network

Kept = TypeVar("Kept")

# Tasks come grouped by network and scenario, so only the latest few are ever needed again.
_NETWORKS_KEPT = 2
_SIMULATORS_KEPT = 3


class Task(NamedTuple):
    """Some runs of one of a study's scenarios, all on the same realisation of its network."""

    point: int
    realisation: int
    runs: range


@dataclass(frozen=True)
class Study:
    """Scenarios, with their defaults filled in, that share a seed."""

    scenarios: tuple[Scenario, ...]
    seed: int
    engine: EngineName = "fast"
    detail: Detail = "runs"

    def realisations(self, point: int) -> int:
        """How many networks a scenario's runs take turns on."""
        network = self.scenarios[point].network
        return 1 if isinstance(network, Network) else network.realisations

    def tasks(self, runs: range) -> list[Task]:
        """These runs of every scenario, ordered so that each network is built only once."""
        order: dict[object, int] = {}
        tasks = []
        for point, scenario in enumerate(self.scenarios):
            order.setdefault(scenario.network, len(order))
            count = self.realisations(point)
            for offset, first in enumerate(runs[:count]):
                tasks.append(Task(point, first % count, runs[offset::count]))
        return sorted(tasks, key=lambda t: (order[self.scenarios[t.point].network], t.realisation))


class Finished(NamedTuple):
    """A batch, with what a summary needs to know of the network that it ran on."""

    batch: Batch
    group_sizes: tuple[int, ...]
    engine: EngineName
    fallback: str | None


@dataclass
class EnginesUsed:
    """Which engines ran some batches, and why any was not the one asked for."""

    names: set[str] = field(default_factory=set)
    fallbacks: set[str] = field(default_factory=set)

    def add(self, finished: Finished) -> None:
        """Take in a batch."""
        self.names.add(finished.engine)
        self.fallbacks.update(filter(None, [finished.fallback]))

    @property
    def name(self) -> str:
        """The one that ran, or "both"."""
        return "both" if len(self.names) > 1 else min(self.names)


class StudyRunner:
    """Does a study's tasks in one process, on any number of threads."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.stop = np.zeros(1, bool)
        self._networks = _Recent(_NETWORKS_KEPT)
        self._simulators = _Recent(_SIMULATORS_KEPT)

    def network(self, point: int, realisation: int) -> RoutedNetwork:
        """The concrete network of a scenario."""
        source = self.study.scenarios[point].network

        def build() -> RoutedNetwork:
            if isinstance(source, Network):
                return RoutedNetwork(source)
            return RoutedNetwork(build_network(source, realisation=realisation))

        return self._networks.get((source, realisation), build)

    def run(self, task: Task) -> Finished:
        """The task's first runs: as many as make a batch."""
        study = self.study

        def build() -> Simulator:
            routed = self.network(task.point, task.realisation)
            return Simulator(study.scenarios[task.point], routed, study.engine)

        simulator = self._simulators.get(task[:2], build)
        batch = simulator.run(study.seed, task.runs, detail=study.detail, stop=self.stop)
        return Finished(batch, simulator.group_sizes, simulator.engine, simulator.fallback)


class _Recent:
    """The latest values made. Threads that want the same one wait for a single maker."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._entries: OrderedDict[Hashable, tuple[threading.Lock, list[Any]]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        with self._lock:
            lock, holder = self._entries.setdefault(key, (threading.Lock(), []))
            self._entries.move_to_end(key)
            if len(self._entries) > self._capacity:
                self._entries.popitem(last=False)
        with lock:
            if not holder:
                holder.append(make())
            value: Kept = holder[0]
            return value
