import numpy as np
import pytest
from support import chain

import epinvade as ep


@pytest.mark.parametrize(("exponent", "least"), [(0.5, 1), (2.1, 2), (3.5, 900)])
def test_long_sums_agree_with_summing_every_degree(exponent, least):
    degree = np.arange(least, 100_001.0)
    orders = [-1, 1, 1.5, 4]
    exact = [np.average(degree**order, weights=degree**-exponent) for order in orders]
    degrees = ep.Degrees.scale_free(nodes=1e10, degree_exponent=exponent, min_degree=least)
    assert degrees.moment(orders) == pytest.approx(exact, rel=1e-7)


def test_poisson_moments():
    mean = np.array([0.01, 5.9, 1e6])
    degrees = ep.Degrees.poisson(nodes=1e9, mean_degree=mean)
    assert degrees.moment(1) == pytest.approx(mean)
    assert degrees.moment(3) == pytest.approx(mean**3 + 3 * mean**2 + mean)


def test_counted_degrees():
    assert ep.Degrees.of(chain([9, 9, 9, 9], 1.0)).moment(2) == pytest.approx(2.5)
    assert ep.Degrees.of([0, 0, 1, 3]).moment(1) == pytest.approx(1)


def test_arguments_broadcast():
    grid = ep.Degrees.scale_free(nodes=[[100], [1e9]], degree_exponent=[1.5, 2.1, 3])
    assert grid.moment(2).shape == (2, 3)
    assert grid.moment(2)[0, 1] == pytest.approx(ep.Degrees.scale_free(nodes=100).moment(2))


def test_refusals():
    with pytest.raises(ep.InputError, match=r"(?s)nodes is 1\..*min_degree holds 2.5"):
        ep.Degrees.scale_free(nodes=1, min_degree=[2, 2.5])
    with pytest.raises(ep.InputError, match="above the largest degree"):
        ep.Degrees.scale_free(nodes=8, min_degree=3)
    with pytest.raises(ep.InputError, match="No place has a link"):
        ep.Degrees.of([0, 0])
