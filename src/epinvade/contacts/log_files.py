"""The files of a log: finding them, telling their kind, and unpacking what DuckDB cannot."""

import codecs
import glob
import io
import os
import tempfile
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any, Literal

from epinvade.contacts.database import text
from epinvade.contacts.sources import Reader
from epinvade.errors import InputError, did_you_mean
from epinvade.io.resources import require_disk
from epinvade.io.tables import unpacking
from epinvade.io.tables.decoding import check_encoding, encoding_of
from epinvade.io.tables.typed import PARQUET
from epinvade.io.tables.unpacking import CHUNK, DAMAGE, split_path

HEAD_BYTES = 1 << 18
_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")


@dataclass(frozen=True, kw_only=True)
class LogFile:
    """One file of a log."""

    label: str
    path: Path
    kind: Literal["text", "json", "parquet", "workbook"] = "text"
    compression: str = "uncompressed"
    head: bytes = b""
    """The start of its content."""

    @property
    def size(self) -> int:
        """The bytes on disk."""
        return split_path(self.path)[0].stat().st_size

    @contextmanager
    def open(self) -> Iterator[Any]:
        """Its content, as a stream of bytes."""
        try:
            with self.path.open("rb") as packed:
                yield unpacking.decompressed(packed, self.compression)
        except InputError:
            raise
        except DAMAGE as error:
            raise unreadable(self.label, error) from None


def find_files(patterns: Sequence[str | os.PathLike[str]]) -> list[Path]:
    """The files that paths, folders and wildcards name, each once."""
    found: dict[Path, Path] = {}
    for pattern in patterns:
        path = Path(pattern).expanduser()
        named = [path]
        if not split_path(path)[0].exists():
            named = sorted(map(Path, glob.glob(str(path), recursive=True)))  # noqa: PTH207
        files = [file for entry in named for file in _files_in(entry)]
        if not files:
            beside = [entry.name for entry in path.parent.glob("*")][:2000]
            hint = "" if path.is_dir() else did_you_mean(path.name, beside)
            problem = "holds no files" if named else "does not exist"
            raise InputError(f"{path} {problem}.{hint or ' Check the path.'}")
        for file in files:
            found.setdefault(file.resolve(), file)
    return list(found.values())


def examine(path: Path, scratch: Path, label: str = "", depth: int = 0) -> Iterator[LogFile]:
    """A file with its kind; or, for an archive, each of its members, unpacked in `scratch`."""
    file = LogFile(label=label or str(path), path=path)
    if split_path(path)[0].suffix.lower() in _WORKBOOKS or split_path(path)[1] is not None:
        yield replace(file, kind="workbook")
        return
    if not os.path.isfile(path):  # noqa: PTH113 - a pipe, which can be read only once
        with file.open() as stream:
            file = replace(file, path=_copy(stream, scratch))
    with file.open() as stream:
        file = replace(file, compression=unpacking.compression_of(stream.read(8)))
    with file.open() as stream:
        file = replace(file, head=stream.read(HEAD_BYTES))
    if file.compression != "uncompressed" and file.head.startswith((PARQUET, unpacking.ZIP)):
        file = _plain(file, scratch)  # These are read from their ends.
    if unpacking.is_archive(file.head) and depth < unpacking.MOST_NESTING:
        with file.open() as stream:
            for name, open_member in unpacking.members(stream, file.head):
                if not _is_hidden(PurePosixPath(name).parts):
                    with open_member() as content:
                        member = _copy(content, scratch, PurePosixPath(name).suffix[:6])
                    yield from examine(member, scratch, f"{file.label}/{name}", depth + 1)
    elif file.head.startswith(PARQUET):
        yield replace(file, kind="parquet")
    else:
        start = file.head[:20_000]
        written = start.decode(encoding_of("", start, "utf-8", []) or "utf-8", "replace")
        lines = [line.strip() for line in written.lstrip("\ufeff").splitlines() if line.strip()]
        is_json = any(line == "[" or line.startswith(("{", "[{")) for line in lines[:5])
        yield replace(file, kind="json" if is_json else "text")


def for_duckdb(file: LogFile, scratch: Path, reader: Reader) -> LogFile:
    """The file itself if DuckDB can read it, or else a plain UTF-8 copy."""
    lines = file.head[: file.head.rfind(b"\n") + 1] or file.head  # The head may end in a letter.
    encoding = encoding_of(file.label, lines, reader.encoding, reader.notes)
    encoding = encoding or (reader.encoding if lines.isascii() else None)
    check_encoding(encoding)
    if encoding is None or codecs.lookup(encoding).name == "utf-8":
        # DuckDB counts a line with a stray byte as damaged. But it takes the first line's ending
        # for that of all, and no byte-order mark before JSON.
        head = file.head.rstrip(b"\r")
        uniform = head.count(b"\r") == head.count(b"\n") == head.count(b"\r\n")
        marked = file.kind == "json" and head.startswith(codecs.BOM_UTF8)
        encoding = "utf-8-sig" if marked or (b"\r" in head and not uniform) else None
    if encoding is None and file.compression in ("uncompressed", "gzip", "zstd"):
        return file
    return _plain(file, scratch, encoding)


def check_whole(files: Sequence[LogFile], workers: int) -> None:
    """Refuse compressed files that are cut short or damaged, of which DuckDB reads what it can."""
    ended = threading.Event()

    def read_through(file: LogFile) -> None:
        with file.open() as stream:
            while not ended.is_set() and stream.read(CHUNK):
                pass

    with ThreadPoolExecutor(workers) as threads:
        try:
            list(threads.map(read_through, (f for f in files if f.compression != "uncompressed")))
        finally:
            ended.set()


def with_plain_lines(file: LogFile, scratch: Path) -> LogFile:
    """A copy of UTF-8 text in which every line ends alike."""
    return _plain(file, scratch, "utf-8-sig")


def path_list(files: Sequence[LogFile]) -> str:
    """The files as an SQL list, in which DuckDB finds no wildcards."""
    return "[" + ", ".join(text(glob.escape(str(file.path.resolve()))) for file in files) + "]"


def unreadable(label: str, cause: object) -> InputError:
    """The error for a file that is damaged as a whole."""
    return InputError(
        f"{label} cannot be read: {getattr(cause, 'strerror', None) or cause}. "
        "Check that the file is whole, or leave it out."
    )


def _files_in(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    inside = sorted(entry for entry in path.rglob("*") if entry.is_file())
    return [entry for entry in inside if not _is_hidden(entry.relative_to(path).parts)]


def _is_hidden(parts: Sequence[str]) -> bool:
    """Whether this is what a system or a batch job leaves beside the data."""
    return any(part.startswith((".", "_")) or part.lower().startswith("readme") for part in parts)


def _plain(file: LogFile, scratch: Path, encoding: str | None = None) -> LogFile:
    with file.open() as stream:
        content = stream
        if encoding is not None:
            content = io.TextIOWrapper(stream, encoding, errors="replace")
        path = _copy(content, scratch)
    with path.open("rb") as copy:
        return replace(file, path=path, compression="uncompressed", head=copy.read(HEAD_BYTES))


def _copy(stream: Any, scratch: Path, suffix: str = "") -> Path:
    suffix = suffix if suffix.lower() in _WORKBOOKS else ""
    with tempfile.NamedTemporaryFile(dir=scratch, suffix=suffix, delete=False) as copy:
        while chunk := stream.read(CHUNK):
            require_disk(scratch, 50 * CHUNK, "Unpacking the log", "Set TMPDIR to a larger disk.")
            copy.write(chunk.encode() if isinstance(chunk, str) else chunk)
    return Path(copy.name)
