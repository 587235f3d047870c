"""Tasks on Dask distributed. The study travels to each worker once, also to those who join late."""

import sys
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from distributed import Client, KilledWorker, SchedulerPlugin, WorkerPlugin, get_worker

from epinvade import __version__
from epinvade.engine.simulator import Batch
from epinvade.ensemble.study import Study, StudyRunner, Task
from epinvade.errors import InputError

_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 2.0
_RESTART_SECONDS = 20
_GONE = "The Dask scheduler has gone. Start it, and run the command again."
_REMEDY = f"Install epinvade {__version__}, as on this machine, on every worker."
_RUNNERS: dict[tuple[str, str], StudyRunner] = {}


class _StudyPlugin(WorkerPlugin):
    def __init__(self, study: Study) -> None:
        self.name = f"epinvade-{uuid.uuid4().hex}"
        self.study = study
        self.version = __version__

    def setup(self, worker: Any) -> None:
        if self.version != __version__:
            raise InputError(f"a worker has epinvade {__version__}, not {self.version}")
        _RUNNERS[self.name, worker.id] = StudyRunner(self.study)

    def teardown(self, worker: Any) -> None:
        if (runner := _RUNNERS.pop((self.name, worker.id), None)) is not None:
            runner.stop[0] = True


class _WithdrawPlugin(SchedulerPlugin):
    """Takes a study off the cluster when its client has gone, also by a kill or a lost network."""

    def __init__(self, name: str, client: str) -> None:
        self.name, self.client = name, client

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self.client:
            scheduler.remove_plugin(self.name)
            if self.name in scheduler.worker_plugins:
                scheduler.loop.add_callback(scheduler.unregister_worker_plugin, None, self.name)


def _has_study(name: str, dask_worker: Any) -> bool:
    return (name, dask_worker.id) in _RUNNERS


def _run_on_worker(name: str, tasks: list[Task]) -> list[Batch]:
    if (runner := _RUNNERS.get((name, get_worker().id))) is None:
        raise InputError("A worker cannot run the study. Install the same epinvade on each.")
    return runner.run(tasks)


class Cluster:
    """The workers that can run a study, counted again as they come and go."""

    def __init__(self, client: Any, name: str) -> None:
        self._client, self._name = client, name
        self._threads, self._counted = 1, -float("inf")
        self._able: set[str] | None = None
        """The workers that have the study, once one has been met that does not."""
        self._sent: dict[Future[list[Batch]], set[str] | None] = {}
        """The workers to which each task is confined, if it is."""
        self._stranded: set[Future[list[Batch]]] = set()

    def submit(self, tasks: list[Task]) -> Future[list[Batch]]:
        """Send tasks to a worker that can run them."""
        executor = self._client.get_executor(pure=False, workers=self._able and list(self._able))
        future: Future[list[Batch]] = executor.submit(_run_on_worker, self._name, tasks)
        self._sent[future] = self._able
        return future

    def capacity(self) -> int:
        """Two tasks for each thread."""
        if self._client.status != "running":
            raise InputError(_GONE)
        if time.monotonic() - self._counted > _RECOUNT_SECONDS:
            self._count(ask=self._able is not None)
        return 2 * self._threads

    def outcome(self, future: Future[list[Batch]]) -> list[Batch]:
        """The batches of tasks that have ended; none if they must go to another worker."""
        confined = self._sent.pop(future)
        try:
            return future.result()
        except CancelledError:
            if future in self._stranded:
                return []
            raise InputError("The cluster cancelled the work. Run the command again.") from None
        except KilledWorker as error:
            raise InputError(
                f"{error.allowed_failures + 1} workers died on one batch of runs, the last at "
                f"{error.last_worker.address}; their logs say why. If it is lack of memory, give "
                "each worker more, or fewer threads. Then run the command again."
            ) from None
        except Exception:
            # What a worker of another version raises is up to that version, so ask them all.
            if self._able is None:
                self._count(ask=True)
            if confined is None and self._able is not None:
                return []
            raise

    def cancel(self) -> None:
        """Drop the tasks that have not ended."""
        for future in self._sent:
            future.cancel()

    def _count(self, *, ask: bool) -> None:
        try:
            threads = self._client.nthreads()
            if ask:
                able = self._workers_with_study()
                if self._able is None and (others := sorted(set(threads) - able)):
                    print(
                        f"note: The worker at {others[0]} cannot run the study, and is left out. "
                        f"{_REMEDY}",
                        file=sys.stderr,
                    )
                if self._able is not None or set(threads) - able:
                    self._able = able
        except OSError:
            raise InputError(_GONE) from None
        usable = threads.keys() if self._able is None else self._able
        self._threads = max(sum(threads.get(worker, 0) for worker in usable), 1)
        self._counted = time.monotonic()
        for future, confined in self._sent.items():
            # Dask would wait for ever for workers that have left.
            if confined is not None and confined.isdisjoint(usable) and future.cancel():
                self._stranded.add(future)

    def _workers_with_study(self) -> set[str]:
        deadline = time.monotonic() + _RESTART_SECONDS
        while time.monotonic() < deadline:
            answers = self._client.run(_has_study, self._name, on_error="ignore")
            if able := {worker for worker, has in answers.items() if has}:
                return able
            time.sleep(_RECOUNT_SECONDS)
        raise InputError(f"No worker can run the study. {_REMEDY}")


@contextmanager
def cluster_executor(study: Study, scheduler: Any) -> Iterator[Cluster]:
    """The cluster, with the study on it until the block ends."""
    with ExitStack() as stack:
        client = _connect(scheduler, stack)
        plugin = _StudyPlugin(study)
        stack.callback(_withdraw, client, plugin.name)
        with suppress(Exception):  # The scheduler may lack epinvade, which it needs only for this.
            client.register_plugin(_WithdrawPlugin(plugin.name, client.id))
        try:
            client.register_plugin(plugin)
        except Exception as error:  # Whatever a worker raised while it unpickled the study.
            raise InputError(f"The cluster cannot run the study: {error}. {_REMEDY}") from error
        cluster = Cluster(client, plugin.name)
        stack.callback(cluster.cancel)
        if not client.nthreads():
            print("Waiting for the cluster's first worker.", file=sys.stderr)
        yield cluster


def _connect(scheduler: Any, stack: ExitStack) -> Any:
    if not isinstance(scheduler, str):
        return scheduler
    try:
        return stack.enter_context(
            Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        )
    except (OSError, ValueError) as error:
        raise InputError(
            f'No Dask scheduler answers at "{scheduler}" ({error}). Start one with '
            "`dask scheduler`, and give the address that it prints."
        ) from None


def _withdraw(client: Any, name: str) -> None:
    # A cluster that has gone away has nothing left to tidy.
    with suppress(Exception):
        client.unregister_worker_plugin(name)
    with suppress(Exception):
        client.unregister_scheduler_plugin(name)
