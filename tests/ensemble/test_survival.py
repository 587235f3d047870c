"""Sweeps that are killed, interrupted, starved of disk or spread over a failing cluster."""

import errno
import os
import signal
import subprocess
import sys
import threading

import pandas as pd
import pytest
from distributed import Client, LocalCluster
from support import wait_until

import epinvade as ep
from epinvade.ensemble import sweep

SCENARIO = ep.Scenario(
    network=ep.ScaleFree(nodes=3000, layout="diffusion", realisations=3),
    disease=ep.SIR(beta=0.45, mu=0.3),
    mobility=ep.Diffusion(),
)
VARY = {"travel": [1e-4, 1e-3, 1e-2]}
RUNS = 150
COMMAND = (
    "sweep --network scale-free --nodes 3000 --realisations 3 --mobility diffusion --beta 0.45 "
    f"--mu 0.3 --vary travel=1e-4,1e-3,1e-2 --runs {RUNS} --workers 1"
)


@pytest.fixture(scope="module")
def unbroken():
    return ep.sweep(SCENARIO, vary=VARY, runs=RUNS, seed=5, workers=1)


@pytest.fixture
def runs_done(monkeypatch):
    """The size of every batch that is simulated."""
    sizes, rows_of = [], sweep.rows_of

    def counting(task, batch):
        sizes.append(len(batch.runs))
        return rows_of(task, batch)

    monkeypatch.setattr(sweep, "rows_of", counting)
    return sizes


@pytest.mark.parametrize(
    ("sign", "status"), [(signal.SIGKILL, -9), (signal.SIGINT, 130), (signal.SIGTERM, 143)]
)
def test_a_stopped_sweep_carries_on(command, tmp_path, unbroken, runs_done, sign, status):
    arguments = [
        sys.executable,
        "-m",
        "epinvade",
        *COMMAND.split(),
        "--seed",
        "5",
        "--out",
        tmp_path,
    ]
    with subprocess.Popen(
        arguments,
        stderr=subprocess.PIPE,
        text=True,
        # A test runner in the background would otherwise hand down its deafness to Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        wait_until(lambda: any(tmp_path.glob("progress/runs-*")), "the first saved runs")
        process.send_signal(signal.SIGSTOP)
        refused = command(COMMAND, "--out", tmp_path)
        process.send_signal(sign)
        process.send_signal(signal.SIGCONT)
        said = process.stderr.read()
    assert (refused.status, process.returncode) == (2, status)
    assert "Another process is writing" in refused.stderr
    assert "Traceback" not in said
    assert ("the same command carries on" in said) == (sign != signal.SIGKILL)
    assert not (tmp_path / "result.json").exists()

    assert command(COMMAND, "--json", "--out", tmp_path).json == unbroken.summary
    assert 0 < sum(runs_done) < 3 * RUNS
    pd.testing.assert_frame_equal(ep.load(tmp_path).runs, unbroken.runs, check_exact=True)


def test_a_full_disk_loses_nothing_that_was_saved(tmp_path, unbroken, runs_done, monkeypatch):
    write = pd.DataFrame.to_parquet

    def write_once(frame, path, **options):
        if any(tmp_path.glob("progress/runs-*")):
            path.write_bytes(b"PAR1")
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        write(frame, path, **options)

    with monkeypatch.context() as full:
        full.setattr(pd.DataFrame, "to_parquet", write_once)
        with pytest.raises(ep.InputError, match=r"No space left.*command again.*are kept in"):
            ep.sweep(SCENARIO, vary=VARY, runs=RUNS, seed=5, out=tmp_path)
    runs_done.clear()
    assert ep.sweep(SCENARIO, vary=VARY, runs=RUNS, out=tmp_path).runs.equals(unbroken.runs)
    assert sum(runs_done) < 3 * RUNS


def test_runs_can_be_added_and_none_are_lost(tmp_path, unbroken, runs_done):
    for runs in (20, 5, RUNS):
        result = ep.sweep(SCENARIO, vary=VARY, runs=runs, seed=5, out=tmp_path)
        assert list(result.points["runs"]) == [runs] * 3
    assert sum(runs_done) == 3 * RUNS
    assert ep.load(tmp_path).runs.equals(unbroken.runs)


def test_a_cluster_that_loses_a_worker_gives_the_same_numbers(unbroken, runs_done):
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            silence_logs=50,
        ) as cluster,
        Client(cluster) as client,
    ):
        workers = client.run(os.getpid)
        victim, done_at_death = next(iter(workers.values())), []

        def kill_one():
            wait_until(lambda: runs_done, "the first batch")
            os.kill(victim, signal.SIGKILL)
            done_at_death.append(sum(runs_done))

        killer = threading.Thread(target=kill_one)
        killer.start()
        result = ep.sweep(
            SCENARIO, vary=VARY, runs=RUNS, seed=5, scheduler=cluster.scheduler_address
        )
        killer.join()
        assert len(set(workers.values()) - {os.getpid()}) == 2
        assert done_at_death[0] < 3 * RUNS
        pd.testing.assert_frame_equal(result.runs, unbroken.runs, check_exact=True)

        scenario = SCENARIO.with_options(travel=1e-3)
        here, there = (ep.simulate(scenario, runs=9, seed=2, scheduler=s) for s in (None, client))
        for name, table in here.tables.items():
            pd.testing.assert_frame_equal(there.tables[name], table, check_exact=True)
