import numpy as np
import pandas as pd
import pytest
import shapely

import epinvade as ep
from epinvade.contacts.areas import locator_of
from epinvade.contacts.polygons import OUTSIDE, PolygonIndex


def test_the_index_agrees_with_testing_every_polygon():
    generator = np.random.default_rng(0)
    discs = shapely.buffer(
        shapely.points(generator.uniform(-20, 20, (40, 2))), generator.uniform(1, 6, 40)
    )
    rings = shapely.difference(discs, shapely.buffer(shapely.centroid(discs), 0.7))
    polygons = shapely.union(rings[:20], rings[20:])
    lat, lon = generator.uniform(-30, 30, (2, 5000))
    inside = shapely.intersects_xy(polygons[:, None], lon, lat)
    expected = np.where(inside.any(axis=0), inside.argmax(axis=0), OUTSIDE)
    found = PolygonIndex(polygons, np.arange(20, dtype=np.int32))(lat, lon)
    assert found.tolist() == expected.tolist()


@pytest.fixture
def counties(write_boxes):
    def write(*columns):
        facts = [("01001", 10, "AL"), ("01003", 30, "GA"), ("06037", 50, "CA"), ("06099", 70, "CA")]
        rows = [dict(zip(("GEOID", "population", "state"), row, strict=True)) for row in facts]
        return write_boxes(
            ((n, 0, n + 1, 1), {name: row[name] for name in ("GEOID", *columns)})
            for n, row in enumerate(rows)
        )

    return write


LOOKUP = pd.DataFrame({"county": [1001, 1003, 6037], "metro": ["East", "East", "West"]})


def test_a_lookup_merges_polygons_and_sums_their_people(counties):
    areas = ep.contacts.read_areas(counties("population", "state"), lookup=LOOKUP, group="state")
    assert areas.table.to_numpy().tolist() == [["East", "GA", 40], ["West", "CA", 50]]
    assert locator_of(areas)(np.full(4, 0.5), np.arange(4) + 0.5).tolist() == [0, 0, 1, OUTSIDE]
    assert "1 id outside every area" in " ".join(areas.notes)


@pytest.mark.parametrize(
    "given",
    [
        {"populations": pd.DataFrame({"id": ["West", "East"], "population": [50, 40]})},
        {"populations": pd.DataFrame({"id": [1001, 1003, 6037], "population": [10, 30, 50]})},
        {"lookup": LOOKUP.assign(population=[10, 30, 50])},
        {"lookup": LOOKUP.assign(population=[40, 40, 50])},
        {"lookup": LOOKUP.assign(population=[40, 40, 50]).rename(columns={"metro": "area"})},
    ],
)
def test_populations_may_be_of_the_parts_or_of_the_wholes(counties, given):
    areas = ep.contacts.read_areas(counties(), **{"lookup": LOOKUP} | given)
    assert areas.table.to_numpy().tolist() == [["East", 40], ["West", 50]]


def test_events_may_name_a_part_or_a_whole(counties):
    areas = ep.contacts.read_areas(counties("population"), lookup=LOOKUP)
    events = pd.DataFrame({"user": [1, 2, 3], "area": ["1003", "East", "Atlantis"]})
    result = ep.measure_contacts(events, pd.DataFrame([[1, 2], [2, 1]]), areas)
    assert result.areas["internal_degree"].tolist() == [2, 0]
    assert '"Atlantis"' in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("columns", "given", "message"),
    [
        ((), {}, "no population column.*--populations"),
        (("population",), {"group": "country"}, 'no column "country"'),
        (("population",), {"lookup": LOOKUP.assign(county=[7, 8, 9])}, "lookup's ids"),
        (("population",), {"lookup": LOOKUP.assign(county=1001, n=1)}, "on an earlier row"),
        ((), {"populations": pd.DataFrame({"id": ["x"], "population": [1]})}, "No area"),
    ],
)
def test_areas_that_cannot_be_used_say_why(counties, columns, given, message):
    with pytest.raises(ep.InputError, match=message):
        ep.contacts.read_areas(counties(*columns), **given)


def test_coordinates_need_outlines(events, mentions):
    with pytest.raises(ep.InputError, match="no outlines"):
        ep.measure_contacts(events, mentions, pd.DataFrame({"id": ["A"], "population": [5]}))
