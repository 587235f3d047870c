import gzip
import json
import sys
import zipfile

import numpy as np
import pytest
import shapely

import epinvade as ep
from epinvade import InputError
from epinvade.contacts.basin_tables import read_raster
from epinvade.io.shapes import is_shapes_file, read_shapes


def collection(*rings, **more):
    features = [
        {"type": "Feature", "id": "07", "geometry": {"type": "Polygon", "coordinates": [ring]}}
        for ring in rings
    ]
    return json.dumps({"type": "FeatureCollection", "features": features, **more})


SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]


def test_topojson_arcs_are_shared_reversed_and_scaled(tmp_path):
    arcs = [[[2, 0], [0, 2]], [[2, 2], [-2, 0], [0, -2], [2, 0]], [[2, 0], [4, 0], [0, 2], [-4, 0]]]
    parts = [
        {"type": "Polygon", "arcs": [[0, 1]], "id": "01"},
        {"type": "MultiPolygon", "arcs": [[[2, -1]]], "id": "02", "properties": {"n": 2**60 + 1}},
        {"type": None},
    ]
    topology = {
        "type": "Topology",
        "transform": {"scale": [0.5, 0.5], "translate": [10, 40]},
        "arcs": arcs,
        "objects": {"towns": {"type": "GeometryCollection", "geometries": parts}, "all": parts[0]},
    }
    (path := tmp_path / "map.json.gz").write_bytes(gzip.compress(json.dumps(topology).encode()))
    assert is_shapes_file(path)
    shapes = read_shapes(path, layer="towns")
    assert shapes.geometries[0].equals(shapely.box(10, 40, 11, 41))
    assert shapes.geometries[1].equals(shapely.box(11, 40, 13, 41))
    assert shapes.geometries[2] is None
    assert shapes.properties.loc[1].to_dict() == {"id": "02", "n": 2**60 + 1}
    with pytest.raises(InputError, match='layers "towns", "all"'):
        read_shapes(path)


@pytest.mark.parametrize("east", [-179, 181])
def test_a_polygon_across_the_date_line_is_cut_there(tmp_path, east):
    ring = [[179, 0], [east, 0], [east, 1], [179, 1], [179, 0]]
    (path := tmp_path / "a.geojson").write_text(collection(ring))
    (polygon,) = read_shapes(path).geometries
    assert shapely.contains_xy(polygon, [179.5, -179.5, 0], 0.5).tolist() == [True, True, False]


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.zip", "a.geojson"])
def test_other_coordinate_systems_become_degrees(tmp_path, name):
    raw = pytest.importorskip("pyogrio.raw")
    degree = 111_319.49  # At the equator, in the web's Mercator.
    square = shapely.to_wkb(np.array([shapely.box(10 * degree, 0, 11 * degree, degree)]))
    written = tmp_path / name.replace(".zip", ".shp")
    codes = [np.array(["007"], dtype=object)]
    raw.write(str(written), square, codes, ["code"], geometry_type="Polygon", crs="EPSG:3857")
    if name.endswith(".zip"):
        parts = list(tmp_path.iterdir())
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            for part in parts:
                archive.write(part, f"inner/{part.name}")
    assert is_shapes_file(tmp_path / name)
    shapes = read_shapes(tmp_path / name)
    assert shapes.geometries[0].bounds == pytest.approx((10, 0, 11, 1), abs=1e-3)
    assert shapes.properties["code"].tolist() == ["007"]


def test_only_what_needs_the_geo_extra_asks_for_it(tmp_path, monkeypatch):
    for module in ("pyogrio", "pyproj"):
        monkeypatch.setitem(sys.modules, module, None)
    system = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::4269"}}
    (plain := tmp_path / "a.geojson").write_text(collection(SQUARE, crs=system))
    assert read_shapes(plain).geometries[0].area == 1
    (tmp_path / "a.gpkg").touch()
    with pytest.raises(InputError, match=r"epinvade\[geo\]"):
        read_shapes(tmp_path / "a.gpkg")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("{", "not valid JSON"),
        ("[1]", "not a valid GeoJSON"),
        (collection(), "no features"),
        (collection((np.array(SQUARE) * 5e5).tolist()), "not longitude and latitude"),
    ],
)
def test_a_bad_file_says_what_is_wrong(tmp_path, content, message):
    (path := tmp_path / "a.geojson").write_text(content)
    with pytest.raises(InputError, match=message):
        read_shapes(path)


@pytest.mark.parametrize(
    ("page", "name", "given", "stated"),
    [
        ("cp1252", "Besançon", None, None),
        ("cp1250", "Łódź", "cp1250", None),
        ("cp1250", "Łódź", "cp1250", "ISO-8859-1"),
        ("cp1250", "Łódź", None, "CP1250"),
        ("cp1252", "Besançon", None, "UTF-8"),
        ("utf-8", "Łódź", "cp1250", None),
    ],
)
def test_a_shapefile_is_read_in_its_encoding(tmp_path, page, name, given, stated):
    raw = pytest.importorskip("pyogrio.raw")
    square = shapely.to_wkb(np.array([shapely.box(0, 0, 1, 1)]))
    fields = [np.array([name], dtype=object), np.array([900]), np.array([name], dtype=object)]
    path, headers = tmp_path / "a.shp", ["id", "population", name[:6]]
    raw.write(
        str(path), square, fields, headers, geometry_type="Polygon", crs="EPSG:4326", encoding=page
    )
    path.with_suffix(".cpg").unlink()
    if stated:
        path.with_suffix(".cpg").write_text(stated)
    assert read_shapes(path, encoding=given).properties[name[:6]].tolist() == [name]
    areas = ep.contacts.read_areas(path, encoding=given)
    assert ("is not UTF-8" in " ".join(areas.notes)) == (page == "cp1252")
    assert list(ep.read_network(path, encoding=given).ids) == [name]


def test_a_raster_in_a_local_system_is_refused(tmp_path):
    rasterio = pytest.importorskip("rasterio")
    grid = {"crs": 'LOCAL_CS["site",UNIT["metre",1]]', "transform": rasterio.Affine.scale(9, -9)}
    size = {"width": 2, "height": 2, "count": 1, "dtype": "float64"}
    with rasterio.open(path := tmp_path / "people.tif", "w", **size, **grid) as raster:
        raster.write(np.ones((1, 2, 2)))
    with pytest.raises(InputError, match=r"people\.tif states the coordinate system.*EPSG:4326"):
        read_raster(path, [])
