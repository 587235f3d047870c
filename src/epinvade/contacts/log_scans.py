"""A log in any format as SQL relations, whose columns are named by their roles."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa

from epinvade.contacts.database import Database, name, reason
from epinvade.contacts.log_columns import IDS, NUMBERS, LogColumns
from epinvade.contacts.log_files import (
    HEAD_BYTES,
    LogFile,
    check_whole,
    examine,
    find_files,
    for_duckdb,
    path_list,
    unreadable,
)
from epinvade.contacts.scan import NO_PARTITIONS, Scan, label_of, roles_in
from epinvade.contacts.scan_json import json_layout, json_scan
from epinvade.contacts.scan_text import delimited_scan, mended_scan, text_layout
from epinvade.contacts.sources import Reader
from epinvade.errors import InputError
from epinvade.io.tables import Source, Table, read_table
from epinvade.io.tables.typed import frame_table

Log: TypeAlias = "Source | Sequence[str | os.PathLike[str]]"
"""A frame, or paths of files or folders, which may hold wildcards."""

_SMALL_BYTES = 4_000_000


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
    files = [file for path in find_files(patterns) for file in examine(path, database.scratch)]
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
            plain = for_duckdb(file, database.scratch, reader)
            layout = (
                json_layout(plain) if file.kind == "json" else text_layout(plain, columns, reader)
            )
            alike[file.kind, plain.compression, layout].append(plain)
            total += plain.size - file.size
    check_whole([file for group in alike.values() for file in group], database.threads)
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
        packing = 1 if file.compression == "uncompressed" or len(file.head) < HEAD_BYTES else 8
        if file.kind != "text" or file.size * packing > _SMALL_BYTES:
            return None
    try:
        table = read_table(
            file.path,
            columns=columns.columns,
            encoding=reader.encoding,
            decimal_mark=reader.decimal_mark,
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
    rows = f"read_parquet({path_list([file])}, {NO_PARTITIONS})"
    try:
        kinds = {row[0]: row[1] for row in database.run(f"DESCRIBE FROM {rows}")}
    except duckdb.Error as error:
        raise unreadable(file.label, reason(error)) from None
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
