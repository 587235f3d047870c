import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epinvade.ensemble.moments import Histogram, Moments

SHARES = (0.0, 0.05, 0.5, 0.95, 1.0)


@given(st.lists(st.integers(0, 10**10), min_size=1, max_size=60), st.sampled_from([4, 64]))
def test_quantiles_are_within_the_stated_resolution(values, resolution):
    histogram = Histogram(resolution, rows=2)
    for part in np.array_split(np.array(values), 3):
        histogram.add(np.ones(len(part), int), part)
    empty, found = histogram.quantiles(SHARES).T
    assert np.isnan(empty).all()
    assert found == pytest.approx(np.quantile(values, SHARES), rel=1 / resolution)


@given(st.lists(st.integers(0, 127), min_size=1, max_size=60))
def test_small_values_are_exact(values):
    histogram = Histogram(64)
    histogram.add(np.zeros(len(values), int), np.array(values))
    assert histogram.quantiles(SHARES)[:, 0] == pytest.approx(np.quantile(values, SHARES))


def test_moments_do_not_overflow_or_depend_on_order():
    values = np.random.default_rng(0).integers(0, 10**10, 100_000)
    forward, backward = Moments(), Moments()
    forward.add(np.zeros(len(values), int), values)
    for part in np.array_split(values[::-1], 7):
        backward.add(np.zeros(len(part), int), part)
    mean, error = forward.mean_and_error(len(values))
    assert (mean, error) == backward.mean_and_error(len(values))
    assert (mean[0], error[0]) == pytest.approx(
        (values.mean(), values.std(ddof=1) / len(values) ** 0.5)
    )
