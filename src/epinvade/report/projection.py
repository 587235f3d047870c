"""Flattening the globe. Both projections keep areas true, take degrees, and give kilometres."""

from dataclasses import dataclass

import numpy as np

from epinvade.model.geography import EARTH_RADIUS_KM, great_circle_km, unit_vectors
from epinvade.numerics.arrays import Counts, Floats

_WIDEST_REGION_KM = 6_700
_FEWEST_PLACES_FOR_INSETS = 20
_LEAST_MAIN_SHARE = 0.85
_MOST_INSETS = 5
_MOST_CELLS = 3_000


@dataclass(frozen=True)
class Azimuthal:
    """Lambert's azimuthal projection about a centre. It has no seam at the date line."""

    lat: float
    lon: float

    def __call__(self, lat: Floats, lon: Floats) -> Floats:
        """Points as rows of x and y."""
        north, east, centre = np.radians(lat), np.radians(lon - self.lon), np.radians(self.lat)
        across = np.cos(north) * np.cos(east)
        cosine = np.sin(centre) * np.sin(north) + np.cos(centre) * across
        stretch = EARTH_RADIUS_KM * np.sqrt(2 / np.maximum(1 + cosine, 1e-9))
        x = np.cos(north) * np.sin(east)
        y = np.cos(centre) * np.sin(north) - np.sin(centre) * across
        return np.column_stack([stretch * x, stretch * y])

    def distance_km(self, lat: Floats, lon: Floats) -> Floats:
        """How far points are from the centre."""
        return great_circle_km(self.lat, self.lon, lat, lon)


@dataclass(frozen=True)
class EqualEarth:
    """The world projection of Šavrič, Patterson and Jenny, about a central meridian."""

    lon: float

    def __call__(self, lat: Floats, lon: Floats) -> Floats:
        """Points as rows of x and y."""
        return self.unwrapped(lat, self.east_of_centre(lon))

    def east_of_centre(self, lon: Floats) -> Floats:
        """Degrees from the central meridian, from -180 to 180; both ends keep their side."""
        east = lon - self.lon
        return np.where(np.abs(east) > 180.001, (east + 180) % 360 - 180, east)

    @staticmethod
    def unwrapped(lat: Floats, east: Floats) -> Floats:
        """Points by their degrees east of the centre, which may run on past the map's edge."""
        angle = np.arcsin(np.sqrt(3) / 2 * np.sin(np.radians(lat)))
        height = np.polynomial.Polynomial(
            [0, 1.340264, 0, -0.081106, 0, 0, 0, 0.000893, 0, 0.003796]
        )
        x = 2 / np.sqrt(3) * np.radians(east) * np.cos(angle) / height.deriv()(angle)
        return np.asarray(EARTH_RADIUS_KM * np.column_stack([x, height(angle)]))


Projection = Azimuthal | EqualEarth


def fitting_projection(lat: Floats, lon: Floats) -> Projection:
    """A regional projection for points within about a continent, and otherwise the world's."""
    regional = centred_on(lat, lon)
    if regional.distance_km(lat, lon).max() <= _WIDEST_REGION_KM:
        return regional
    # The map is cut at the date line, unless the places leave a much wider gap elsewhere.
    degrees = np.unique(np.floor((lon + 180) % 360)) - 180
    gaps = np.diff(degrees, append=degrees[0] + 360)
    widest = int(gaps.argmax())
    if gaps[widest] < 90:
        return EqualEarth(0.0)
    return EqualEarth(float((degrees[widest] + gaps[widest] / 2) % 360 - 180))


def centred_on(lat: Floats, lon: Floats) -> Azimuthal:
    """The azimuthal projection about the middle of the points' extent."""
    vectors = unit_vectors(lat, lon)
    return _about(vectors.min(axis=0) + vectors.max(axis=0))


def distant_groups(lat: Floats, lon: Floats) -> Counts:
    """0 for the places of the main map, and 1, 2, ... for small groups far from it.

    Showing Hawaii or Réunion where it lies would leave most of the picture empty.
    """
    together = np.zeros(len(lat), dtype=np.int64)
    if len(lat) < _FEWEST_PLACES_FOR_INSETS:
        return together
    vectors = unit_vectors(lat, lon)
    distances = _about(np.median(vectors, axis=0)).distance_km(lat, lon)
    core = float(np.quantile(distances, _LEAST_MAIN_SHARE))
    if core == 0 or core > _WIDEST_REGION_KM / 2 or distances.max() < 3 * core:
        return together

    clusters = _clusters(vectors, core / 3)
    if clusters is None:
        return together
    main = clusters == np.bincount(clusters).argmax()
    distances = centred_on(lat[main], lon[main]).distance_km(lat, lon)
    radius = distances[main].max()
    far = distances > 1.15 * radius
    if far.mean() > 1 - _LEAST_MAIN_SHARE or distances.max() < 2 * radius or radius == 0:
        return together
    groups = _clusters(vectors[far], 0.6 * radius)
    if groups is None:
        return together
    # An island just offshore, such as Corsica, stays where it is.
    sizes = np.bincount(groups) * (np.bincount(groups, distances[far] > 1.6 * radius) > 0)
    if np.count_nonzero(sizes) <= _MOST_INSETS:
        rank = np.argsort(np.argsort(-sizes, kind="stable")) + 1
        together[far] = np.where(sizes > 0, rank, 0)[groups]
    return together


def _clusters(vectors: Floats, link_km: float) -> Counts | None:
    """Groups, from 1, of points that steps of `link_km` join; None if they are too scattered."""
    from scipy.cluster.hierarchy import fclusterdata

    cells_in_link = 4
    steps = np.rint(vectors * (cells_in_link * EARTH_RADIUS_KM / link_km))
    # One number for each cell sorts many times faster than its three.
    keys = steps[:, 0] * 2.0**26 + steps[:, 1] + 1j * steps[:, 2]
    _, first, cell_of = np.unique(keys, return_index=True, return_inverse=True)
    if len(first) > _MOST_CELLS:
        return None
    if len(first) == 1:
        return np.ones(len(vectors), dtype=np.int64)
    labels = fclusterdata(steps[first], cells_in_link, criterion="distance")
    return np.asarray(labels, dtype=np.int64)[cell_of]


def _about(vector: Floats) -> Azimuthal:
    x, y, z = vector
    lat, lon = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
    return Azimuthal(float(lat), float(lon))
