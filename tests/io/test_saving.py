"""Saving on a disk that is full, mounted or private, and in a process that is stopped."""

import errno
import os
import re
import signal
import stat
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from support import DATA, wait_until

import epinvade as ep
from epinvade.io import atomic
from epinvade.report import page

pytestmark = pytest.mark.skipif("os.name != 'posix'")
OLD, NEW = DATA / "format-1" / "simulate", DATA / "format-1" / "threshold"
FULL = OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    monkeypatch.setattr(page, "write_views", lambda _, folder: (folder / "report.html").touch())


@pytest.fixture
def scaling(tmp_path_factory):
    """A quick command, whose words hold a name that few code pages have."""
    table = tmp_path_factory.mktemp("inputs") / "Łódź.csv"
    table.write_text("population,Łódź\n100,3\n1000,40\n10000,350\n100000,5000\n", "utf-8")
    return f"scaling {table} --resamples 100"


def names(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*"))


def python(script, **options):
    def listen():  # A test runner under `nohup` would hand down its deafness.
        signal.signal(signal.SIGHUP, signal.SIG_DFL)

    quick = "from epinvade.api.result import Result; Result._add_views = lambda *_: None\n"
    return subprocess.Popen([sys.executable, "-c", quick + script], preexec_fn=listen, **options)


def test_a_folder_that_exists_is_filled_and_not_replaced(tmp_path, monkeypatch):
    (out := tmp_path / "out").mkdir(mode=0o700)
    (out / "lost+found").mkdir()
    before = out.stat()
    monkeypatch.chdir(out)
    ep.load(OLD).save(".")
    (out / "scenario.toml").chmod(0o600)
    ep.load(NEW).save(out, overwrite=True)
    assert (out.stat().st_ino, out.stat().st_mode) == (before.st_ino, before.st_mode)
    assert stat.S_IMODE((out / "scenario.toml").stat().st_mode) == 0o600
    assert names(out) == sorted([*names(NEW), "lost+found", "report.html"])


def test_a_file_keeps_its_mode_and_may_be_mounted(tmp_path, monkeypatch):
    (out := tmp_path / "a.csv").touch(mode=0o600)
    ep.export(OLD, out, overwrite=True)
    assert stat.S_IMODE(out.stat().st_mode) == 0o600
    expected = out.read_bytes()
    out.write_text("old")

    def busy(*_):
        raise OSError(errno.EBUSY, os.strerror(errno.EBUSY))

    monkeypatch.setattr(Path, "replace", busy)
    ep.export(OLD, out, overwrite=True)
    assert (out.read_bytes(), names(tmp_path)) == (expected, ["a.csv"])


@pytest.mark.parametrize("exists", [False, True])
def test_the_folder_is_synced_after_the_result_is_in_it(tmp_path, monkeypatch, exists):
    out, synced = tmp_path if exists else tmp_path / "out", set()

    def fsync(descriptor):
        synced.add((os.fstat(descriptor).st_ino, (out / "result.json").exists()))

    monkeypatch.setattr(os, "fsync", fsync)
    ep.load(OLD).save(out)
    assert (tmp_path.stat().st_ino, True) in synced
    assert ((out / "runs.parquet").stat().st_ino, False) in synced


@pytest.mark.parametrize(
    ("step", "survivor"), [("to_parquet", OLD), ("unlink", NEW), ("replace", NEW)]
)
def test_a_killed_save_leaves_one_whole_result(tmp_path, step, survivor):
    ep.load(OLD).save(tmp_path)
    script = f"""
import os, pathlib, pandas, epinvade as ep
result = ep.load({str(NEW)!r})
owner = pandas.DataFrame if {step!r} == "to_parquet" else pathlib.Path
real = getattr(owner, {step!r})
def last(*arguments, **options):
    real(*arguments, **options)
    if any(str(argument).endswith(".parquet") for argument in arguments):
        os.kill(os.getpid(), 9)
setattr(owner, {step!r}, last)
result.save({str(tmp_path)!r}, overwrite=True)
"""
    assert python(script).wait() == -9
    assert ep.load(tmp_path).summary == ep.load(survivor).summary
    assert [name for name in names(tmp_path) if name != "report.html"] == names(survivor)


def test_only_abandoned_drafts_are_removed(tmp_path):
    for name in (".partial-0123abcd", ".partial-0123abcd-out", ".partial-notes"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "runs.parquet").touch()
    with atomic.scratch_folder(tmp_path) as in_use:
        ep.load(OLD).save(tmp_path / "out")
        assert {path.name for path in tmp_path.iterdir()} == {"out", ".partial-notes", in_use.name}


@pytest.mark.parametrize("sign", ["SIGTERM", "SIGHUP", "SIGKILL"])
def test_unpacked_logs_do_not_outlast_a_stopped_process(tmp_path, monkeypatch, sign):
    from epinvade.contacts.database import open_database

    script = """
import time
from epinvade.contacts.database import open_database
with open_database(workers=1, advance=lambda _: None) as database:
    (database.scratch / "locations").touch()
    database.run("SELECT count(*) FROM range(10000000000000) WHERE range % 7 = 8")
"""
    with python(script, env=os.environ | {"TMPDIR": str(tmp_path)}) as process:
        try:
            wait_until(lambda: any(tmp_path.glob("*/locations")), "the unpacked log")
            process.send_signal(number := getattr(signal, sign))
            assert process.wait(300) == (-9 if sign == "SIGKILL" else 128 + number)
        finally:
            process.kill()
    if sign == "SIGKILL":
        monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
        with open_database(workers=1, advance=lambda _: None):
            pass
    assert names(tmp_path) == []


def test_a_full_disk_is_found_before_the_work(command, scaling, tmp_path, monkeypatch):
    def full(*_):
        raise FULL

    monkeypatch.setattr(ep, "fit_scaling", lambda *_, **__: pytest.fail("the work began"))
    assert "cannot be written to" in command(scaling, "--out", tmp_path / "a" / ("b" * 300)).stderr
    monkeypatch.setattr(Path, "write_bytes", full)
    assert "No space left" in command(scaling, "--out", tmp_path / "out").stderr
    assert names(tmp_path) == []


@pytest.mark.parametrize("failure", [FULL, ZeroDivisionError(), None])
def test_a_result_that_cannot_be_saved_is_kept_elsewhere(
    command, scaling, tmp_path, monkeypatch, failure
):
    def spoil(*_):
        if failure is not None:
            raise failure
        (tmp_path / "out").mkdir(exist_ok=True)
        (tmp_path / "out" / "theirs.txt").touch()

    monkeypatch.setattr(page, "write_views", spoil)
    outcome = command(scaling, "--out", tmp_path / "out")
    kept = Path(re.search(r"kept in (\S+) instead", outcome.stderr)[1])
    assert (outcome.status, stat.S_IMODE(kept.stat().st_mode)) == (2, 0o700)
    assert str(ep.load(kept)) == outcome.stdout.strip()


@pytest.mark.parametrize("output", ["ascii", "cp1252", "/dev/full"])
def test_printing_costs_no_result(scaling, tmp_path, output):
    is_full = output == "/dev/full"
    if is_full and not Path(output).exists():
        pytest.skip("no device that is always full")
    arguments = ["epinvade", *scaling.split(), "--out", str(tmp_path / "out")]
    script = f"import sys; sys.argv = {arguments!r}; import epinvade.__main__"
    environment = os.environ | {"PYTHONIOENCODING": "utf-8" if is_full else output}
    with (
        Path(output if is_full else tmp_path / "words").open("wb") as words,
        python(script, env=environment, stdout=words, stderr=subprocess.PIPE) as process,
    ):
        said = process.stderr.read()
    assert (process.returncode, b"Traceback" in said) == (2 * is_full, False)
    assert "Łódź" in str(ep.load(tmp_path / "out"))


@pytest.mark.parametrize("name", ["a.xlsx", "a.csv", "a.geojson"])
def test_an_export_without_room_is_refused_in_words(tmp_path, name):
    script = f"""
import resource, sys, epinvade as ep
from epinvade.cli.main import run
network = ep.Network.from_arrays(
    ids=list(map(str, range(300))), population=[9] * 300, lat=[1] * 300, lon=[2] * 300,
    origin=[0], destination=[1], flow=[1],
)
ep.describe_network(network).save({str(tmp_path / "result")!r})
resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))
sys.argv = ["epinvade", "export", {str(tmp_path / "result")!r}, "--out", {str(tmp_path / name)!r}]
sys.dont_write_bytecode = True
run()
"""
    with python(script, stderr=subprocess.PIPE, text=True) as process:
        said = process.stderr.read()
    assert re.fullmatch(r"error: \S+ could not be written: File too large.*\n", said)
    assert [path.name for path in tmp_path.iterdir()] == ["result"]
