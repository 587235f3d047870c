from dataclasses import replace

import numpy as np
import pytest

import epinvade as ep
from epinvade.model.geography import great_circle_km


def places(population, lat, lon, **more):
    ids = [f"{number:03}" for number in range(len(population))]
    nothing = {"origin": [], "destination": [], "flow": []}
    return ep.Network.from_arrays(
        ids=ids, population=population, lat=lat, lon=lon, **nothing, **more
    )


@pytest.fixture(scope="module")
def towns():
    chance = np.random.default_rng(1)
    return places(chance.lognormal(9, 1, 60), chance.uniform(40, 45, 60), chance.uniform(0, 5, 60))


def distances(network):
    return great_circle_km(network.lat[:, None], network.lon[:, None], network.lat, network.lon)


def test_gravity_follows_its_formula(towns):
    km = distances(towns) + np.diag(np.full(len(towns), np.inf))
    pull = towns.population**0.8 / km**1.5
    expected = 0.2 * towns.population[:, None] * pull / pull.sum(axis=1, keepdims=True)
    found = ep.gravity_network(
        towns, commuters="20%", population_exponent=0.8, distance_exponent=1.5
    )
    assert found.to_sparse().toarray() == pytest.approx(expected, rel=1e-9)


def test_radiation_follows_its_formula(towns):
    km, people = distances(towns), towns.population.astype(float)
    expected = np.zeros(km.shape)
    for i, j in zip(*np.nonzero(km), strict=True):
        m, n = people[i], people[j]
        s = people[km[i] < km[i, j]].sum() - m
        expected[i, j] = 0.1 * m / (1 - m / people.sum()) * m * n / ((m + s) * (m + n + s))
    assert ep.radiation_network(towns).to_sparse().toarray() == pytest.approx(expected, rel=1e-9)


def test_places_at_the_same_distance_are_treated_alike():
    row = places([1000, 1000, 1000, 500], [0, 0, 0, 0], [-1, 0, 1, 1])
    flows = ep.radiation_network(row).to_sparse().toarray()
    assert flows[1] == pytest.approx([40, 0, 40, 20])


@pytest.mark.parametrize("model", [ep.gravity_network, ep.radiation_network])
def test_a_limit_on_links_loses_no_commuters(towns, model):
    leaving = np.arange(len(towns), dtype=float)
    sparse = model(replace(towns, columns={"out": leaving}), commuters="out", neighbours=5)
    assert np.bincount(sparse.origin).max() == 5
    assert sparse.outflow == pytest.approx(leaving)
    assert sparse == ep.read_network(sparse.places, sparse.flows)
    assert "modelled, not observed" in sparse.notes[-1]


def test_gravity_keeps_the_link_to_a_far_city():
    network = places([100] * 10 + [10**7], [0] * 11, [*np.arange(10) / 10, 3])
    assert 10 in ep.gravity_network(network, neighbours=2).destination[:2]


@pytest.mark.parametrize("neighbours", [15, 200])
def test_the_fit_recovers_the_exponents(towns, neighbours):
    truth = ep.gravity_network(towns, population_exponent=0.6, distance_exponent=3.1)
    fit = ep.fit_gravity(truth, neighbours=neighbours)
    assert (fit.population_exponent, fit.distance_exponent) == pytest.approx((0.6, 3.1), abs=1e-6)
    observed, modelled = truth.to_sparse().toarray(), fit.network.to_sparse().toarray()
    assert fit.common_part == pytest.approx(np.minimum(observed, modelled).sum() / observed.sum())
    assert (fit.common_part > 0.999999) == (neighbours == 200)


def test_what_a_model_cannot_use_is_named(towns):
    pair = ep.gravity_network(places([50, 50], [0, 1], [0, 1]))
    for call, message in (
        (lambda: ep.radiation_network(replace(towns, lat=None)), "coordinates"),
        (lambda: ep.gravity_network(places([5, 5], [0, np.nan], [0, 1])), '"001", have none'),
        (lambda: ep.gravity_network(towns, neighbours=0), "neighbours is 0"),
        (lambda: ep.gravity_network(towns, commuters=12), "more than the whole"),
        (lambda: ep.gravity_network(towns, commuters="out"), "not a numeric column"),
        (lambda: ep.gravity_network(towns, distance_exponent=np.nan), "distance_exponent is nan"),
        (lambda: ep.fit_gravity(towns), "no flows"),
        (lambda: ep.fit_gravity(pair), "do not settle"),
    ):
        with pytest.raises(ep.InputError, match=message):
            call()
