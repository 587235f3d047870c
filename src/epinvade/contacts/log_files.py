"""The files of a log: finding them, telling their kind, and unpacking what DuckDB cannot."""

import bz2
import codecs
import glob
import gzip
import io
import lzma
import os
import tarfile
import tempfile
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any, Literal

import pyarrow as pa

from epinvade.contacts.database import text
from epinvade.contacts.sources import Reader
from epinvade.errors import InputError, did_you_mean
from epinvade.io.resources import require_disk
from epinvade.io.tables.typed import PARQUET
from epinvade.io.tables.unpacking import DAMAGE, ZIP, split_path

HEAD_BYTES = 1 << 18
_CHUNK = 1 << 22
_MOST_NESTING = 3
_OPENERS: dict[str, tuple[bytes, Callable[[Path], Any]]] = {
    "gzip": (b"\x1f\x8b", gzip.open),
    "zstd": (b"\x28\xb5\x2f\xfd", lambda path: pa.input_stream(str(path), compression="zstd")),
    "bzip2": (b"BZh", bz2.open),
    "xz": (b"\xfd7zXZ\0", lzma.open),
    "uncompressed": (b"", lambda path: path.open("rb")),
}
_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_UTF16 = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)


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

    def open(self) -> Any:
        """Its content, as a stream of bytes."""
        return _OPENERS[self.compression][1](self.path)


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
    try:
        if not path.is_file():  # A pipe can be read only once.
            with path.open("rb") as stream:
                file = replace(file, path=_copy(stream, scratch))
        with file.open() as stream:
            start = stream.read(8)
        packing = next(name for name, (mark, _) in _OPENERS.items() if start.startswith(mark))
        file = replace(file, compression=packing)
        with file.open() as stream:
            file = replace(file, head=stream.read(HEAD_BYTES))
        archive = file.head.startswith(ZIP) or file.head[257:262] == b"ustar"
        if archive and depth < _MOST_NESTING:
            for name, stream in _members(file):
                if not _is_hidden(PurePosixPath(name).parts):
                    member = _copy(stream, scratch, PurePosixPath(name).suffix[:6])
                    yield from examine(member, scratch, f"{file.label}/{name}", depth + 1)
        elif file.head.startswith(PARQUET):
            yield replace(
                file if packing == "uncompressed" else _plain(file, scratch), kind="parquet"
            )
        else:
            start_text = file.head[:20_000].decode(_wide(file.head) or "utf-8-sig", "replace")
            lines = [line.strip() for line in start_text.splitlines() if line.strip()][:5]
            is_json = any(line == "[" or line.startswith(("{", "[{")) for line in lines)
            yield replace(file, kind="json" if is_json else "text")
    except InputError:
        raise
    except (*DAMAGE, tarfile.TarError) as error:
        raise unreadable(file.label, error) from None


def for_duckdb(file: LogFile, scratch: Path, reader: Reader) -> LogFile:
    """The file itself if DuckDB can read it, or else a plain UTF-8 copy."""
    encoding = _wide(file.head) or reader.encoding
    if encoding is None and file.head.startswith(codecs.BOM_UTF8) and file.kind == "json":
        encoding = "utf-8-sig"
    # A few bad bytes are damaged lines, which are counted as such; many are another code page.
    if encoding is None and file.head.decode(errors="replace").count("\ufffd") > 20:
        encoding = "latin-1"
        reader.notes.append(f"{file.label} is not UTF-8, and was read as Latin-1. See --encoding.")
    # DuckDB takes the first line's ending for that of all. A copy has one kind of ending.
    head = file.head.rstrip(b"\r")
    if (
        encoding is None
        and b"\r" in head
        and not head.count(b"\r") == head.count(b"\n") == head.count(b"\r\n")
    ):
        encoding = "utf-8-sig"
    try:
        if encoding is None and file.compression in ("uncompressed", "gzip", "zstd"):
            return file
        return _plain(file, scratch, encoding)
    except LookupError:
        raise InputError(f'"{encoding}" is not an encoding. Give one such as cp1252.') from None
    except InputError:
        raise
    except DAMAGE as error:
        raise unreadable(file.label, error) from None


def with_plain_lines(file: LogFile, scratch: Path) -> LogFile:
    """A copy of UTF-8 text in which every line ends alike."""
    try:
        return _plain(file, scratch, "utf-8-sig")
    except DAMAGE as error:
        raise unreadable(file.label, error) from None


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


def _wide(head: bytes) -> str | None:
    return "utf-16" if head.startswith(_UTF16) else None


def _members(file: LogFile) -> Iterator[tuple[str, Any]]:
    if file.head.startswith(ZIP):
        with zipfile.ZipFile(file.path) as zipped:
            for entry in zipped.infolist():
                if not entry.is_dir():
                    with zipped.open(entry) as member:
                        yield entry.filename, member
        return
    with file.open() as stream, tarfile.open(fileobj=stream, mode="r|") as archive:
        yield from ((entry.name, archive.extractfile(entry)) for entry in archive if entry.isfile())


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
        while chunk := stream.read(_CHUNK):
            require_disk(scratch, 50 * _CHUNK, "Unpacking the log", "Set TMPDIR to a larger disk.")
            copy.write(chunk.encode() if isinstance(chunk, str) else chunk)
    return Path(copy.name)
