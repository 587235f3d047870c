"""A cluster whose workers or client fail. The workers are threads, and the tasks do no work."""

from types import SimpleNamespace

import pytest
from distributed import Client, KilledWorker, LocalCluster
from support import wait_until

from epinvade import InputError, __version__
from epinvade.ensemble import cluster as module
from epinvade.ensemble.scheduling import executor_for, schedule
from epinvade.ensemble.study import Study, StudyRunner, Task

RUNNER = StudyRunner(Study((), seed=1))
TASKS = [Task(0, 0, range(40))]


@pytest.fixture
def cluster(monkeypatch):
    def one_run(_, tasks):
        return [SimpleNamespace(runs=tasks[0].runs[:1])]

    monkeypatch.setattr(StudyRunner, "run", one_run)
    monkeypatch.setattr(module, "_RECOUNT_SECONDS", 0.05)
    settings = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, silence_logs=60, **settings
    ) as cluster:
        yield cluster


def executor_on(cluster):
    return executor_for(RUNNER, workers=1, scheduler=cluster.scheduler_address)


def add_worker(cluster, monkeypatch, version):
    known = {worker.id for worker in cluster.workers.values()}
    with monkeypatch.context() as installed:
        installed.setattr(module, "__version__", version)
        cluster.scale(len(known) + 1)
        wait_until(
            lambda: any(
                worker.id not in known and any("epinvade" in name for name in worker.plugins)
                for worker in list(cluster.workers.values())
            ),
            "the new worker",
        )


def runs_of(batches):
    return sorted(run for _, batch in batches for run in batch.runs)


def test_a_late_worker_of_another_version_is_left_out(cluster, monkeypatch, capsys):
    with executor_on(cluster) as executor:
        add_worker(cluster, monkeypatch, "0.0.1")
        assert runs_of(schedule(executor, TASKS)) == list(range(40))
    assert f"is left out. Install epinvade {__version__}," in capsys.readouterr().err


def test_work_outlives_the_workers_that_it_was_confined_to(cluster, monkeypatch):
    first = cluster.workers[0]
    with executor_on(cluster) as executor:
        add_worker(cluster, monkeypatch, "0.0.1")
        assert runs_of(schedule(executor, TASKS)) == list(range(40))
        cluster.sync(first.close)
        stranded = executor.submit(TASKS)
        add_worker(cluster, monkeypatch, __version__)
        wait_until(lambda: executor.capacity() and stranded.done(), "the task to be taken back")
        assert executor.outcome(stranded) == []
        assert runs_of(schedule(executor, TASKS)) == list(range(40))


def test_only_workers_of_another_version_are_refused_with_ours(cluster, monkeypatch):
    monkeypatch.setattr(module, "_RESTART_SECONDS", 0.1)
    with executor_on(cluster) as executor:
        add_worker(cluster, monkeypatch, "0.0.1")
        cluster.sync(cluster.workers[0].close)
        with pytest.raises(InputError, match=f"No worker can run.*Install epinvade {__version__},"):
            list(schedule(executor, TASKS))


def test_a_batch_that_kills_its_workers_is_explained(cluster, monkeypatch):
    def lethal(*_):
        raise KilledWorker("batch", SimpleNamespace(address="tcp://127.0.0.1:1"), 3)

    monkeypatch.setattr(StudyRunner, "run", lethal)
    with (
        executor_on(cluster) as executor,
        pytest.raises(InputError, match=r"4 workers died.*memory"),
    ):
        list(schedule(executor, TASKS))


def test_a_fault_of_the_study_itself_is_not_retried(cluster, monkeypatch):
    monkeypatch.setattr(StudyRunner, "run", lambda *_: 1 / 0)
    with executor_on(cluster) as executor, pytest.raises(ZeroDivisionError):
        list(schedule(executor, TASKS))


@pytest.mark.parametrize("vanishes", [False, True])
def test_a_study_leaves_the_cluster_with_its_client(cluster, vanishes):
    def remains():
        scheduler = cluster.scheduler
        names = [*scheduler.plugins, *scheduler.worker_plugins, *cluster.workers[0].plugins]
        return [name for name in names if name.startswith("epinvade")]

    with Client(cluster) as client:
        with executor_for(RUNNER, workers=1, scheduler=client):
            assert len(remains()) == 3
            if vanishes:
                client.close()
                wait_until(lambda: not remains(), "the scheduler to withdraw the study")
        assert remains() == []
