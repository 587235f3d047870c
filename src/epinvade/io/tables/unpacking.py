"""The bytes of a file, taken out of any compression or archive: for tables, shapes and logs."""

import bz2
import gzip
import io
import lzma
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import pyarrow as pa

from epinvade.errors import InputError, did_you_mean
from epinvade.io.tables import limits

CHUNK = 1 << 22
MOST_NESTING = 3
_COMPRESSIONS: dict[str, tuple[bytes, Callable[[Any], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    # The second is a skippable frame, with which pzstd begins.
    "zstd": (rb"\x28\xb5\x2f\xfd|[P-_]\*M\x18", partial(pa.input_stream, compression="zstd")),
    "bzip2": (rb"BZh[1-9](1AY|\x17rE)", bz2.open),
    "xz": (rb"\xfd7zXZ\0", lzma.open),
    "uncompressed": (b"", lambda stream: stream),
}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls", ".ods", ".parquet", ".gz", ".zst")
ZIP = b"PK\x03\x04"
DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    OverflowError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    tarfile.TarError,
)


class Content(NamedTuple):
    """A file's bytes, and the sheet that its path went on to name."""

    data: bytes
    sheet: str | None


def split_path(path: Path) -> tuple[Path, str | None]:
    """The file in a path such as "book.xlsx/Sheet2", and the part of it that is meant."""
    file = next((step for step in path.parents if os.path.isfile(step)), None)  # noqa: PTH113
    return (path, None) if file is None else (file, path.relative_to(file).as_posix())


def compression_of(start: bytes) -> str:
    """The compression that a file's first bytes show, by DuckDB's name for it."""
    return next(name for name, (mark, _) in _COMPRESSIONS.items() if re.match(mark, start))


def decompressed(stream: Any, compression: str) -> Any:
    """The content of a stream of bytes. One that was cut short fails when its end is read."""
    return _COMPRESSIONS[compression][1](stream)


def is_archive(start: bytes) -> bool:
    """Whether these are the first bytes of a zip or tar archive."""
    return start.startswith(ZIP) or start[257:263] in (b"ustar\0", b"ustar ")


def members(stream: Any, start: bytes) -> Iterator[tuple[str, Callable[[], Any]]]:
    """Each file of the archive that begins with `start`: its name, and how to open it in turn."""
    if start.startswith(ZIP):
        with zipfile.ZipFile(stream) as zipped:
            for item in zipped.infolist():
                if not item.is_dir():
                    yield item.filename, partial(zipped.open, item)
        return
    with tarfile.open(fileobj=stream, mode="r|", tarinfo=_WholeHeader) as archive:
        for entry in archive:
            if entry.isfile():
                yield entry.name.removeprefix("./"), partial(archive.extractfile, entry)
    while stream.read(CHUNK):  # The checksum of its compression is at the very end.
        pass


class _WholeHeader(tarfile.TarInfo):
    """Refuses a header that is missing or damaged, which tarfile takes for the archive's end."""

    @classmethod
    def fromtarfile(cls, archive: tarfile.TarFile) -> Any:
        try:
            return super().fromtarfile(archive)
        except tarfile.EOFHeaderError:  # type: ignore[attr-defined]
            raise
        except tarfile.HeaderError:
            raise tarfile.ReadError("the archive ends too early") from None


def read_content(path: Path) -> Content:
    """The unpacked content of a file. What it is, is told by its bytes and not by its name."""
    file, part = split_path(path)
    data = _read_file(file)
    packed = len(data)
    try:
        for _ in range(MOST_NESTING + 1):
            if (compression := compression_of(data)) != "uncompressed":
                source = io.BytesIO(data)
                data = _read_stream(str(file), decompressed(source, compression), source.tell)
            elif is_archive(data) and (member := _member(str(file), data, part)) is not None:
                data, part = member, None
            else:
                return Content(data, part)
            limits.check_bytes(str(file), len(data), packed=packed)
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(
            f"{file} cannot be unpacked ({error}). Copy or download it again, or unpack it."
        ) from None
    raise InputError(f"{file} holds archives within archives. Unpack it.")


def check_zip(label: str, archive: zipfile.ZipFile, packed: int) -> None:
    """Refuse an archive that unpacks to far more, before a library opens it."""
    limits.check_bytes(label, sum(item.file_size for item in archive.infolist()), packed=packed)


def _read_file(file: Path) -> bytes:
    try:
        limits.check_bytes(str(file), file.stat().st_size)
        with file.open("rb") as stream:
            return _read_stream(str(file), stream, lambda: None)
    except InputError:
        raise
    except FileNotFoundError:
        beside = [path.name for path in file.parent.glob("*")]
        hint = did_you_mean(file.name, beside[:2000]) or " Check the path."
        raise InputError(f"{file} does not exist.{hint}") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{file} cannot be read: {reason}. Give the path of a table.") from None


def _read_stream(label: str, stream: Any, packed: Callable[[], int | None]) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(CHUNK):
        content.write(chunk)
        limits.check_bytes(label, content.tell(), packed=packed())
    return content.getvalue()


def _member(label: str, data: bytes, wanted: str | None) -> bytes | None:
    """The table in an archive, or None if the archive is itself a workbook."""
    names = [name for name, _ in members(io.BytesIO(data), data)]
    if data.startswith(ZIP) and _WORKBOOK_PARTS.intersection(names):
        check_zip(label, zipfile.ZipFile(io.BytesIO(data)), len(data))
        return None
    names = [name for name in names if not PurePosixPath(name).name.startswith(".")]
    if wanted is None:
        names = [name for name in names if name.lower().endswith(_TABLE_SUFFIXES)] or names
    elif wanted in names:
        names = [wanted]
    else:
        raise InputError(f'{label} does not hold "{wanted}".{did_you_mean(wanted, names)}')
    if len(names) > 1:
        raise InputError(
            f"{label} holds {len(names)} files ({', '.join(names[:6])}). "
            f'Name one, as in "{label}/{names[0]}".'
        )
    for name, open_member in members(io.BytesIO(data), data):
        if name in names:
            with open_member() as stream:
                return _read_stream(label, stream, lambda: len(data))
    raise InputError(f"{label} holds no files. Check the archive.")
