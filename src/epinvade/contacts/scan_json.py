"""JSON logs: one object for each row, or tweets."""

import json
from collections.abc import Iterator
from typing import Any

import duckdb
import pandas as pd

from epinvade.contacts.database import Database, name, reason, text
from epinvade.contacts.log_columns import LogColumns
from epinvade.contacts.log_files import (
    LogFile,
    path_list,
    unreadable,
)
from epinvade.contacts.scan import NO_PARTITIONS, Scan, label_of, roles_in
from epinvade.contacts.sources import Reader
from epinvade.contacts.tweets import is_tweet, tweet_log
from epinvade.errors import InputError
from epinvade.io.tables.typed import frame_table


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
        f"read_json_objects({path_list(files)}, format = '{layout}', {NO_PARTITIONS}, "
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
        raise unreadable(label, reason(error)) from None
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
