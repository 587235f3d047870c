"""Dividing the globe among hubs: the nearest in the same country, by great circle."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from epinvade.contacts.polygons import OUTSIDE
from epinvade.model.geography import EARTH_RADIUS_KM, unit_vectors
from epinvade.numerics.arrays import Floats, Indices

CELL_DEGREES = 0.25
# Half the diagonal of a 15' cell at the equator, where cells are largest.
_CELL_RADIUS_KM = 19.7


class Nearest:
    """The nearest of some sites. Chords order them as arcs do, and know no date line or pole."""

    def __init__(self, lat: Floats, lon: Floats) -> None:
        # Of sites at one spot the first is kept, so that the tree's layout never decides.
        spots, self._sites = np.unique(unit_vectors(lat, lon), axis=0, return_index=True)
        self._tree = KDTree(spots)

    def __call__(self, lat: Floats, lon: Floats, within_km: float = np.inf) -> Indices:
        """The position of the site nearest to each point, or OUTSIDE if none is within reach."""
        chord = 2 * np.sin(min(within_km / EARTH_RADIUS_KM, np.pi) / 2) + 1e-12
        _, spot = self._tree.query(unit_vectors(lat, lon), distance_upper_bound=chord)
        return np.asarray(np.append(self._sites, OUTSIDE)[spot], dtype=np.int32)


def nearest_hubs(hubs: pd.DataFrame, points: pd.DataFrame, reach_km: float) -> Indices:
    """The row in `hubs` that each point belongs to. Both have `lat`, `lon` and `country`."""
    found = np.full(len(points), OUTSIDE, dtype=np.int32)
    hubs_in = hubs.groupby("country").indices
    hub_lat, hub_lon = coordinates(hubs)
    lat, lon = coordinates(points)
    for country, rows in points.groupby("country").indices.items():
        if (local := hubs_in.get(country)) is not None:
            nearest = Nearest(hub_lat[local], hub_lon[local])(lat[rows], lon[rows], reach_km)
            found[rows] = np.append(local, OUTSIDE)[nearest]
    return found


class BasinIndex:
    """The basin at a point: that of its cell or, where nobody lives, of the nearest hub.

    There the country is taken to be that of the nearest cell.
    """

    def __init__(self, basins: pd.DataFrame, cells: pd.DataFrame, reach_km: float) -> None:
        self._hubs, self._reach_km = basins, reach_km
        self._nearest_cell = Nearest(*coordinates(cells))
        self._countries = cells["country"].to_numpy()
        self._basins = np.append(pd.Index(basins["id"]).get_indexer(pd.Index(cells["basin"])), 0)

    def __call__(self, lat: Floats, lon: Floats) -> Indices:
        """The row in `basins` at each point, or OUTSIDE."""
        cell = self._nearest_cell(lat, lon, _CELL_RADIUS_KM)
        found = self._basins[cell].astype(np.int32)
        if (remote := cell == OUTSIDE).any():
            country = self._countries[self._nearest_cell(lat[remote], lon[remote])]
            points = pd.DataFrame({"lat": lat[remote], "lon": lon[remote], "country": country})
            found[remote] = nearest_hubs(self._hubs, points, self._reach_km)
        return found


def coordinates(table: pd.DataFrame) -> tuple[Floats, Floats]:
    """A table's latitudes and longitudes."""
    return table["lat"].to_numpy(dtype=float), table["lon"].to_numpy(dtype=float)
