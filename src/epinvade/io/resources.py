"""Refusing, before the work starts, what the machine has no room for."""

import shutil
from pathlib import Path

import psutil

from epinvade.errors import InputError

_CONTROL_GROUPS = Path("/sys/fs/cgroup")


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
    free, held = psutil.virtual_memory().available, psutil.Process().memory_info().rss
    return max(0, min([free, *(limit - held for limit in _group_limits())]))


def format_bytes(count: float) -> str:
    """A size in three figures, such as "1.25 GB"."""
    for unit in ("bytes", "kB", "MB", "GB", "TB", "PB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:,.0f} EB"


def _group_limits() -> list[int]:
    """The memory limits that Docker and Slurm set on Linux, which psutil does not see."""
    try:
        own = Path("/proc/self/cgroup").read_text().strip().rpartition(":")[2]
        group = Path(own.lstrip("/"))
        files = [_CONTROL_GROUPS / folder / "memory.max" for folder in (group, *group.parents)]
        limits = [file.read_text().strip() for file in files if file.exists()]
    except OSError:
        return []
    return [int(limit) for limit in limits if limit.isdigit()]
