"""The cells of a workbook's sheets."""

import io
import re
import zipfile

import pyarrow as pa

from epinvade.errors import InputError, did_you_mean
from epinvade.io.tables import limits
from epinvade.io.tables.layout import Grid
from epinvade.io.tables.unpacking import ZIP

WORKBOOKS = (ZIP, b"\xd0\xcf\x11\xe0")
_COLUMN_LETTERS = re.compile(rb"\br=[\"']([A-Za-z]+)\d")
_ROW_NUMBERS = re.compile(rb"\br=[\"'][A-Za-z]*(\d{1,18})")


def read_sheets(label: str, data: bytes, sheet: str | None) -> dict[str, Grid]:
    """The named sheet, or else every sheet that holds something."""
    from python_calamine import CalamineWorkbook

    try:
        if data.startswith(ZIP):
            _check_extent(label, data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [name for name in book.sheet_names if (sheet or name).lower() == name.lower()]
        if sheet is not None and not names:
            hint = did_you_mean(sheet, book.sheet_names) or f" It has {book.sheet_names}."
            raise InputError(f'{label}: the workbook has no sheet "{sheet}".{hint}')
        grids = {}
        for name in names:
            cells = book.get_sheet_by_name(name)
            limits.check_shape(label, *(last + 1 for last in cells.end or (0, 0)))
            if rows := cells.to_python(skip_empty_area=False):
                columns = zip(*rows, strict=True)
                grids[name] = Grid([pa.array(map(_text, c), pa.large_string()) for c in columns])
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # A panic in calamine's Rust is not an Exception.
        raise InputError(
            f"{label} cannot be read as a workbook ({str(error)[:100]}). "
            "Save it again without a password, as xlsx or CSV."
        ) from None
    if not grids:
        raise InputError(f"{label} is empty. Check the file.")
    return grids


def _check_extent(label: str, data: bytes) -> None:
    """A sheet is held as a full rectangle, so one far cell in a small file could fill memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in archive.namelist():
            if "worksheets/" in name and name.endswith(".xml"):
                sheet = archive.read(name)
                letters = max(set(_COLUMN_LETTERS.findall(sheet)), key=_column_number, default=b"")
                rows = max(map(int, set(_ROW_NUMBERS.findall(sheet))), default=0)
                limits.check_shape(label, rows, _column_number(letters))


def _column_number(letters: bytes) -> int:
    return sum((code - 64) * 26**power for power, code in enumerate(letters[:9].upper()[::-1]))


def _text(value: object) -> str:
    if not isinstance(value, float):
        return str(value).strip()
    if value.is_integer():
        return str(int(value))
    # A fourth decimal keeps the number 1.234 from being taken for text with a thousands mark.
    return re.sub(r"\.\d{3}$", r"\g<0>0", repr(value))
