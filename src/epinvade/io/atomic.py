"""Writing files and folders so that a crash leaves the old content or the new, never a mix."""

import errno
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from epinvade.errors import InputError
from epinvade.signals import clean_termination

PARTIAL = ".partial-"
_LOCK = ".lock"


@contextmanager
def disk_errors(target: Path) -> Iterator[None]:
    """Report a full or forbidden disk as the user's to mend."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{target} could not be written: {error.strerror or error}. "
            "Free some space or choose another path, and run the command again."
        ) from error


@contextmanager
def atomic_path(target: Path) -> Iterator[Path]:
    """Yield a path to write a file or a new folder at, and put it in the target's place."""
    target = Path(os.path.realpath(target))
    with disk_errors(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        with scratch_folder(target.parent) as scratch:
            draft = scratch / f"new{target.suffix[:16]}"
            yield draft
            make_ready(draft, target)
            try:
                draft.replace(target)
            except OSError as error:
                if error.errno != errno.EBUSY or draft.is_dir():
                    raise
                shutil.copyfile(draft, target)  # A mounted file cannot be replaced, only filled.
                sync(target)
        sync(target.parent)


@contextmanager
def scratch_folder(parent: Path, prefix: str = PARTIAL) -> Iterator[Path]:
    """A private folder for the block. If the process is killed, the next one here removes it."""
    for abandoned in abandoned_folders(parent, prefix):
        shutil.rmtree(abandoned, ignore_errors=True)
    folder = parent / f"{prefix}{secrets.token_hex(4)}"
    with clean_termination():
        try:
            folder.mkdir(mode=0o700)
            with _lock(folder, seconds=1):
                # Another process may have removed it in the instant before it was locked.
                folder.mkdir(mode=0o700, exist_ok=True)
                yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def abandoned_folders(parent: Path, prefix: str = PARTIAL) -> Iterator[Path]:
    """The scratch folders whose processes have died, each locked until the next is asked for."""
    names = []
    with suppress(OSError):
        names = os.listdir(parent)  # noqa: PTH208 - quicker in a large folder
    for name in filter(re.compile(rf"{re.escape(prefix)}[0-9a-f]{{8}}(-|$)").match, names):
        if not (folder := parent / name).is_symlink():
            with _lock(folder, seconds=0) as locked:
                if locked:
                    yield folder


def make_ready(draft: Path, target: Path) -> None:
    """Put a draft on the disk, with each file as private as the one that it will replace."""
    for path in [*draft.rglob("*"), draft]:
        sync(path)
        if (old := target / path.relative_to(draft)).is_file():
            # Some file systems have no owners or modes, and only root may give a file away.
            for owner in (-1, old.stat().st_uid) if hasattr(os, "chown") else ():
                with suppress(OSError):
                    os.chown(path, owner, old.stat().st_gid)
            with suppress(OSError):
                shutil.copymode(old, path)


def sync(path: Path) -> None:
    """Make a file's content, or a folder's list of names, outlast a power cut."""
    if path.is_file():
        with path.open("rb+") as file:
            os.fsync(file.fileno())
        return
    with suppress(OSError):  # Windows and some network file systems cannot sync a folder.
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def _lock(folder: Path, *, seconds: float) -> Iterator[bool]:
    """Try to lock a folder. The system lifts this kind of lock when its process dies."""
    from filelock import FileLock

    lock = FileLock(folder / _LOCK)
    # Where locks do not work, nobody gets one, and so nothing is taken for abandoned.
    with suppress(OSError, NotImplementedError):
        lock.acquire(timeout=seconds)
    try:
        yield lock.is_locked
    finally:
        lock.release()
