"""The places table, from a file of rows or of shapes."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from epinvade.errors import InputError, counted
from epinvade.io.network_files.headers import place_columns
from epinvade.io.network_files.options import ReadOptions
from epinvade.io.tables import Source, Table, read_table
from epinvade.io.tables.columns import Positions, is_unnamed
from epinvade.io.tables.features import read_features
from epinvade.io.tables.layout import TOTAL
from epinvade.model.arrays import Counts, Floats, Objects

MOST_PEOPLE = 1e11
_RESERVED = ("id", "name", "population", "lat", "lon", "outline")


@dataclass(frozen=True, kw_only=True)
class Places:
    """Places in the order of their file. A faulty population is NaN."""

    table: Table
    rows: Counts
    ids: Objects
    population: Floats
    names: Objects | None
    lat: Floats | None
    lon: Floats | None
    outlines: Objects | None
    columns: dict[str, Floats]


def read_places(source: Source, options: ReadOptions) -> Places:
    """Read the places. Faults of single rows are left in the table, to join one report."""
    table, geometries = _table_and_shapes(source, options)
    found = table.pick(*place_columns(options))
    if not len(table):
        raise InputError(f"{table.label} has a header but no places. Check the file.")
    ids = _ids(table, found["id"])
    population = table.numbers(found["population"], kind="count", least=0, most=MOST_PEOPLE)
    _check_totals(table, ids, population)
    lat, lon = _coordinates(table, found)
    outlines = _stored_outlines(table)
    if geometries is not None:
        outlines, centres = _outlines_and_centres(geometries)
        lat, lon = centres if lat is None else (lat, lon)
    names = table.text(found["name"]) if "name" in found else None
    return Places(
        table=table,
        rows=table.rows,
        ids=ids,
        population=population,
        names=None if names is None else np.where(names == "", ids, names),
        lat=lat,
        lon=lon,
        outlines=outlines,
        columns=_other_numbers(table, found),
    )


def _table_and_shapes(source: Any, options: ReadOptions) -> tuple[Table, Objects | None]:
    if features := read_features(source, options.encoding):
        return features
    table = read_table(
        source,
        columns=place_columns(options),
        label="places",
        encoding=options.encoding,
        decimal_mark=options.decimal_mark,
    )
    return table, None


def _ids(table: Table, column: Positions) -> Objects:
    ids = table.text(column)
    if all(re.fullmatch(r"\d+\.0", text) for text in ids):
        table.notes.append(f'{table.label}: ids such as "{ids[0]}" were read without the ".0".')
        ids = np.array([text[:-2] for text in ids], dtype=object)
    first: dict[str, int] = {}
    earliest = np.array([first.setdefault(text, index) for index, text in enumerate(ids)])
    table.report(ids == "", lambda _: "the id is missing. Fill it in, or remove the row.")
    table.report(
        (earliest != np.arange(len(ids))) & (ids != ""),
        lambda index: (
            f'the id "{ids[index]}" is also on row {table.rows[earliest[index]]}. Keep one row '
            "for each place, or choose the id with --id-column (two columns as state+county)."
        ),
    )
    return ids


def _check_totals(table: Table, ids: Objects, population: Floats) -> None:
    """A row for the whole would count everybody twice."""
    whole = population * 2 == np.nansum(population)
    for index in np.flatnonzero(whole):
        whole[index] = TOTAL.fullmatch(ids[index]) is not None
    table.report(whole, lambda index: f'"{ids[index]}" is the sum of the other rows. Remove it.')
    if fractional := int(np.count_nonzero(population % 1 > 0)):
        table.notes.append(
            f"{table.label}: rounded {counted(fractional, 'population')} to whole people."
        )


def _coordinates(table: Table, found: dict[str, Positions]) -> tuple[Floats | None, Floats | None]:
    if ("lat" in found) != ("lon" in found):
        has, lacks = ("lat", "lon") if "lat" in found else ("lon", "lat")
        table.notes.append(
            f"{table.label} has {has} but no {lacks}, so its places have no coordinates. "
            f"--{lacks}-column names it."
        )
    if "lat" not in found or "lon" not in found:
        return None, None
    return (
        table.numbers(found["lat"], kind="small", blank=True, least=-90, most=90),
        table.numbers(found["lon"], kind="small", blank=True, least=-180, most=360),
    )


def _stored_outlines(table: Table) -> Objects | None:
    for name, cells in zip(table.header, table.cells, strict=True):
        if name == "outline" and cells.type in (pa.binary(), pa.large_binary()):
            return np.array(cells.to_pylist(), dtype=object)
    return None


def _outlines_and_centres(geometries: Objects) -> tuple[Objects | None, tuple[Floats, Floats]]:
    import shapely

    areas = shapely.get_dimensions(geometries) == 2
    present = np.where(shapely.is_empty(geometries), np.full(len(areas), None), geometries)
    centres = shapely.centroid(present)
    # The centroid of islands, or of a place cut by the date line, can lie far outside it.
    outside = areas & ~shapely.intersects(present, centres)
    centres[outside] = shapely.point_on_surface(present[outside])
    outlines: Any = shapely.to_wkb(np.where(areas, present, np.full(len(areas), None)))
    return outlines if areas.any() else None, (shapely.get_y(centres), shapely.get_x(centres))


def _other_numbers(table: Table, found: dict[str, Positions]) -> dict[str, Floats]:
    """The other numeric columns, which a scenario can use for immunity, groups and the like."""
    taken = {position for positions in found.values() for position in positions}
    columns = {}
    for position, (name, cells) in enumerate(zip(table.header, table.cells, strict=True)):
        if (
            position in taken
            or is_unnamed(name)
            or name in _RESERVED
            or pa.types.is_nested(cells.type)
        ):
            continue
        parsed = table.parse(cells)
        unread = np.flatnonzero(parsed.bad | parsed.ambiguous)
        read = np.count_nonzero(~np.isnan(parsed.values))
        if not len(unread) and (read or pa.types.is_floating(cells.type)):
            columns[name] = parsed.values
        elif len(unread) and (read > 3 * len(unread) or not parsed.bad.any()):
            row, value = table.rows[unread[0]], table.text(position)[unread[0]][:40]
            table.notes.append(
                f'{table.label}, row {row}: "{value}" '
                f'is not a clear number, so a scenario cannot use the column "{name}".'
            )
    return columns
