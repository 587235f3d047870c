import subprocess
import sys

import pytest

from epinvade import InputError
from epinvade.api.settings import worker_count
from epinvade.io import resources


def test_memory_is_refused_with_the_estimate_and_the_remedy():
    resources.require_memory(1000, "A table", "Shrink it.")
    with pytest.raises(InputError, match=r"A table would need about 2.5 PB of memory.*Shrink it"):
        resources.require_memory(2.5e15, "A table", "Shrink it.")


def test_disk_is_checked_before_the_folder_exists(tmp_path):
    resources.require_disk(tmp_path / "new" / "study", 1000, "A sweep", "Use fewer runs.")
    with pytest.raises(InputError, match=r"3 EB of disk.*Use fewer runs"):
        resources.require_disk(tmp_path / "new" / "study", 3e18, "A sweep", "Use fewer runs.")


@pytest.fixture
def groups(tmp_path, monkeypatch):
    """Lay out control groups: the lines that name this process's own, and the files of limits."""

    def lay_out(own, files):
        for name, content in {"own": own, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(content + "\n")
        monkeypatch.setattr(resources, "_CONTROL_GROUPS", tmp_path)
        monkeypatch.setattr(resources, "_OWN_GROUPS", tmp_path / "own")

    return lay_out


VERSION_1 = "4:memory:/job/step\n3:cpu,cpuacct:/job/step\n0::/"


@pytest.mark.parametrize(
    ("own", "file", "none"),
    [
        ("0::/", "memory.max", "max"),
        ("0::/job/step", "job/memory.max", "max"),
        (VERSION_1, "memory/job/memory.limit_in_bytes", "9223372036854771712"),
        (VERSION_1, "memory/memory.limit_in_bytes", "9223372036854771712"),
    ],
)
def test_a_containers_memory_limit_counts(groups, own, file, none):
    groups(own, {file: none})
    assert resources.free_memory() > 0
    groups(own, {file: "1000"})
    assert resources.free_memory() == 0


@pytest.mark.skipif("sys.platform != 'linux'")
@pytest.mark.parametrize("limit", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_a_shells_memory_limit_counts(limit):
    script = (
        f"import resource; resource.setrlimit(resource.{limit}, (10**9 // 2,) * 2)\n"
        "from epinvade.io.resources import free_memory; print(free_memory())"
    )
    assert 0 < int(subprocess.check_output([sys.executable, "-c", script])) < 10**9 // 2


@pytest.mark.parametrize(
    ("own", "files", "cores"),
    [
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/job/step", {"job/cpu.max": "250000 100000", "job/step/cpu.max": "max 100000"}, 3),
        (VERSION_1, {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
        (VERSION_1, {"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
    ],
)
def test_a_containers_cpu_quota_sets_the_workers(groups, monkeypatch, own, files, cores):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    groups(own, files)
    assert worker_count(None) == cores
