import numpy as np
import pytest
import shapely

import epinvade as ep


@pytest.mark.parametrize(
    ("name", "places", "people", "links", "commuters"),
    [
        # The Census totals, less two thirds of the 30,132 tripled commuters and the self-flows.
        ("us-counties-2000", 3108, 279_503_848, 161_522, 34_097_929 - 20_088),
        ("us-counties-2015", 3142, 315_993_715, 135_760 - 3142, 39_531_332),
    ],
)
def test_totals_names_and_outlines(name, places, people, links, commuters):
    network = ep.load_network(name)
    assert (len(network), network.population.sum()) == (places, people)
    assert (len(network.flow), network.flow.sum()) == (links, commuters)
    assert network == ep.read_network(network.places, network.flows)
    assert "Census Bureau" in network.credit
    outlines = shapely.from_wkb(network.outlines)
    assert (shapely.area(outlines) > 0).all()
    points = shapely.points(network.lon, network.lat)
    assert np.mean(shapely.intersects(outlines, points)) > 0.98
    assert network.names[network.locate("06037")] == "Los Angeles County, CA"


def test_the_2000_network_is_repaired_and_cuts_as_in_the_paper():
    network = ep.load_network("us-counties-2000")
    assert network.outflow[network.locate("22095")] == 30_132 / 3
    assert len(network.within(miles=125).flow) == 74_970


def test_a_misspelt_name_gets_the_nearest():
    with pytest.raises(ep.InputError, match='Did you mean "us-counties-2015"'):
        ep.load_network("us-county-2015")
