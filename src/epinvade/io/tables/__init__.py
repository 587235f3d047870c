"""The one table reader: text with any delimiter, workbooks, Parquet, JSON, archives and frames.

POPULATION = Column("population", ("pop", "residents"), option="--population")
table = read_table("areas.xlsx", columns=[POPULATION])
found = table.pick(POPULATION)
people = table.numbers(found["population"], kind="count", least=0)
table.raise_faults()  # and show table.notes
"""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from epinvade.errors import InputError
from epinvade.io.tables import typed
from epinvade.io.tables.columns import Column, plain_name
from epinvade.io.tables.decoding import to_utf8
from epinvade.io.tables.delimited import read_delimited
from epinvade.io.tables.layout import Grid, find_table
from epinvade.io.tables.spreadsheets import WORKBOOKS, read_sheets
from epinvade.io.tables.table import Table
from epinvade.io.tables.unpacking import read_content

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Column", "Source", "Table", "read_table"]

Source: TypeAlias = "str | PathLike[str] | pd.DataFrame"
_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ",", None: None}


def read_table(
    source: Source,
    columns: Sequence[Column] = (),
    label: str = "the table",
    *,
    encoding: str | None = None,
    decimal_mark: str | None = None,
) -> Table:
    """Read a file or a pandas frame.

    A path may go on into a workbook or a zip archive: "book.xlsx/Sheet2". `columns` are those
    that the caller will look for, which helps to find the header and the sheet. `label` is what
    messages call a frame. `decimal_mark` is "point" or "comma".
    """
    if decimal_mark not in _MARKS:
        raise InputError(f'The decimal mark is "{decimal_mark}". Give "point" or "comma".')
    if isinstance(source, str | PathLike):
        known = {name for column in columns for name in column.known_names}
        table = _file_table(Path(source), known, encoding)
    else:
        import pandas as pd

        if not isinstance(source, pd.DataFrame):
            kind = type(source).__name__
            raise InputError(f"{label} is a {kind}. Give a path or a pandas DataFrame.")
        table = typed.frame_table(label, source)
    table.decimal_mark = _MARKS[decimal_mark]
    return table


def _file_table(path: Path, known: set[str], encoding: str | None) -> Table:
    label = str(path)
    data, sheet = read_content(path)
    if data.startswith(WORKBOOKS):
        return _best_sheet(label, read_sheets(label, data, sheet), known)
    if sheet is not None:
        raise InputError(f"{label} does not exist. Check the path.")
    if data.startswith(typed.PARQUET):
        return typed.parquet_table(label, data)
    notes: list[str] = []
    text = to_utf8(label, data, encoding, notes)
    if typed.MATRIX_MARKET.match(text):
        return typed.matrix_market_table(label, text)
    if typed.JSON.match(text):
        table = typed.json_table(label, text)
        table.notes += notes
        return table
    return find_table(label, read_delimited(label, text), known, notes)


def _best_sheet(label: str, grids: dict[str, Grid], known: set[str]) -> Table:
    """The sheet whose header has most of the names looked for, or else the largest."""
    tables = {}
    for name, grid in grids.items():
        try:
            tables[name] = find_table(label, grid, known, [])
        except InputError:
            if len(grids) == 1:
                raise
    if not tables:
        raise InputError(f"{label} is empty. Check the file.")

    def merit(name: str) -> tuple[int, int]:
        table = tables[name]
        return len(known & set(map(plain_name, table.header))), len(table) * len(table.header)

    best = max(tables, key=merit)
    if len(tables) > 1:
        other = next(name for name in tables if name != best)
        tables[best].notes.insert(
            0, f'{label}: read the sheet "{best}". For another, write "{label}/{other}".'
        )
    return tables[best]
