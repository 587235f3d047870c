"""Areas with populations: from shapes or a table, as they are or merged through a lookup."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import shapely

from epinvade.contacts.polygons import OUTSIDE, PolygonIndex
from epinvade.contacts.sources import ID, NAME, POPULATION, Reader
from epinvade.errors import InputError, counted, quoted
from epinvade.io.tables import Column, Source, Table
from epinvade.io.tables.columns import Choices, with_choices
from epinvade.io.tables.people import read_people
from epinvade.io.tables.repeats import check_parents, sum_ids
from epinvade.io.tables.rows import RowChoice, Rows
from epinvade.io.tables.spelling import Lookup
from epinvade.numerics.arrays import Floats, Indices, Objects

Locator = Callable[[Floats, Floats], Indices]
"""The row of the area at each latitude and longitude, or OUTSIDE."""

_MERGED = "metro msa cbsa cbsa_code metro_id area_id fua region parent to into"
_MERGED_NAMES = "cbsa_title metro_name msa_name"
_PART = "county stcou part member polygon from"


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Areas:
    """Areas for `measure_contacts`, from `read_areas`."""

    table: pd.DataFrame
    """`id` and `population`, with `name` and `group` where they are known."""
    label: str
    notes: tuple[str, ...] = ()
    """What was left out or assumed in reading them."""
    generated: bool = False
    _locator: Locator | None = None
    _parts: dict[str, int] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Areas of {self.label}: {len(self.table):,} areas>"


def locator_of(areas: Areas) -> Locator | None:
    """How coordinates find their area; None for areas that have no outlines."""
    return areas._locator


def rows_of_ids(areas: Areas, ids: list[str]) -> list[int]:
    """The row of the area that each id names, itself or through one of its parts, or OUTSIDE."""
    whole, parts = Lookup(areas.table["id"]), Lookup(areas._parts)
    rows = []
    for text in ids:
        if (row := whole.find(text)) is None:
            row = OUTSIDE if (part := parts.find(text)) is None else areas._parts[parts.ids[part]]
        rows.append(row)
    return rows


def read_areas(
    source: Source,
    *,
    populations: Source | None = None,
    lookup: Source | None = None,
    group: str | None = None,
    area_columns: Choices = None,
    population_columns: Choices = None,
    lookup_columns: Choices = None,
    rows: Rows = None,
    encoding: str | None = None,
    decimal_mark: str | None = None,
) -> Areas:
    """Read areas from GeoJSON, TopoJSON, a shapefile, a GeoPackage or a table.

    Args:
        source: Has `id`, and optionally `population` and `name`. A path may go on to name a
            layer: "us.topojson/counties". A table serves for events that name their area.
        populations: A table of `id` and `population`, for the shapes or for the merged areas.
        lookup: A table of `id` and `area`, which merges shapes into larger areas. Shapes that it
            does not list are outside every area.
        group: A column of any of the three, such as a country, to fit each of its values apart.
        area_columns: Other names for the columns of `source`, as {"id": "GEOID"}.
        population_columns: The same for `populations`.
        lookup_columns: The same for `lookup`.
        rows: The rows to keep, as "year=2019", or in one table only as "populations:year=2019".
        encoding: That of text files which are not UTF-8.
        decimal_mark: "point" or "comma", where numbers can be read two ways.

    Returns:
        The `areas` of `measure_contacts`.
    """
    reader = Reader(encoding, decimal_mark, rows=RowChoice(rows))
    has_people = populations is None and lookup is None
    columns = [ID, replace(POPULATION, required=has_people), NAME]
    columns = with_choices(columns, area_columns, "--area-columns")
    table, shapes = reader.table_and_shapes(source, columns, "areas")
    if shapes is not None:
        columns = _for_shapes(table, shapes, columns)
    parts = _facts(table, "areas", columns, group, reader, may_repeat=shapes is not None)
    parts["area"] = parts["id"]
    if populations is not None:
        columns = with_choices([ID, POPULATION, NAME], population_columns, "--population-columns")
        people = reader.table(populations, columns, "populations")
        given = _facts(people, "populations", columns, group, reader)
    listed = None
    if lookup is not None:
        listed = _read_lookup(lookup, lookup_columns, group, reader)
        parts["area"] = _joined(parts["id"], listed)["area"]
        _check_lookup(parts, listed, table.label, reader.notes)
    reader.finish_all()
    if populations is not None and (listed is None or not _describes_areas(given, parts)):
        parts = _joined(parts["id"], given).drop(columns="id").combine_first(parts)
        populations = None
    areas = _merge(parts.drop_duplicates("id"), listed, reader.notes)
    if populations is not None:
        areas = _joined(areas["id"], given).drop(columns="id").combine_first(areas)
    areas = _populated(areas, table.label, group, reader.notes)

    owners = pd.Index(areas["id"]).get_indexer(pd.Index(parts["area"])).astype(np.int32)
    order = np.flatnonzero(owners != OUTSIDE)
    order = order[np.argsort(owners[order], kind="stable")]
    locator = None
    if shapes is not None:
        drawn = order[shapely.get_dimensions(shapes[order]) == 2]
        if len(blank := np.setdiff1d(order, drawn)):
            reader.notes.append(
                f"{table.label}: no event can fall in {counted(len(blank), 'feature')} without "
                f"a polygon ({quoted(parts['id'].to_numpy()[blank], 3)})."
            )
        locator = PolygonIndex(shapes[drawn], owners[drawn]) if len(drawn) else None
    return Areas(
        table=areas,
        label=table.label,
        notes=tuple(reader.notes),
        _locator=locator,
        _parts=dict(zip(parts["id"].to_numpy()[order], owners[order].tolist(), strict=True)),
    )


def _for_shapes(table: Table, shapes: Objects, columns: list[Column]) -> list[Column]:
    """Shapes often come without populations, and the message should say where to give them."""
    if not (shapely.get_dimensions(shapes) == 2).any():
        raise InputError(
            f"{table.label} has no polygons. Give areas with outlines, or divide the land among "
            "points with `epinvade basins`."
        )
    option = f"{columns[1].option}, or give a table with --populations"
    return [columns[0], replace(columns[1], option=option), *columns[2:]]


def _facts(
    table: Table,
    role: str,
    columns: list[Column],
    group: str | None,
    reader: Reader,
    *,
    may_repeat: bool = False,
) -> pd.DataFrame:
    """A table's ids and whatever it says of them."""
    found = table.pick(*columns)
    named = [n for n, name in enumerate(table.header) if name.casefold() == str(group).casefold()]
    if group is not None and named:
        found["group"] = (named[0],)
    facts = pd.DataFrame({key: table.text(at) for key, at in found.items()}, dtype=object)
    ids = facts["id"].to_numpy()
    facts = facts.mask(facts == "").assign(id=ids)
    if "population" in found:
        column = next(column for column in columns if column.role == "population")
        facts["population"] = people = read_people(table, column, found["population"], blank=True)
        # A lookup picks its own parts, so sums among them are never counted.
        if role == "areas" and column.required and not may_repeat:
            check_parents(table, found["id"], people, role=role)
    # Features that agree in everything are pieces of one area, such as its islands.
    pieces = facts.duplicated().to_numpy() & may_repeat
    if "area" in found:
        pieces |= facts["area"].isna().to_numpy() | (ids == "")
    remedy = f"Correct it, or choose another column with {columns[0].option}."
    table.report((ids == "") & ~pieces, lambda _: f"the id is missing. {remedy}")
    used = {*found["id"], *found.get("population", ())}
    sum_ids(table, columns[0], found["id"], None, role=role, used=used, among=~pieces)
    reader.finish(table)
    return facts


def _read_lookup(
    source: Source, choices: Choices, group: str | None, reader: Reader
) -> pd.DataFrame:
    columns = [
        replace(ID, names=[*ID.names, *_PART.split()], words=()),
        Column("area", _MERGED.split(), words=("metro", "cbsa", "msa", "area")),
        replace(POPULATION, required=False),
        replace(NAME, names=_MERGED_NAMES.split()),
    ]
    columns = with_choices(columns, choices, "--lookup-columns")
    table = reader.table(source, columns, "lookup")
    if len(table.header) == 2 and table.has_header and not choices:
        # Two columns can only be the part and the whole, which has fewer distinct values.
        part, whole = sorted((1, 2), key=lambda number: -len(set(table.text(number - 1))))
        if len(set(table.text(part - 1))) > len(set(table.text(whole - 1))):
            columns = with_choices(columns, {"id": part, "area": whole}, "--lookup-columns")
    listed = _facts(table, "lookup", columns, group, reader, may_repeat=True).drop_duplicates()
    usable = (listed["id"] != "") & listed["area"].notna()
    if not usable.all():
        rows = counted(int((~usable).sum()), "row")
        reader.notes.append(f"{table.label}: left out {rows} without both an id and an area.")
    return listed[usable].reset_index(drop=True)


def _joined(ids: pd.Series, other: pd.DataFrame) -> pd.DataFrame:
    """The row of `other` for each id, matched even if one of the two has lost leading zeros."""
    known = Lookup(other["id"])
    rows = [OUTSIDE if (row := known.find(text)) is None else row for text in ids]
    return other.reindex(rows).set_axis(ids.index)


def _check_lookup(parts: pd.DataFrame, listed: pd.DataFrame, label: str, notes: list[str]) -> None:
    if parts["area"].isna().all():
        raise InputError(
            f"The lookup's ids ({quoted(listed['id'], 3)}) are not those of {label} "
            f"({quoted(parts['id'], 3)}). Choose the right column with --lookup-columns "
            "id=COLUMN or --area-columns id=COLUMN."
        )
    known = Lookup(parts["id"])
    if absent := [text for text in listed["id"] if not known.candidates(text)]:
        notes.append(
            f"{label} lacks {counted(len(absent), 'id')} of the lookup ({quoted(absent, 3)}), "
            "so their areas are incomplete."
        )
    if unlisted := int(parts["area"].isna().sum()):
        notes.append(f"{label}: the lookup leaves {counted(unlisted, 'id')} outside every area.")


def _describes_areas(given: pd.DataFrame, parts: pd.DataFrame) -> bool:
    """Whether a table of populations is about the merged areas, and not about their parts."""
    used = parts.dropna(subset="area")
    of_areas, of_parts = (_joined(used[key], given)["id"].notna().sum() for key in ("area", "id"))
    return bool(of_areas >= of_parts)


def _merge(parts: pd.DataFrame, listed: pd.DataFrame | None, notes: list[str]) -> pd.DataFrame:
    if listed is None:
        return parts.drop(columns="area")
    # A part's name is not that of the whole.
    pieces = parts.drop(columns="name", errors="ignore").dropna(subset="area")
    areas = pd.DataFrame(index=pd.Index(pieces["area"].unique(), name="area"))
    for table in (pieces, listed):
        grouped = table.groupby("area")
        if "population" in table and (table is pieces or "population" not in areas):
            people = grouped["population"]
            repeats = grouped.size().max() > 1 and (people.nunique() <= 1).all()
            if table is listed and repeats:
                notes.append("The lookup repeats each area's population, so it was not summed.")
                areas["population"] = people.first()
            else:
                areas["population"] = people.sum().where(people.count() == people.size())
        if "name" in table and (grouped["name"].nunique() <= 1).all():
            areas["name"] = grouped["name"].first()
        if "group" in table:
            areas["group"] = _main_group(table, notes)
    return areas.rename_axis("id").reset_index()


def _main_group(parts: pd.DataFrame, notes: list[str]) -> pd.Series:
    weights = parts.assign(weight=parts.get("population", 1.0))
    shares = weights.groupby(["area", "group"], as_index=False)[["weight"]].sum()
    if spanning := shares.loc[shares["area"].duplicated(), "area"].nunique():
        notes.append(
            f"Each area that spans groups ({spanning:,}) is in the one that holds most of it."
        )
    largest = shares.sort_values("weight", ascending=False, kind="stable").drop_duplicates("area")
    return largest.set_index("area")["group"]


def _populated(
    areas: pd.DataFrame, label: str, group: str | None, notes: list[str]
) -> pd.DataFrame:
    """The areas that have people, in the order of their ids."""
    if group is not None and "group" not in areas:
        raise InputError(
            f'--group: there is no column "{group}" in {label}, or in a lookup or table of '
            "populations. Name one of their columns."
        )
    if "population" not in areas or not (peopled := areas["population"] > 0).any():
        raise InputError(
            f"No area of {label} has a population. Give --populations a table with `population` "
            f"and ids such as {quoted(areas['id'], 3)}."
        )
    if not peopled.all():
        notes.append(
            f"{label}: left out {counted(int((~peopled).sum()), 'area')} without a population "
            f"({quoted(areas['id'][~peopled], 3)}); events there are outside every area."
        )
    if group is not None and (ungrouped := int(areas["group"][peopled].isna().sum())):
        notes.append(
            f'No "{group}" is given for {counted(ungrouped, "area")}, so no group has them.'
        )
    order = [name for name in ("id", "name", "group", "population") if name in areas]
    return areas.loc[peopled, order].sort_values("id").reset_index(drop=True)
