"""Reading features with geometry: GeoJSON, TopoJSON, shapefile and GeoPackage."""

from __future__ import annotations

import json
import re
import zipfile
from contextlib import suppress
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from shapely.affinity import translate
from shapely.errors import ShapelyError
from shapely.geometry import shape

from epinvade.errors import InputError, did_you_mean, import_extra
from epinvade.io.tables.decoding import check_encoding, encoding_of, to_utf8
from epinvade.io.tables.unpacking import DAMAGE, check_zip, read_content
from epinvade.numerics.arrays import Floats, Objects

if TYPE_CHECKING:
    import pandas as pd

_JSON = (".geojson", ".topojson")
_GDAL = (".shp", ".gpkg")
_AS_STORED = "ISO-8859-1"
"""The encoding with a character for each byte, from which the bytes can be had back."""
_DECLARES_FEATURES = re.compile(rb'"type"\s*:\s*"(Feature|FeatureCollection|Topology)"')
# WGS 84, NAD83 and ETRS89 differ by about a metre, which no map of populations resolves.
_DEGREES = re.compile(r"(CRS84|CRS83|EPSG\D*(\d+(\.\d+)*:)?(4326|4269|4258))$", re.IGNORECASE)
_ARC_DEPTH = {"LineString": 0, "MultiLineString": 1, "Polygon": 1, "MultiPolygon": 2}


@dataclass(frozen=True)
class Shapes:
    """Features, row for row."""

    properties: pd.DataFrame
    """A feature's own id is in the column "id", unless a property has that name."""
    geometries: Objects
    """Shapely geometries in longitude and latitude; None where a feature has none."""
    notes: list[str] = field(default_factory=list)


def is_shapes_file(path: object) -> bool:
    """Whether this is the path of a file for `read_shapes`, and not of a plain table."""
    if not isinstance(path, str | PathLike):
        return False
    file = Path(path)
    name = re.sub(r"\.(gz|zst|bz2|xz)$", "", file.name.lower())
    if name.endswith(_JSON + _GDAL):
        return True
    try:
        if name.endswith(".zip"):
            return bool(_members(file))
        return name.endswith(".json") and bool(_DECLARES_FEATURES.search(read_content(file).data))
    except DAMAGE:  # The table reader says what is wrong with it.
        return False


def read_shapes(
    path: str | PathLike[str], *, layer: str | None = None, encoding: str | None = None
) -> Shapes:
    """The features of a file. `layer` chooses among a file's layers or TopoJSON objects."""

    file = Path(path)
    if not file.is_file():
        raise InputError(f"{file} is not a file. Check the path.")
    notes: list[str] = []
    try:
        member = None
        if file.suffix.lower() == ".zip":
            with zipfile.ZipFile(file) as archive:
                check_zip(str(file), archive, file.stat().st_size)
            members = {Path(name).stem: name for name in _members(file)}
            if len(members) == 1:
                (member,) = members.values()
            else:
                member, layer = members[_choose(file, list(members), layer)], None
        if (member or file.name).lower().endswith(_GDAL):
            properties, geometries, system = _read_with_gdal(file, member, layer, encoding, notes)
        else:
            properties, geometries, system = _read_json(file, member, layer, encoding, notes)
    except (OSError, zipfile.BadZipFile) as error:
        raise InputError(f"{file} cannot be read ({error}). Copy or download it again.") from None
    if not len(geometries):
        raise InputError(f"{file} has no features. Check the file.")
    if system is not None and not _DEGREES.search(system):
        geometries = _reproject(file, geometries, system)
    return Shapes(properties, in_degrees(geometries, file), notes)


def _members(file: Path) -> list[str]:
    with zipfile.ZipFile(file) as archive:
        names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
    return [name for name in names if name.lower().endswith(_JSON + _GDAL)]


def _choose(file: Path, layers: list[str], layer: str | None) -> str:
    if not layers:
        raise InputError(f"{file} holds no shapes. Check the file.")
    if layer in layers or (layer is None and len(layers) == 1):
        return layer or layers[0]
    listed = ", ".join(f'"{name}"' for name in layers)
    if layer is None:
        raise InputError(f'{file} has the layers {listed}. Choose one, as in "{file}/{layers[0]}".')
    raise InputError(f'{file} has no layer "{layer}", only {listed}.{did_you_mean(layer, layers)}')


def _read_json(
    file: Path, member: str | None, layer: str | None, encoding: str | None, notes: list[str]
) -> tuple[pd.DataFrame, Objects, str | None]:
    import pandas as pd

    content = read_content(file / (member or "")).data
    try:
        document = json.loads(to_utf8(str(file), content, encoding, notes))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{file}, line {error.lineno}: not valid JSON ({error.msg}). "
            "Give GeoJSON, TopoJSON, a shapefile or a GeoPackage."
        ) from None
    try:
        if document["type"] == "Topology":
            features = topology_features(document, _choose(file, list(document["objects"]), layer))
        else:
            features = [document] if document["type"] == "Feature" else document["features"]
        geometries = np.empty(len(features), dtype=object)
        geometries[:] = [shape(item["geometry"]) if item["geometry"] else None for item in features]
        rows = [
            ({"id": item["id"]} if "id" in item else {}) | (item.get("properties") or {})
            for item in features
        ]
        system = ((document.get("crs") or {}).get("properties") or {}).get("name")
    except InputError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError, ShapelyError) as error:
        raise InputError(
            f"{file} is not a valid GeoJSON or TopoJSON collection of features "
            f"({type(error).__name__}: {error}). Export it again."
        ) from None
    # As objects, whole numbers stay exact in a column that also has gaps.
    return pd.DataFrame(rows, dtype=object), geometries, system


def _read_with_gdal(
    file: Path, member: str | None, layer: str | None, encoding: str | None, notes: list[str]
) -> tuple[pd.DataFrame, Objects, str | None]:
    import pandas as pd

    pyogrio = import_extra("pyogrio", "geo", f"Reading {file}")
    source = str(file.resolve()) if member is None else f"/vsizip/{{{file.resolve()}}}/{member}"
    is_shapefile = (member or file.name).lower().endswith(".shp")

    def read(written_as: str | None) -> tuple[Any, dict[str, list[Any]]]:
        layers = [name for name, kind in pyogrio.list_layers(source) if kind is not None]
        chosen = _choose(file, layers, layer)
        about, table = pyogrio.read_arrow(source, layer=chosen, encoding=written_as)
        return about, table.to_pydict()

    try:
        columns = None
        if not (is_shapefile and encoding):
            with suppress(UnicodeError):
                about, columns = read(None)
        if columns is None and not is_shapefile:
            raise InputError(f"{file} has text that is not UTF-8. Export it again.")
        if columns is None:
            about, columns = read(_AS_STORED)
            columns = _decoded(str(file), columns, encoding, notes)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise InputError(
            f"{file} cannot be read: {error} A shapefile needs its .shx, .dbf and .prj beside it."
        ) from None
    geometries = shapely.from_wkb(columns.pop(about["geometry_name"] or "wkb_geometry"))
    properties = pd.DataFrame(columns, index=range(len(geometries)), dtype=object)
    return properties, geometries, about["crs"]


def _decoded(
    label: str, columns: dict[str, list[Any]], encoding: str | None, notes: list[str]
) -> dict[str, list[Any]]:
    """A shapefile's columns, read as stored, in their real encoding."""
    cells = [*columns, *(cell for column in columns.values() for cell in column)]
    stored = "\n".join(cell for cell in cells if isinstance(cell, str)).encode(_AS_STORED)
    name = encoding_of(label, stored, encoding, notes) or "utf-8"
    check_encoding(name)

    def decode(cell: Any) -> Any:
        # A field has a fixed width in bytes, and so may end inside a letter.
        return cell.encode(_AS_STORED).decode(name, "replace") if isinstance(cell, str) else cell

    return {decode(header): list(map(decode, column)) for header, column in columns.items()}


def degrees_transformer(file: Path, system: str) -> Any:
    """What takes a file's x and y to longitude and latitude."""
    pyproj = import_extra("pyproj", "geo", f"The coordinate system of {file}")
    try:
        return pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f'{file} states the coordinate system "{system[:60]}", which has no known place on '
            "the globe. Export it as EPSG:4326."
        ) from None


def _reproject(file: Path, geometries: Objects, system: str) -> Objects:

    transformer = degrees_transformer(file, system)
    moved = shapely.transform(geometries, lambda xy: np.column_stack(transformer.transform(*xy.T)))
    return np.asarray(moved, dtype=object)


def topology_features(topology: dict[str, Any], name: str) -> list[dict[str, Any]]:
    """One object of a TopoJSON topology, as GeoJSON features."""
    transform = topology.get("transform")

    def positions(stored: Any, *, steps: bool) -> Floats:
        points = np.array(stored, dtype=float)[..., :2]
        if transform is None:
            return points
        points = points.cumsum(axis=0) if steps else points
        return np.asarray(points * transform["scale"] + transform["translate"])

    arcs = [positions(arc, steps=True) for arc in topology["arcs"]]

    def lines(indices: Any, depth: int) -> Any:
        if depth:
            return [lines(inner, depth - 1) for inner in indices]
        parts = [arcs[index] if index >= 0 else arcs[~index][::-1] for index in indices]
        line = np.concatenate([parts[0], *(part[1:] for part in parts[1:])]).tolist()
        # Simplification can leave a ring with fewer than the four points that GEOS asks for.
        return line + line[-1:] * (4 - len(line))

    def geometry(item: dict[str, Any]) -> dict[str, Any] | None:
        kind = item.get("type")
        if kind is None:
            return None
        if kind == "GeometryCollection":
            parts = [part for part in map(geometry, item["geometries"]) if part]
            return {"type": kind, "geometries": parts}
        if kind in _ARC_DEPTH:
            return {"type": kind, "coordinates": lines(item["arcs"], _ARC_DEPTH[kind])}
        return {"type": kind, "coordinates": positions(item["coordinates"], steps=False).tolist()}

    chosen = topology["objects"][name]
    items = chosen["geometries"] if chosen["type"] == "GeometryCollection" else [chosen]
    return [item | {"geometry": geometry(item)} for item in items]


def in_degrees(geometries: Objects, file: Path) -> Objects:
    """Valid, flat geometries with longitudes from -180 to 180, cut at the date line."""
    flat = np.array(shapely.force_2d(geometries), dtype=object)
    west, south, east, north = shapely.bounds(flat).T
    if (np.maximum(-west, east) > 360.001).any() or (np.maximum(-south, north) > 90.001).any():
        raise InputError(
            f"{file} has coordinates that are not longitude and latitude, in that order, and "
            "states no other coordinate system. Export it as EPSG:4326, or with its system."
        )
    polygonal = np.isin(shapely.get_type_id(flat), (3, 6))
    wide = (east - west > 270) | (east > 180.001) | (west < -180.001)
    for index in np.flatnonzero(polygonal & wide):
        parts = [_repaired(_cut_at_date_line(part)) for part in _polygons(flat[index])]
        flat[index] = shapely.union_all(parts)
    for index in np.flatnonzero(polygonal & ~shapely.is_valid(flat)):
        flat[index] = _repaired(flat[index])
    flat[shapely.is_empty(flat)] = None
    return flat


def _repaired(geometry: Any) -> Any:
    """The surface that a geometry covers, as valid polygons."""
    # Ring by ring, because GEOS gives up on a polygon with a ring that has collapsed to a line.
    surfaces = []
    for polygon in _polygons(geometry):
        shell, *holes = (
            shapely.MultiPolygon(_polygons(shapely.make_valid(shapely.Polygon(ring))))
            for ring in shapely.get_rings(polygon)
        )
        surfaces.append(shell.difference(shapely.union_all(holes)) if holes else shell)
    return shapely.union_all(surfaces) if surfaces else shapely.MultiPolygon()


def _polygons(geometry: Any) -> list[Any]:
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return [part for part in parts if isinstance(part, shapely.Polygon) and not part.is_empty]


def _cut_at_date_line(polygon: Any) -> Any:
    shell, *holes = (shapely.get_coordinates(ring) for ring in shapely.get_rings(polygon))
    jumps = np.abs(np.diff(shell[:, 0]))
    # An edge from -180 to 180 bounds the map, as at a pole, and does not cross the line.
    crosses = ((jumps > 270) & (jumps < 359.999)).any() or (
        (jumps > 270).any() and not polygon.is_valid
    )
    if crosses and abs(np.unwrap(shell[:, 0], period=360)[-1] - shell[0, 0]) < 180:
        for ring in (shell, *holes):
            ring[:, 0] = np.unwrap(ring[:, 0], period=360)
            ring[:, 0] -= 360 * np.round((ring[:, 0].mean() - shell[:, 0].mean()) / 360)
    whole = _repaired(shapely.Polygon(shell, holes))
    world = shapely.box(-180, -90.001, 180, 90.001)
    pieces = [translate(whole, shift).intersection(world) for shift in (-360, 0, 360)]
    return shapely.MultiPolygon([part for piece in pieces for part in _polygons(piece)])
