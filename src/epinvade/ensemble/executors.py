"""Where tasks run: on this machine's threads, or on a Dask cluster."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, NamedTuple

from epinvade.engine.simulator import Batch
from epinvade.ensemble.study import StudyRunner, Task
from epinvade.errors import InputError

Scheduler = Any
"""The address of a Dask scheduler, or a `distributed.Client`."""


class Executor(NamedTuple):
    """Takes tasks, and says how many it can usefully hold at once."""

    submit: Callable[[Task], Future[Batch]]
    capacity: Callable[[], int]
    outcome: Callable[[Future[Batch]], Batch | None] = Future.result
    """The batch of a task that has ended, or None if the task must be submitted again."""


@contextmanager
def executor_for(
    runner: StudyRunner, *, workers: int, scheduler: Scheduler | None
) -> Iterator[Executor]:
    """An executor for the runner's study. Leaving the block stops its work without waiting."""
    if scheduler is not None:
        try:
            from epinvade.ensemble.cluster import cluster_executor
        except ImportError:
            raise InputError(
                "A scheduler needs Dask. Install epinvade with its cluster extra: "
                'pip install ".[cluster]".'
            ) from None
        with cluster_executor(runner.study, scheduler) as cluster:
            yield Executor(cluster.submit, cluster.capacity, cluster.outcome)
        return

    threads = ThreadPoolExecutor(workers, thread_name_prefix="epinvade")
    try:
        # One spare task keeps a core busy while the last batch is being summed.
        yield Executor(lambda task: threads.submit(runner.run, task), lambda: workers + 1)
    finally:
        runner.stop[0] = True
        threads.shutdown(wait=False, cancel_futures=True)
