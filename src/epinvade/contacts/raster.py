"""A GeoTIFF of people per pixel, as cells of 15 arc minutes."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epinvade.contacts.tessellation import CELL_DEGREES
from epinvade.errors import InputError
from epinvade.io.shapes import degrees_transformer, import_geo
from epinvade.numerics.arrays import Floats
from epinvade.progress import progress_bar

_COLUMNS, _ROWS = round(360 / CELL_DEGREES), round(180 / CELL_DEGREES)
_PIXELS_PER_STRIP = 4_000_000
_CELL_METRES = 27_800


def is_raster(source: object) -> bool:
    """Whether this is the path of a GeoTIFF."""
    return isinstance(source, str | Path) and Path(source).suffix.lower() in (".tif", ".tiff")


def read_raster(file: Path, notes: list[str]) -> pd.DataFrame:
    """The cells with people: `lat`, `lon` and `population`. Coarser pixels are cells already."""
    rasterio = import_geo("rasterio", f"Reading {file}")
    if not file.is_file():
        raise InputError(f"{file} is not a file. Check the path.")
    try:
        with warnings.catch_warnings(action="ignore"):
            raster = rasterio.open(file.resolve(), driver="GTiff")
        with raster:
            if raster.crs is None:
                raise InputError(f"{file} states no coordinate system. Export it with one.")
            if raster.count > 1:
                notes.append(f"{file} has {raster.count} bands; the first is taken as people.")
            side = CELL_DEGREES if raster.crs.is_geographic else _CELL_METRES
            strips = _pixels(raster, file, notes)
            if max(raster.res) > 0.999 * side:
                lat, lon, people = map(np.concatenate, zip(*strips, strict=True))
            else:
                lat, lon, people = _summed_in_cells(strips)
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{file} cannot be read as a GeoTIFF: {error}") from None
    return pd.DataFrame({"lat": lat, "lon": lon, "population": people})


def _pixels(raster: Any, file: Path, notes: list[str]) -> Iterator[tuple[Floats, Floats, Floats]]:
    """The centres and counts of the pixels with people, a strip at a time."""
    to_degrees = degrees_transformer(file, raster.crs.to_wkt())
    height, grid, negative = max(1, _PIXELS_PER_STRIP // raster.width), raster.transform, 0
    with progress_bar("Reading the population grid", raster.height) as advance:
        for top in range(0, raster.height, height):
            window = ((top, min(top + height, raster.height)), (0, raster.width))
            stored = raster.read(1, window=window, masked=True).astype(float)
            people = (stored * raster.scales[0] + raster.offsets[0]).filled(0)
            negative += int((people < 0).sum())
            row, column = np.nonzero(people > 0)
            across, down = column + 0.5, row + top + 0.5
            x, y = (
                grid.a * across + grid.b * down + grid.c,
                grid.d * across + grid.e * down + grid.f,
            )
            lon, lat = map(np.atleast_1d, to_degrees.transform(x, y))
            if not (np.abs(lat) <= 90).all():
                raise InputError(f"{file} has people off the globe. Check its coordinate system.")
            yield lat, (lon + 180) % 360 - 180, people[row, column]
            advance(height)
    if negative:
        notes.append(f"{file}: {negative:,} negative pixels were taken as having no data.")


def _summed_in_cells(
    strips: Iterator[tuple[Floats, Floats, Floats]],
) -> tuple[Floats, Floats, Floats]:
    totals = np.zeros(_ROWS * _COLUMNS)
    for lat, lon, people in strips:
        row = np.minimum((lat + 90) // CELL_DEGREES, _ROWS - 1)
        cell = row * _COLUMNS + ((lon + 180) // CELL_DEGREES) % _COLUMNS
        totals += np.bincount(cell.astype(np.int64), people, minlength=len(totals))
    up, along = np.divmod(np.flatnonzero(totals), _COLUMNS)
    return (up + 0.5) * CELL_DEGREES - 90, (along + 0.5) * CELL_DEGREES - 180, totals[totals > 0]
