import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epinvade as ep


@pytest.fixture
def table():
    generator = np.random.default_rng(0)
    people = np.rint(generator.lognormal(11, 1.2, 200))
    return pd.DataFrame(
        {"population": people, "calls": people**1.04 * generator.lognormal(0, 0.4, 200)}
    )


def test_the_fit_matches_scipy_and_the_textbook(table):
    x, y = np.log(table.to_numpy().T)
    line, count = stats.linregress(x, y), len(x)
    fit = ep.fit_scaling(table).summary
    assert (fit["gamma"], fit["se"]) == pytest.approx((line.slope, line.stderr))
    assert fit["p_value"] == pytest.approx(stats.t.sf(abs(line.slope - 1) / line.stderr, count - 2))
    assert fit["adjusted_r2"] == pytest.approx(1 - (1 - line.rvalue**2) * (count - 1) / (count - 2))
    assert fit["null_adjusted_r2"] == pytest.approx(1 - np.var(y - x) / np.var(y))


def test_the_bootstrap_agrees_with_the_standard_error_and_ignores_row_order(table):
    result = ep.fit_scaling(table)
    expected = result.gamma + np.array([-1.96, 1.96]) * result.se
    assert result.interval == pytest.approx(expected, abs=0.5 * result.se)
    assert ep.fit_scaling(table[::-1]).summary == result.summary


def test_rows_without_a_logarithm_are_counted(table):
    more = pd.DataFrame({"population": [10, 20, 0], "calls": [0, np.nan, 5]})
    result = ep.fit_scaling(pd.concat([table, more], ignore_index=True))
    assert (result.summary["areas"], result.summary["left_out"]) == (200, 3)
    assert "3 of 203 rows were left out" in result.warnings[0]
    assert result.gamma == ep.fit_scaling(table).gamma


def test_exactly_linear_data_is_not_called_significant(table):
    result = ep.fit_scaling(table.assign(calls=table["population"] * 3.7))
    assert result.p_value == 0.5
    np.testing.assert_allclose(result.areas["expected"], result.areas["value"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table[:2], "at least 3"),
        (lambda table: table.assign(population=5), "not all of one population"),
        (lambda table: table.assign(visits=1.5), "no value column.*--value"),
        (lambda table: table.assign(population=-1), "is negative"),
    ],
)
def test_tables_that_cannot_be_fitted_say_why(table, change, message):
    with pytest.raises(ep.InputError, match=message):
        ep.fit_scaling(change(table))


def test_no_contact_exponent_is_advised_from_a_fit_that_cannot_support_one(table):
    narrow = pd.DataFrame({"population": [1000, 1001, 1002], "contacts": [50, 20, 90]})
    assert "--contact-exponent" in str(ep.fit_scaling(table))
    assert "--contact-exponent" not in str(ep.fit_scaling(narrow))
