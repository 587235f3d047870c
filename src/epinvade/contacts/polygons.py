"""Finding the polygon that holds each of very many points."""

import numpy as np
import shapely

from epinvade.numerics.arrays import Floats, Indices, Objects

OUTSIDE = -1
_MOST_CELLS = 4_000_000


class PolygonIndex:
    """A grid that lists, for each of its cells, the polygons whose bounds touch it.

    Shapely's own tree needs an object for each point, which costs more than the test itself.
    A point on a border, or in an overlap, goes to the polygon that comes first.
    """

    def __init__(self, polygons: Objects, owners: Indices) -> None:
        self._parts, whole = shapely.get_parts(polygons, return_index=True)
        self._owners = owners[whole]
        shapely.prepare(self._parts)
        west, south, east, north = shapely.bounds(self._parts).T
        self._corner = west.min(), south.min()
        width, height = east.max() - west.min(), north.max() - south.min()
        covered = max(width * height, float(((east - west) * (north - south)).sum()))
        typical = float(np.median(np.maximum(east - west, north - south)))
        self._side = max(typical / 8, np.sqrt(covered / _MOST_CELLS), 1e-6)
        self._columns, self._rows = int(width / self._side) + 2, int(height / self._side) + 2

        (left, bottom), (right, top) = self._cell(south, west), self._cell(north, east)
        across = (right - left + 1).astype(np.int64)
        sizes = across * (top - bottom + 1).astype(np.int64)
        part = np.repeat(np.arange(len(sizes)), sizes)
        up, along = np.divmod(np.arange(len(part)) - (np.cumsum(sizes) - sizes)[part], across[part])
        cells = ((bottom[part] + up) * self._columns + left[part] + along).astype(np.int64)
        self._listed = part[np.argsort(cells, kind="stable")]
        counts = np.bincount(cells, minlength=self._columns * self._rows)
        self._first = np.concatenate([[0], np.cumsum(counts)])

    def __call__(self, lat: Floats, lon: Floats) -> Indices:
        """The owner of the polygon at each point, or OUTSIDE."""
        found = np.full(len(lat), OUTSIDE, dtype=np.int32)
        column, row = self._cell(lat, lon)
        on_grid = (column >= 0) & (column < self._columns) & (row >= 0) & (row < self._rows)
        points = np.flatnonzero(on_grid)
        cells = (row[points] * self._columns + column[points]).astype(np.int64)
        # Neighbouring points, taken together, find their polygon in the processor's cache.
        order = np.argsort(cells)
        points, cells = points[order], cells[order]
        slot, end = self._first[cells], self._first[cells + 1]
        waiting = slot < end
        while waiting.any():
            points, slot, end = points[waiting], slot[waiting], end[waiting]
            part = self._listed[slot]
            inside = shapely.intersects_xy(self._parts[part], lon[points], lat[points])
            found[points[inside]] = self._owners[part[inside]]
            slot += 1
            waiting = ~inside & (slot < end)
        return found

    def _cell(self, lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
        west, south = self._corner
        return np.floor((lon - west) / self._side), np.floor((lat - south) / self._side)
