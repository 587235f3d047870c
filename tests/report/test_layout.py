import numpy as np
import pytest
import shapely

import epinvade as ep
from epinvade.model.geography import great_circle_km
from epinvade.report.layout import has_map, map_layout
from epinvade.report.projection import Azimuthal, EqualEarth

WORLD = {"lat": [35, 38, 51, -34, -23, 28], "lon": [140, -122, 0, 151, -46, 77]}


@pytest.mark.parametrize(
    ("projection", "definition"),
    [
        (Azimuthal(40, -170), "+proj=laea +lat_0=40 +lon_0=-170"),
        (EqualEarth(150), "+proj=eqearth +lon_0=150"),
    ],
)
def test_projections_agree_with_proj(projection, definition):
    pyproj = pytest.importorskip("pyproj")
    lat, lon = np.array([60.0, -20, 5, 52]), np.array([-150.0, 170, -100, 179])
    expected = np.column_stack(pyproj.Proj(f"{definition} +R=6371008.8")(lon, lat)) / 1000
    np.testing.assert_allclose(projection(lat, lon), expected, atol=1e-3)


@pytest.mark.parametrize("lon", [(2.0, 2.6, 2.0), (179.7, -179.7, 179.7), (359.7, 0.3, 359.7)])
def test_a_region_keeps_its_distances_and_bearings_wherever_it_lies(places, lon):
    lat = (60.0, 60.0, 60.3)
    corner, east, north = map_layout(places(3, lat=lat, lon=lon)).points
    assert east[0] - corner[0] == pytest.approx(great_circle_km(60, 0, 60, 0.6), rel=0.001)
    assert north[1] - corner[1] == pytest.approx(great_circle_km(60, 0, 60.3, 0), rel=0.001)


def test_alaska_and_hawaii_go_in_insets_and_the_other_states_fill_the_map():
    network = ep.load_network("us-counties-2015")
    layout = map_layout(network)
    state = np.array([place[:2] for place in network.ids])
    for frame, code in zip(layout.guides, ("02", "15"), strict=True):
        inside = shapely.contains_xy(shapely.Polygon(frame), *layout.points.T)
        np.testing.assert_array_equal(inside, state == code)
    left, _, right, _ = layout.bounds
    assert np.ptp(layout.points[~np.isin(state, ("02", "15")), 0]) > 0.9 * (right - left)
    assert layout.outlined.all()


def test_an_island_offshore_stays_where_it_is(places):
    lat, lon = (grid.ravel() for grid in np.meshgrid(np.arange(43, 51), np.arange(-2, 8)))
    layout = map_layout(places(82, lat=[*lat, 41.5, -21], lon=[*lon, 9.5, 55.5]))
    assert [text for *_, text in layout.labels[: layout.insets]] == ["21°S 56°E"]


def test_a_link_over_the_edge_of_the_world_leaves_and_comes_back(places):
    layout = map_layout(places(6, **WORLD))
    pieces, links = layout.segments([0, 2], [1, 3])
    assert links.tolist() == [0, 1, 0]
    np.testing.assert_array_equal([pieces[0, 0], pieces[2, 1]], layout.points[:2])
    np.testing.assert_allclose(pieces[0, 1] * [-1, 1], pieces[2, 0])
    assert np.abs(pieces[[0, 2], 1, 0] - pieces[[0, 2], 0, 0]).max() < 6_000


def test_an_outline_over_the_date_line_does_not_streak_across_the_world(places):
    island = shapely.Polygon([(178, -17), (-179, -17), (-179, -16), (178, -16)]).wkb
    lat, lon = [*WORLD["lat"], -16.5], [*WORLD["lon"], 179]
    layout = map_layout(places(7, lat=lat, lon=lon, outlines=[*[None] * 6, island]))
    assert layout.outlined.tolist() == [False] * 6 + [True]
    assert 200 < np.ptp(layout.rings.vertices[:, 0]) < 500


def test_outlines_alone_make_a_map_and_an_unknown_place_is_left_off(places):
    network = places(2, outlines=[shapely.box(0, 0, 1, 1).wkb, None])
    layout = map_layout(network)
    assert has_map(network)
    assert layout.located.tolist() == [True, False]
    assert len(layout.segments([0], [1])[0]) == 0


@pytest.mark.parametrize("count", [1, 30])
def test_places_at_one_point_still_have_a_frame(places, count):
    layout = map_layout(places(count, lat=[10] * count, lon=[10] * count))
    assert 0.3 < layout.aspect < 3


def test_a_map_needs_coordinates(places):
    network = places(2, lat=[np.nan] * 2, lon=[np.nan] * 2)
    assert not has_map(network)
    with pytest.raises(ep.InputError, match='Add "lat" and "lon"'):
        map_layout(network)
