import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import epinvade as ep
from epinvade.networks.structure import degree_mixing
from epinvade.networks.synthetic import configuration_graph


def scale_free(nodes=2000, layout="diffusion", **more):
    return ep.ScaleFree(nodes=nodes, layout=layout, **more)


def rebuilt(network):
    """Through the checked constructor, which sorts, merges repeats and drops loops."""
    fields = ("ids", "population", "origin", "destination", "flow")
    return ep.Network.from_arrays(**{name: getattr(network, name) for name in fields})


@pytest.mark.parametrize("exponent", [0.5, 1.5, 2.1])
def test_the_graph_is_simple_and_keeps_every_degree(exponent):
    rng = np.random.default_rng(1)
    possible = np.arange(2, 71)
    weights = possible**-exponent
    degree = rng.choice(possible, 5000, p=weights / weights.sum())
    degree[0] += degree.sum() % 2
    edges = configuration_graph(degree, rng)
    low, high = np.divmod(edges, 5000)
    assert (low < high).all()
    assert len(set(edges)) == len(edges)
    assert (np.bincount([*low, *high]) == degree).all()


def test_impossible_degrees_are_refused_and_do_not_loop():
    with pytest.raises(ep.InputError, match="No graph without loops"):
        configuration_graph(np.array([3, 1]), np.random.default_rng(1))


@given(st.integers(2, 50), st.floats(0, 1), st.sampled_from([0.1, 2.1, 20]), st.integers(0, 99))
def test_any_small_description_builds(nodes, height, exponent, seed):
    least = max(1, int(height * nodes**0.5))
    spec = scale_free(nodes, min_degree=least, degree_exponent=exponent)
    network = ep.build_network(spec, seed=seed)
    assert rebuilt(network) == network
    assert (rebuilt(network).degree == network.degree).all()
    assert network.degree.min() >= least


def test_an_odd_sum_that_cannot_be_redrawn_is_noted():
    network = ep.build_network(scale_free(9, min_degree=3), seed=1)
    assert sorted(network.degree) == [3] * 8 + [4]
    assert "even sum" in network.notes[0]


@pytest.mark.parametrize("exponent", [1.5, 2.1])
def test_degrees_follow_the_power_law_and_are_nearly_uncorrelated(exponent):
    network = ep.build_network(scale_free(20_000, degree_exponent=exponent), seed=2)
    expected = np.arange(2, 142) ** -exponent
    observed = np.bincount(network.degree, minlength=142)[2:]
    groups = np.unique(np.geomspace(1, 100, 15).astype(int) - 1)
    expected = np.add.reduceat(expected * 20_000 / expected.sum(), groups)
    assert stats.chisquare(np.add.reduceat(observed, groups), expected).pvalue > 1e-4
    assert abs(degree_mixing(network)[0]) < 0.03


def test_poisson_degrees():
    spec = ep.Poisson(nodes=100_000, mean_degree=3, layout="commuting")
    network = ep.build_network(spec, seed=3)
    assert rebuilt(network) == network
    # Every link adds to two degrees, which doubles the variance of their mean.
    assert abs(network.degree.mean() - 3) < 4 * np.sqrt(2 * 3 / 100_000)
    assert abs(network.degree.var() - 3) < 4 * np.sqrt((2 * 3 + 2 * 9) / 100_000)
    assert (network.population[network.degree == 0] == 1).all()


@pytest.mark.parametrize(("mean_degree", "links"), [(1e-9, 0), (5, 30)])
def test_empty_and_complete_poisson_graphs(mean_degree, links):
    spec = ep.Poisson(nodes=6, mean_degree=mean_degree, layout="diffusion", theta=-2)
    network = ep.build_network(spec, seed=1)
    assert len(network.flow) == links
    assert (network.population == 1000).all()


@pytest.mark.parametrize(
    ("layout", "theta"), [("diffusion", 0.5), ("diffusion", -0.4), ("commuting", 0.5)]
)
def test_populations_and_flows_are_the_papers(layout, theta):
    network = ep.build_network(scale_free(300, layout, theta=theta), seed=4)
    degree, people = network.degree, network.population
    size = degree ** (1 + theta if layout == "diffusion" else 1)
    assert (people == np.rint(1000 * size / size.mean())).all()
    for start, end, flow in zip(network.origin, network.destination, network.flow, strict=True):
        around = network.destination[network.origin == start]
        if layout == "diffusion":
            rate = degree[end] ** theta / (degree[around] ** theta).sum()
        else:
            rate = people[end] / (people[start] + people[around].sum())
        assert flow == pytest.approx(rate * people[start])


def test_seeds_and_realisations():
    first = ep.build_network(scale_free(), seed=1)
    assert first == ep.build_network(scale_free(seed=1), seed=2)
    assert first != ep.build_network(scale_free(), seed=2)
    assert first != ep.build_network(scale_free(), seed=1, realisation=1)
    assert ep.build_network(scale_free()) != ep.build_network(scale_free())
    other_layout = ep.build_network(scale_free(layout="commuting"), seed=1)
    assert (first.destination == other_layout.destination).all()


def test_refusals():
    with pytest.raises(ep.InputError, match=r"would need about \d+ TB of memory.*--nodes"):
        ep.build_network(scale_free(10**12))
    with pytest.raises(ep.InputError, match="seed is -1"):
        ep.build_network(scale_free(), seed=-1)
    with pytest.raises(ep.InputError, match="Give ScaleFree"):
        ep.build_network("scale-free")
