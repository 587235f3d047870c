"""Distances on the globe."""

import numpy as np
from numpy.typing import ArrayLike

from epinvade.numerics.arrays import Floats

EARTH_RADIUS_KM = 6371.0088
KM_PER_MILE = 1.609344


def great_circle_km(
    lat_a: ArrayLike, lon_a: ArrayLike, lat_b: ArrayLike, lon_b: ArrayLike
) -> Floats:
    """The haversine distance between points given in degrees."""
    north_a, east_a, north_b, east_b = map(np.radians, (lat_a, lon_a, lat_b, lon_b))
    chord = (
        np.sin((north_b - north_a) / 2) ** 2
        + np.cos(north_a) * np.cos(north_b) * np.sin((east_b - east_a) / 2) ** 2
    )
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(chord, 1.0))))


def unit_vectors(lat: Floats, lon: Floats) -> Floats:
    """Points given in degrees as rows of x, y and z on the unit sphere."""
    north, east = np.radians(lat), np.radians(lon)
    flat = np.cos(north)
    return np.column_stack([flat * np.cos(east), flat * np.sin(east), np.sin(north)])
