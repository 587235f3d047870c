"""Writing files and folders so that a crash leaves the old content or the new, never a mix."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from epinvade.errors import InputError

PARTIAL = ".partial-"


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
    """Yield a path to write a file or folder at, and put it in the target's place on success."""
    target = target.resolve()
    draft = target.with_name(f"{PARTIAL}{secrets.token_hex(4)}-{target.name}")
    try:
        with disk_errors(target):
            target.parent.mkdir(parents=True, exist_ok=True)
            yield draft
            for path in [draft, *draft.rglob("*")]:
                _flush(path)
            _put_in_place(draft, target)
    finally:
        if os.path.isdir(draft):  # noqa: PTH112 - unlike Path.is_dir, this never raises
            shutil.rmtree(draft, ignore_errors=True)
        elif os.path.lexists(draft):
            draft.unlink()


def _flush(path: Path) -> None:
    if path.is_file():
        with path.open("rb+") as file:
            os.fsync(file.fileno())


def _put_in_place(draft: Path, target: Path) -> None:
    if not (draft.is_dir() and target.is_dir()):
        draft.replace(target)
        return
    # A folder cannot replace another in one step, so the old one survives under a plain name.
    old = target.with_name(f"{target.name}.replaced-{secrets.token_hex(4)}")
    target.rename(old)
    try:
        draft.rename(target)
    except OSError:
        old.rename(target)
        raise
    shutil.rmtree(old)
