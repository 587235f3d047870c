"""What this process may use of the machine, and refusing work that has no room in it."""

import math
import os
import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from epinvade.errors import InputError

_CONTROL_GROUPS = Path("/sys/fs/cgroup")
_OWN_GROUPS = Path("/proc/self/cgroup")


def require_memory(bytes_needed: float, what: str, remedy: str) -> None:
    """Refuse `what` (the subject of a sentence) if it would not fit; `remedy` is a sentence."""
    if bytes_needed > (free := free_memory()):
        raise InputError(
            f"{what} would need about {format_bytes(bytes_needed)} of memory, and "
            f"{format_bytes(free)} is free. {remedy}"
        )


def require_disk(folder: Path, bytes_needed: float, what: str, remedy: str) -> None:
    """Refuse `what` if it would not fit on the disk of a folder, which need not exist yet."""
    folder = folder.resolve()
    existing = next(path for path in (folder, *folder.parents) if path.exists())
    if bytes_needed > (free := shutil.disk_usage(existing).free):
        raise InputError(
            f"{what} would need about {format_bytes(bytes_needed)} of disk, and "
            f"{format_bytes(free)} is free in {existing}. {remedy}"
        )


def free_memory() -> int:
    """The bytes that this process can still take, within any limit of its container or job."""
    import psutil

    process = psutil.Process()
    held, free = process.memory_info(), [psutil.virtual_memory().available]
    for names in (["memory.max"], ["memory.limit_in_bytes"]):
        free += [limit - held.rss for (limit,) in _group_limits("memory", names)]
    if psutil.LINUX:  # `ulimit -v` and `ulimit -d`
        for kind, used in ((psutil.RLIMIT_AS, held.vms), (psutil.RLIMIT_DATA, held.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                free.append(limit - used)
    return max(0, min(free))


def usable_cores() -> int:
    """The cores that this process can keep busy, within any quota of its container or job."""
    cores = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()]
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        cores += [math.ceil(quota / period) for quota, period in _group_limits("cpu", names)]
    return min(count or 1 for count in cores)


def format_bytes(count: float) -> str:
    """A size in three figures, such as "1.25 GB"."""
    for unit in ("bytes", "kB", "MB", "GB", "TB", "PB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:,.0f} EB"


def _group_limits(controller: str, names: list[str]) -> Iterator[list[int]]:
    """The numbers in these files, for each control group around this process that sets them.

    Docker and Slurm set their limits there. "max" and -1 stand for none.
    """
    lines = []
    with suppress(OSError):
        lines = _OWN_GROUPS.read_text(errors="replace").splitlines()
    for _, controllers, own in (line.split(":", 2) for line in lines):
        # Version 2 has one tree and names no controllers; version 1 has a tree for each.
        if controllers and controller not in controllers.split(","):
            continue
        tree, group = _CONTROL_GROUPS / (controllers and controller), Path(own.lstrip("/"))
        for folder in (group, *group.parents):
            with suppress(OSError):
                words = " ".join((tree / folder / name).read_text() for name in names).split()
                if words and all(word.isdigit() for word in words):
                    yield [int(word) for word in words]
