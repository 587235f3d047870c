import json

import pandas as pd
import pytest
import shapely


@pytest.fixture
def write_boxes(tmp_path):
    """Write GeoJSON of boxes, each given as (west, south, east, north) and its properties."""

    def write(boxes, name="areas.geojson"):
        features = [
            {
                "type": "Feature",
                "properties": facts,
                "geometry": shapely.box(*box).__geo_interface__,
            }
            for box, facts in boxes
        ]
        path = tmp_path / name
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        return path

    return write


@pytest.fixture
def cities(write_boxes):
    """A, B, C and D: squares of one degree, from 40 north and from 10, 12, 14 and 16 east."""
    return write_boxes(
        ((10 + 2 * n, 40, 11 + 2 * n, 41), {"id": name, "population": 1000 * 2**n, "half": n // 2})
        for n, name in enumerate("ABCD")
    )


@pytest.fixture
def events():
    """Users 1 and 2 live in A, and 3 and 4 in B."""
    return pd.DataFrame({"user": [1, 2, 3, 4], "lat": 40.5, "lon": [10.5, 10.25, 12.5, 12.75]})


@pytest.fixture
def mentions():
    """The ties 1-2 and 2-3; 3 addresses 4 in vain."""
    return pd.DataFrame({"source": [1, 2, 2, 3, 3], "target": [2, 1, 3, 2, 4]})
