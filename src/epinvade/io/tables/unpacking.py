"""The bytes of a file, taken out of any compression or archive."""

import bz2
import gzip
import io
import lzma
import os
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from epinvade.errors import InputError, did_you_mean
from epinvade.io.tables import limits

_CHUNK = 1 << 22
_COMPRESSIONS: dict[tuple[bytes, ...], Callable[[io.BytesIO], Any]] = {
    (b"\x1f\x8b",): gzip.open,
    tuple(b"BZh%d1AY" % level for level in range(1, 10)): bz2.open,
    (b"\xfd7zXZ\0",): lzma.open,
}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls", ".ods", ".parquet", ".gz")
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
)


class Content(NamedTuple):
    """A file's bytes, and the sheet that its path went on to name."""

    data: bytes
    sheet: str | None


def split_path(path: Path) -> tuple[Path, str | None]:
    """The file in a path such as "book.xlsx/Sheet2", and the part of it that is meant."""
    file = next((step for step in path.parents if os.path.isfile(step)), None)  # noqa: PTH113
    return (path, None) if file is None else (file, path.relative_to(file).as_posix())


def read_content(path: Path) -> Content:
    """The unpacked content of a file. What it is, is told by its bytes and not by its name."""
    file, part = split_path(path)
    data = _read_file(file)
    packed = len(data)
    try:
        for _ in range(3):
            opener = next((o for magic, o in _COMPRESSIONS.items() if data.startswith(magic)), None)
            if opener is not None:
                source = io.BytesIO(data)
                data = _read_stream(str(file), opener(source), source.tell)
            elif data.startswith(ZIP) and (member := _member(str(file), data, part)) is not None:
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


def check_packing(file: Path) -> None:
    """Refuse an archive that unpacks to far more, before a reader of other content opens it."""
    if file.suffix.lower() == ".gz":
        read_content(file)
    elif file.suffix.lower() == ".zip":
        with suppress(OSError, zipfile.BadZipFile, NotImplementedError, UnicodeError):
            with zipfile.ZipFile(file) as archive:
                size = sum(item.file_size for item in archive.infolist())
            limits.check_bytes(str(file), size, packed=file.stat().st_size)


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
    while chunk := stream.read(_CHUNK):
        content.write(chunk)
        limits.check_bytes(label, content.tell(), packed=packed())
    return content.getvalue()


def _member(label: str, data: bytes, wanted: str | None) -> bytes | None:
    """The table in a zip archive, or None if the archive is itself a workbook."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if _WORKBOOK_PARTS & set(archive.namelist()):
            size = sum(item.file_size for item in archive.infolist())
            limits.check_bytes(label, size, packed=len(data))
            return None
        names = [
            name
            for name in archive.namelist()
            if not name.endswith("/") and not PurePosixPath(name).name.startswith(".")
        ]
        if wanted is None:
            names = [name for name in names if name.lower().endswith(_TABLE_SUFFIXES)] or names
        elif wanted in names:
            names = [wanted]
        else:
            raise InputError(f'{label} does not hold "{wanted}".{did_you_mean(wanted, names)}')
        if not names:
            raise InputError(f"{label} holds no files. Check the archive.")
        if len(names) > 1:
            raise InputError(
                f"{label} holds {len(names)} files ({', '.join(names[:6])}). "
                f'Name one, as in "{label}/{names[0]}".'
            )
        limits.check_bytes(label, archive.getinfo(names[0]).file_size, packed=len(data))
        with archive.open(names[0]) as stream:
            return _read_stream(label, stream, lambda: len(data))
