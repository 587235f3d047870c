"""The outlines of places as plain arrays of rings."""

from dataclasses import dataclass

import numpy as np

from epinvade.model.network import Network
from epinvade.numerics.arrays import Counts, Flags, Floats

_MOST_VERTICES = 600_000
_FINEST_GRID = 16_384
_COARSEST_GRID = 1_024


@dataclass(frozen=True)
class Rings:
    """Closed rings, in order of place. A hole runs the other way round from its shell."""

    vertices: Floats
    """Of shape (vertices, 2): latitude and longitude in degrees, or x and y once projected."""
    ring: Counts
    """The ring of each vertex."""
    place: Counts
    """The place of each ring."""

    @property
    def starts(self) -> Counts:
        """Ring r is `vertices[starts[r]:starts[r + 1]]`."""
        return np.searchsorted(self.ring, np.arange(len(self.place) + 1)).astype(np.int64)

    def keeping(self, vertices: Flags) -> "Rings":
        """These vertices only, without the rings that no longer enclose anything."""
        whole = np.bincount(self.ring[vertices], minlength=len(self.place)) >= 4
        kept = vertices & whole[self.ring]
        return Rings(self.vertices[kept], np.cumsum(whole)[self.ring[kept]] - 1, self.place[whole])

    def thinned(self, extent: float) -> "Rings":
        """Without detail finer than a map of this width shows. Too many rings leave none."""
        grid = _FINEST_GRID
        while grid >= _COARSEST_GRID:
            cells = np.rint(self.vertices * (grid / extent))
            moved = np.diff(cells, axis=0, prepend=np.inf).any(axis=1)
            thinner = self.keeping(moved | (np.diff(self.ring, prepend=-1) != 0))
            if len(thinner.vertices) <= _MOST_VERTICES:
                return thinner
            grid //= 2
        return _no_rings()


def positions_and_rings(network: Network) -> tuple[Floats, Floats, Rings]:
    """Each place's latitude and longitude, NaN if unknown, and the rings in the same order.

    A place with an outline but no coordinates gets a point inside the outline.
    """
    unknown = np.full(len(network), np.nan)
    lat, lon = (np.array(unknown if part is None else part) for part in (network.lat, network.lon))
    if network.outlines is None:
        return lat, lon, _no_rings()
    import shapely

    stored = [item if isinstance(item, bytes) else None for item in network.outlines]
    shapes = shapely.normalize(shapely.from_wkb(np.array(stored, dtype=object)))
    lacking = np.isnan(lat + lon) & (shapely.get_num_coordinates(shapes) > 0)
    lon[lacking], lat[lacking] = shapely.get_coordinates(
        shapely.point_on_surface(shapes[lacking])
    ).T
    parts, place_of_part = shapely.get_parts(shapes, return_index=True)
    # A repaired outline can be a collection that holds a multipolygon.
    polygons, part_of_polygon = shapely.get_parts(parts, return_index=True)
    rings, polygon_of_ring = shapely.get_rings(polygons, return_index=True)
    vertices, ring = shapely.get_coordinates(rings, return_index=True)
    place = place_of_part[part_of_polygon[polygon_of_ring]]
    return lat, lon, Rings(vertices[:, ::-1], ring, place)


def _no_rings() -> Rings:
    return Rings(np.empty((0, 2)), np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64))
