"""Giving hubs and cells countries that can be compared."""

from __future__ import annotations

import numpy as np
import pandas as pd
import shapely

from epinvade.contacts.polygons import OUTSIDE, PolygonIndex
from epinvade.contacts.sources import Reader
from epinvade.contacts.tessellation import Nearest, coordinates
from epinvade.errors import InputError
from epinvade.io.tables import Column, Source
from epinvade.io.tables.columns import Matcher

_NAME = Column("country", ("admin", "name", "country_name", "name_0", "iso3", "id"), required=False)
_COAST_STEP_DEGREES = 0.1


def with_countries(
    hubs: pd.DataFrame, cells: pd.DataFrame, outlines: Source | None, reader: Reader
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Both tables with a `country`, which is blank throughout if borders are not known."""
    if outlines is not None:
        return _from_outlines(hubs, cells, outlines, reader)
    if lacking := [name for name, t in (("hubs", hubs), ("cells", cells)) if "country" not in t]:
        reader.notes.append(
            f"The {' and '.join(lacking)} have no country, so basins cross borders. Give both "
            "tables a `country` column, or give --countries a file of polygons."
        )
        return hubs.assign(country=""), cells.assign(country="")
    spelling = {name.casefold(): name for name in sorted(set(cells["country"]))}
    matched = hubs["country"].map(lambda name: spelling.get(name.casefold(), name))
    lengths = [min(table["country"].str.len().median(), 4) for table in (hubs, cells)]
    if lengths[0] == lengths[1] or matched.isin(list(spelling.values())).mean() > 0.5:
        return hubs.assign(country=matched), cells
    # One table has names and the other codes. Most of a country's hubs lie nearest to its cells.
    nearest = cells["country"].to_numpy()[Nearest(*coordinates(cells))(*coordinates(hubs))]
    votes = pd.Series(nearest).groupby(hubs["country"]).agg(lambda codes: codes.mode().iloc[0])
    commonest = hubs["country"].mode().iloc[0]
    reader.notes.append(
        "The hubs and cells write countries differently, so each of the hubs' was matched to the "
        f'one whose cells are nearest to most of its hubs, as "{commonest}" to '
        f'"{votes[commonest]}". To use borders instead, give --countries a file of polygons.'
    )
    return hubs.assign(country=hubs["country"].map(votes)), cells


def _from_outlines(
    hubs: pd.DataFrame, cells: pd.DataFrame, source: Source, reader: Reader
) -> tuple[pd.DataFrame, pd.DataFrame]:
    table, shapes = reader.table_and_shapes(source, [_NAME], "countries")
    if shapes is None or not (drawn := shapely.get_dimensions(shapes) == 2).any():
        raise InputError(
            f"{table.label} has no polygons. Give --countries the countries' outlines."
        )
    matcher = Matcher(table.label, table.header, has_header=True)
    matcher.match([_NAME])
    names = np.array([f"country {number + 1}" for number in range(len(shapes))], dtype=object)
    if "country" in matcher.found:
        given = table.text(matcher.found["country"])
        names = np.where(given == "", names, given)
    rows = np.flatnonzero(drawn).astype(np.int32)
    index = PolygonIndex(shapes[rows], rows)
    coast = shapely.segmentize(shapes[rows], _COAST_STEP_DEGREES)
    corners, owner = shapely.get_coordinates(coast, return_index=True)
    nearest_corner = Nearest(corners[:, 1], corners[:, 0])

    def placed(points: pd.DataFrame) -> pd.DataFrame:
        lat, lon = coordinates(points)
        found = index(lat, lon)
        # Simplified outlines leave many coastal towns and airports at sea.
        at_sea = found == OUTSIDE
        found[at_sea] = rows[owner[nearest_corner(lat[at_sea], lon[at_sea])]]
        offshore.append(int(at_sea.sum()))
        return points.assign(country=names[found])

    offshore: list[int] = []
    hubs, cells = placed(hubs), placed(cells)
    if any(offshore):
        reader.notes.append(
            f"{offshore[0]:,} hubs and {offshore[1]:,} cells lie in no polygon of {table.label}, "
            "and were given the nearest country."
        )
    return hubs, cells
