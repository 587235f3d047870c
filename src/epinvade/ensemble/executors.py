"""Where tasks run: on this machine's threads, or on a Dask cluster."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, NamedTuple

from epinvade.ensemble.study import Finished, Task, Workshop
from epinvade.errors import InputError

Scheduler = Any
"""The address of a Dask scheduler, or a `distributed.Client`."""


class Crew(NamedTuple):
    """Takes tasks, and says how many it can usefully hold at once."""

    submit: Callable[[Task], Future[Finished]]
    capacity: Callable[[], int]
    outcome: Callable[[Future[Finished]], Finished | None] = Future.result
    """The batch of a task that has ended, or None if the task must be submitted again."""


@contextmanager
def crew_for(workshop: Workshop, *, workers: int, scheduler: Scheduler | None) -> Iterator[Crew]:
    """A crew for the workshop's study. Leaving the block stops its work without waiting."""
    if scheduler is not None:
        try:
            from epinvade.ensemble.cluster import cluster_crew
        except ImportError:
            raise InputError(
                "A scheduler needs Dask. Install epinvade with its cluster extra: "
                'pip install ".[cluster]".'
            ) from None
        with cluster_crew(workshop.study, scheduler) as cluster:
            yield Crew(cluster.submit, cluster.capacity, cluster.outcome)
        return

    threads = ThreadPoolExecutor(workers, thread_name_prefix="epinvade")
    try:
        # One spare task keeps a core busy while the last batch is being summed.
        yield Crew(lambda task: threads.submit(workshop.run, task), lambda: workers + 1)
    finally:
        workshop.stop[0] = True
        threads.shutdown(wait=False, cancel_futures=True)
