"""A log in any format as SQL relations, whose columns are named by their roles."""

import json
import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa

from epinvade.contacts import log_files
from epinvade.contacts.database import Database, name, reason, text
from epinvade.contacts.log_columns import IDS, NUMBERS, LogColumns
from epinvade.contacts.log_files import LogFile
from epinvade.contacts.sources import Reader
from epinvade.contacts.tweets import is_tweet, tweet_log
from epinvade.errors import InputError
from epinvade.io.tables import Source, Table, read_table
from epinvade.io.tables.delimited import read_delimited
from epinvade.io.tables.layout import find_table
from epinvade.io.tables.typed import frame_table

NO_PARTITIONS = "hive_partitioning = false"

Log: TypeAlias = "Source | Sequence[str | os.PathLike[str]]"
"""A frame, or paths of files or folders, which may hold wildcards."""

_SMALL_BYTES = 4_000_000


@dataclass(frozen=True, kw_only=True)
class Scan:
    """Part of a log. Ids and times are text or whole numbers; an empty cell is NULL."""

    label: str
    share: float
    """Its part of the work of reading the log."""
    columns: dict[str, str]
    """The SQL expression of each role."""
    rows: str
    unquoted_rows: str | None = None
    """For delimited text: the same rows, with quotation marks taken as ordinary characters."""
    mended: "Callable[[], Scan] | None" = None
    """For delimited text whose line endings change part of the way: a scan of a mended copy."""
    damaged: str = "false"
    """SQL for whether a row stands for a line that could not be parsed."""
    integers: frozenset[str] = frozenset()
    """The roles whose expressions are whole numbers already."""
    dropped: dict[str, int] = field(default_factory=dict)


def label_of(files: Sequence[LogFile]) -> str:
    """Files as a message names them."""
    return files[0].label + (f" (and {len(files) - 1:,} more)" if len(files) > 1 else "")


def roles_in(table: Table, columns: LogColumns, reader: Reader) -> dict[str, int]:
    """Where each role is, keeping a note of what was assumed."""
    positions = columns.positions(table)
    # Of a thousand files that lack a header, one says so.
    said = {note.split(" ", 1)[-1] for note in reader.notes}
    reader.notes.extend(note for note in table.notes if note.split(" ", 1)[-1] not in said)
    return positions


def scan_log(log: Log, columns: LogColumns, database: Database, reader: Reader) -> Iterator[Scan]:
    """The log's parts. Each must be read before the next is asked for."""
    if isinstance(log, pd.DataFrame):
        yield _table_scan(frame_table(columns.log, log), 1, columns, database, reader)
        return
    patterns = [log] if isinstance(log, str | os.PathLike) else log
    if not isinstance(patterns, Sequence) or not all(
        isinstance(pattern, str | os.PathLike) for pattern in patterns
    ):
        raise InputError(f"{columns.log}: give a path, a list of paths or a pandas DataFrame.")
    files = [
        file
        for path in log_files.find_files(patterns)
        for file in log_files.examine(path, database.scratch)
    ]
    if empty := [file for file in files if file.kind != "workbook" and not file.head.strip()]:
        reader.notes.append(f"Empty files were passed over: {label_of(empty)}.")
    files = [file for file in files if file.kind == "workbook" or file.head.strip()]
    if not files:
        raise InputError(f"{label_of(empty) if empty else columns.log} is empty. Check the path.")
    total = sum(file.size for file in files)

    # Files of one layout are read together, so that each thread can unpack its own.
    alike: dict[tuple[Any, ...], list[LogFile]] = defaultdict(list)
    for file in files:
        if (table := _small_table(file, columns, reader)) is not None:
            yield _table_scan(table, file.size / total, columns, database, reader)
        elif file.kind == "parquet":
            yield _parquet_scan(file, file.size / total, columns, database, reader)
        else:
            plain = log_files.for_duckdb(file, database.scratch, reader)
            layout = (
                json_layout(plain) if file.kind == "json" else text_layout(plain, columns, reader)
            )
            alike[file.kind, plain.compression, layout].append(plain)
            total += plain.size - file.size
    log_files.check_whole([file for group in alike.values() for file in group], database.threads)
    for (kind, _, layout), group in alike.items():
        share = sum(file.size for file in group) / total
        if kind == "json":
            yield json_scan(group, layout, share, columns, database, reader)
        else:
            mended = partial(mended_scan, group, layout, share, database.scratch)
            yield replace(delimited_scan(group, layout, share), mended=mended)


def _small_table(file: LogFile, columns: LogColumns, reader: Reader) -> Table | None:
    """A file that the table reader takes whole, with all that it knows of untidy files."""
    if file.kind != "workbook":
        packing = (
            1 if file.compression == "uncompressed" or len(file.head) < log_files.HEAD_BYTES else 8
        )
        if file.kind != "text" or file.size * packing > _SMALL_BYTES:
            return None
    try:
        table = read_table(
            file.path, columns.columns, encoding=reader.encoding, decimal_mark=reader.decimal_mark
        )
    except InputError:
        if file.kind == "workbook":
            raise
        return None  # One damaged line should be counted, and not stop the run.
    table.notes = [note.replace(table.label, file.label) for note in table.notes]
    table.label = file.label
    return table


def _table_scan(
    table: Table, share: float, columns: LogColumns, database: Database, reader: Reader
) -> Scan:
    cells, integers = {}, set()
    for role, position in roles_in(table, columns, reader).items():
        column = table.cells[position]
        if role in NUMBERS:
            parsed = table.parse(column, "count" if role == "count" else "small")
            empty = np.isnan(parsed.values) & ~parsed.bad & ~parsed.ambiguous
            cells[role] = pa.array(parsed.values, mask=empty)
        elif role in IDS and pa.types.is_signed_integer(column.type):
            cells[role] = column
            integers.add(role)
        else:
            cells[role] = table.arrow_text(position)
    database.connection.register("frame", pa.table(cells))
    return Scan(
        label=table.label,
        share=share,
        columns={role: name(role) for role in cells},
        rows="frame",
        integers=frozenset(integers),
    )


def _parquet_scan(
    file: LogFile, share: float, columns: LogColumns, database: Database, reader: Reader
) -> Scan:
    rows = f"read_parquet({log_files.path_list([file])}, {NO_PARTITIONS})"
    try:
        kinds = {row[0]: row[1] for row in database.run(f"DESCRIBE FROM {rows}")}
    except duckdb.Error as error:
        raise log_files.unreadable(file.label, reason(error)) from None
    names = list(kinds)
    found = roles_in(frame_table(file.label, pd.DataFrame(columns=names)), columns, reader)
    return Scan(
        label=file.label,
        share=share,
        columns={role: name(names[position]) for role, position in found.items()},
        rows=rows,
        integers=frozenset(
            r for r, at in found.items() if kinds[names[at]] in ("INTEGER", "BIGINT")
        ),
    )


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
    lines = content.splitlines()[: -1 if len(file.head) == log_files.HEAD_BYTES else None]
    known = {name for column in columns.columns for name in column.known_names}
    # The table reader refuses a damaged line, so it is shown less and less until it meets none.
    for count in (500, 50, 10, 5, 3, 2, 1):
        try:
            grid = read_delimited(file.label, b"\n".join(lines[:count]))
            table = find_table(file.label, grid, known, [])
            break
        except InputError:
            if count == 1:
                raise
    rows, header_row = table.rows, table.header_row
    widths = np.asarray(grid.widths)[rows - 1 if len(rows) else [header_row - 1]]
    width = max(int(np.bincount(widths).argmax()), len(table.header) * table.has_header)
    margin = next(n for n, column in enumerate(grid.columns) if any(column.to_pylist()))
    found = roles_in(replace(table, header_rows=[], notes=[]), columns, reader)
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
        f"read_csv({log_files.path_list(files)}, auto_detect = false, header = false, "
        f"columns = {{{kinds}}}, delim = {text(layout.delimiter)}, skip = {layout.skip}, "
        f"store_rejects = true, compression = '{files[0].compression}', {NO_PARTITIONS}"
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
    return delimited_scan(
        [log_files.with_plain_lines(file, scratch) for file in files], layout, share
    )


def json_layout(file: LogFile) -> str:
    """DuckDB's name for how the objects are arranged."""
    lines = [line for line in file.head.split(b"\n") if line.strip()][:6]
    if lines[0].lstrip().startswith(b"[") and not all(line.startswith(b"[") for line in lines[1:]):
        return "array"
    if len(lines) == 1 and lines[0].lstrip().startswith(b"["):
        return "array"
    spread = lines[0].strip() == b"{"
    return "unstructured" if spread else "newline_delimited"


def json_scan(
    files: list[LogFile],
    layout: str,
    share: float,
    columns: LogColumns,
    database: Database,
    reader: Reader,
) -> Scan:
    """The scan of JSON files of one layout."""
    rows = (
        f"read_json_objects({log_files.path_list(files)}, format = '{layout}', {NO_PARTITIONS}, "
        f"compression = '{files[0].compression}', ignore_errors = {layout == 'newline_delimited'})"
    )
    label = label_of(files)
    try:
        lines = database.run(f"SELECT json(json) FROM {rows} WHERE json IS NOT NULL LIMIT 1000")
        sample = [json.loads(line) for (line,) in lines]
        if any(map(is_tweet, sample)):
            if columns.log == "locations" and not columns.has_outlines:
                raise InputError(
                    f"{label} holds tweets, whose coordinates need areas with outlines. "
                    "Give --areas a file of polygons, or a folder from `epinvade basins`."
                )
            key = "\n".join(file.label for file in files)
            tweets = tweet_log(database, rows, key, columns.log)
            roles = {role: name(role) for role in tweets.roles}
            return Scan(
                label=label, share=share, columns=roles, rows=tweets.rows, dropped=tweets.dropped
            )
    except (duckdb.InvalidInputException, duckdb.IOException, json.JSONDecodeError) as error:
        raise log_files.unreadable(label, reason(error)) from None
    keys = sorted({key for item in sample for key in _keys(item)})
    if not keys:
        raise InputError(f"{label} has no JSON objects. Give one object on each line.")
    header = pd.DataFrame(columns=[".".join(key) for key in keys])
    found = roles_in(frame_table(label, header), columns, reader)
    pointers = ", ".join(text(_pointer(keys[position])) for position in found.values())
    return Scan(
        label=label,
        share=share,
        columns={role: f"cells[{number}]" for number, role in enumerate(found, start=1)},
        rows=f"(SELECT json_extract_string(json, [{pointers}]) AS cells FROM {rows})",
        damaged="cells IS NULL",
    )


def _keys(item: Any) -> Iterator[tuple[str, ...]]:
    for key, value in item.items() if isinstance(item, dict) else ():
        if isinstance(value, dict):
            yield from ((key, *inner) for inner in _keys(value))
        else:
            yield (key,)


def _pointer(key: tuple[str, ...]) -> str:
    return "".join("/" + part.replace("~", "~0").replace("/", "~1") for part in key)
