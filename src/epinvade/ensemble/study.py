"""The work of an ensemble, and the runner that does it in one process."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from epinvade.engine.simulator import Batch, Detail, EngineName, Simulator
from epinvade.engine.structure import Flows, Structure, structure_key
from epinvade.model.network import Network
from epinvade.model.scenario import Scenario
from epinvade.networks.synthetic import build_network

Kept = TypeVar("Kept")

# Tasks come grouped by network and scenario, so only the latest few are ever needed again.
_NETWORKS_KEPT = 2
_STRUCTURES_KEPT = 3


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


@dataclass
class EnginesUsed:
    """Which engines ran some batches, and why any was not the one asked for."""

    names: set[str] = field(default_factory=set)
    fallbacks: set[str] = field(default_factory=set)

    def add(self, batch: Batch) -> None:
        """Take in a batch."""
        self.names.add(batch.engine)
        self.fallbacks.update(filter(None, [batch.fallback]))

    @property
    def name(self) -> str:
        """The one that ran, or "both"."""
        return "both" if len(self.names) > 1 else min(self.names)

    @property
    def warnings(self) -> list[str]:
        """Why the exact engine ran in place of the fast one."""
        return [
            f"The slower reference engine ran, because {why}." for why in sorted(self.fallbacks)
        ]


class StudyRunner:
    """Does a study's tasks in one process, on any number of threads.

    Points that differ only in parameters share a structure, and each thread keeps its simulator.
    """

    def __init__(self, study: Study) -> None:
        self.study = study
        self.stop = np.zeros(1, bool)
        self._flows, self._structures = _Recent(_NETWORKS_KEPT), _Recent(_STRUCTURES_KEPT)

    def network(self, point: int, realisation: int) -> Network:
        """The concrete network of a scenario."""
        return self._flows_of(point, realisation).network

    def run(self, task: Task) -> Batch:
        """The task's first runs: as many as make a batch."""
        study, scenario = self.study, self.study.scenarios[task.point]

        def build() -> tuple[Structure, list[Simulator]]:
            return Structure(scenario, [self._flows_of(task.point, task.realisation)]), []

        key = scenario.network, task.realisation, structure_key(scenario)
        structure, idle = self._structures.get(key, build)
        try:
            simulator = idle.pop()
        except IndexError:
            simulator = Simulator(structure, scenario, study.engine)
        if simulator.scenario is not scenario:
            simulator.set_parameters(scenario)
        batch = simulator.run(study.seed, task.runs, detail=study.detail, stop=self.stop)
        idle.append(simulator)
        return batch

    def _flows_of(self, point: int, realisation: int) -> Flows:
        source = self.study.scenarios[point].network

        def build() -> Flows:
            if isinstance(source, Network):
                return Flows(source)
            return Flows(build_network(source, realisation=realisation))

        return self._flows.get((source, realisation), build)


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
