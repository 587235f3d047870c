"""Large delimited text, which DuckDB reads as its first lines show it to be laid out."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from epinvade.contacts.database import text
from epinvade.contacts.log_columns import NUMBERS, LogColumns
from epinvade.contacts.log_files import (
    HEAD_BYTES,
    LogFile,
    path_list,
    with_plain_lines,
)
from epinvade.contacts.scan import NO_PARTITIONS, Scan, label_of, roles_in
from epinvade.contacts.sources import Reader
from epinvade.errors import InputError
from epinvade.io.tables import Table
from epinvade.io.tables.delimited import read_delimited
from epinvade.io.tables.layout import find_table


@dataclass(frozen=True)
class TextLayout:
    """What the start of a large text file shows."""

    delimiter: str
    skip: int
    width: int
    decimal_comma: bool
    positions: tuple[tuple[str, int], ...]


def text_layout(file: LogFile, columns: LogColumns, reader: Reader) -> TextLayout:
    """The layout that the table reader finds in a file's first lines."""
    content = file.head.decode("utf-8-sig", "replace").encode()
    lines = content.splitlines()[: -1 if len(file.head) == HEAD_BYTES else None]
    known = {name for column in columns.columns for name in column.known_names}
    # The table reader refuses a damaged line, so it is shown less and less until it meets none.
    for count in (500, 50, 10, 5, 3, 2, 1):
        try:
            grid = read_delimited(file.label, b"\n".join(lines[:count]))
            header, cells, rows, header_row, *_ = find_table(file.label, grid, known, [])
            break
        except InputError:
            if count == 1:
                raise
    if header is not None:
        cells = cells[: len(header)]
    table = Table(
        file.label,
        header or [""] * len(cells),
        cells,
        rows,
        has_header=header is not None,
        delimiter=grid.delimiter,
    )
    widths = np.asarray(grid.widths)[rows - 1 if len(rows) else [header_row - 1]]
    width = max(int(np.bincount(widths).argmax()), len(header or ()))
    margin = next(n for n, column in enumerate(grid.columns) if any(column.to_pylist()))
    found = roles_in(table, columns, reader)
    return TextLayout(
        grid.delimiter or ",",
        int(rows[0]) - 1 if len(rows) else header_row,
        width,
        (reader.decimal_mark or table.proven_mark) in ("comma", ","),
        tuple((role, position + margin) for role, position in found.items()),
    )


def delimited_scan(files: list[LogFile], layout: TextLayout, share: float) -> Scan:
    """The scan of text files of one layout."""
    width = max(layout.width, *(position + 1 for _, position in layout.positions))
    kinds = ", ".join(f"c{position}: 'VARCHAR'" for position in range(width))
    start = (
        f"read_csv({path_list(files)}, auto_detect = false, header = false, columns = {{{kinds}}}, "
        f"delim = {text(layout.delimiter)}, skip = {layout.skip}, store_rejects = true, "
        f"compression = '{files[0].compression}', {NO_PARTITIONS}"
    )
    columns = {}
    for role, position in layout.positions:
        cell = f"c{position}"
        columns[role] = (
            f"replace({cell}, ',', '.')" if layout.decimal_comma and role in NUMBERS else cell
        )
    return Scan(
        label=label_of(files),
        share=share,
        columns=columns,
        rows=f"""{start}, quote = '"', escape = '"')""",
        unquoted_rows=f"""(SELECT trim(COLUMNS(*), '"') FROM {start}, quote = '', escape = ''))""",
    )


def mended_scan(files: list[LogFile], layout: TextLayout, share: float, scratch: Path) -> Scan:
    """The same, of copies in which every line ends alike."""
    return delimited_scan([with_plain_lines(file, scratch) for file in files], layout, share)
