"""Turning stored coordinates into plain geometries in longitude and latitude."""

from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.affinity import translate

from epinvade.errors import InputError
from epinvade.numerics.arrays import Floats, Objects

_ARC_DEPTH = {"LineString": 0, "MultiLineString": 1, "Polygon": 1, "MultiPolygon": 2}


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
