"""Tasks on Dask distributed. The study travels to each worker once, also to those who join late."""

import sys
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from distributed import Client, WorkerPlugin

from epinvade import __version__
from epinvade.ensemble.study import Finished, Study, Task, Workshop
from epinvade.errors import InputError

_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 2.0
_WORKSHOPS: dict[tuple[str, str], Workshop] = {}


class _StudyPlugin(WorkerPlugin):
    def __init__(self, study: Study) -> None:
        self.name = f"epinvade-{uuid.uuid4().hex}"
        self.study = study
        self.version = __version__

    def setup(self, worker: Any) -> None:
        if self.version != __version__:
            raise InputError(f"it has epinvade {__version__}, and this machine has {self.version}")
        _WORKSHOPS[self.name, worker.id] = Workshop(self.study)

    def teardown(self, worker: Any) -> None:
        if (workshop := _WORKSHOPS.pop((self.name, worker.id), None)) is not None:
            workshop.stop[0] = True


def _run_on_worker(name: str, task: Task) -> Finished:
    from distributed import get_worker

    if (workshop := _WORKSHOPS.get((name, get_worker().id))) is None:
        raise InputError(f"A worker cannot run the study. Install epinvade {__version__} on each.")
    return workshop.run(task)


@contextmanager
def cluster_crew(
    study: Study, scheduler: Any
) -> Iterator[tuple[Callable[[Task], Future[Finished]], Callable[[], int]]]:
    """How to submit a task to the cluster, and how many tasks it can hold."""
    with ExitStack() as stack:
        client = _connect(scheduler, stack)
        plugin = _StudyPlugin(study)
        stack.callback(_withdraw, client, plugin.name)
        try:
            client.register_plugin(plugin)
        except Exception as error:  # Whatever a worker raised while it unpickled the study.
            raise InputError(
                f"The cluster cannot run the study: {error}. "
                f"Install epinvade {__version__} on the scheduler and on every worker."
            ) from error
        executor = client.get_executor(pure=False)
        stack.callback(executor.shutdown, wait=False)
        capacity = _Capacity(client)
        if not client.nthreads():
            print("Waiting for the cluster's first worker.", file=sys.stderr)
        yield (lambda task: executor.submit(_run_on_worker, plugin.name, task)), capacity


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


class _Capacity:
    """Two tasks for each of the cluster's threads, counted again as workers come and go."""

    def __init__(self, client: Any) -> None:
        self._client, self._threads, self._counted = client, 1, -float("inf")

    def __call__(self) -> int:
        if self._client.status != "running":
            raise InputError("The Dask scheduler has gone. Start it, and run the command again.")
        if time.monotonic() - self._counted > _RECOUNT_SECONDS:
            self._threads = max(sum(self._client.nthreads().values()), 1)
            self._counted = time.monotonic()
        return 2 * self._threads
