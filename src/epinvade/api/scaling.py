"""The scaling fit alone, on any table of populations and values."""

import math
from typing import TYPE_CHECKING

from epinvade.api.result import Result, table_property
from epinvade.api.settings import whole_number
from epinvade.contacts.fit import LEAST_AREAS, RESAMPLES, expected_values, fit_summary
from epinvade.contacts.scaling_table import read_scaling_table
from epinvade.contacts.sources import Reader
from epinvade.errors import InputError
from epinvade.io.tables import Source
from epinvade.io.tables.rows import RowChoice, Rows
from epinvade.model.record import Record
from epinvade.report.words.scaling import sentences, warnings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Scaling(Result):
    """How a value grows with population. `SIR(contact_exponent=result)` takes its gamma - 1.

    Attributes:
        areas: Every row's `population` and `value`, and the value that the fit `expected`.
    """

    areas = table_property("areas")

    @property
    def gamma(self) -> float:
        """The exponent of the power law."""
        return float(self._record.summary["gamma"])

    @property
    def se(self) -> float:
        """The standard error of gamma."""
        return float(self._record.summary["se"])

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% bootstrap interval of gamma."""
        low, high = self._record.summary["interval"]
        return float(low), float(high)

    @property
    def p_value(self) -> float:
        """The one-sided p of the t-test against gamma = 1."""
        return float(self._record.summary["p_value"])

    @property
    def contact_exponent(self) -> float:
        """gamma - 1: how the value for each person grows with population."""
        return self.gamma - 1

    def plot(self) -> "Figure":
        """The log-log plot, with the power law and the linear null model."""
        from epinvade.report.pictures.scaling import plot_fit

        return plot_fit(self._record)


def fit_scaling(
    table: Source,
    *,
    population: str | int | None = None,
    value: str | int | None = None,
    rows: Rows = None,
    resamples: int = RESAMPLES,
    seed: int = 0,
    encoding: str | None = None,
    decimal_mark: str | None = None,
) -> Scaling:
    """Fit value ~ population ** gamma by least squares on logarithms, and test gamma = 1.

    Args:
        table: A file or frame with a row for each area.
        population: Its column of populations, by name or by number from 1.
        value: Its column of values; needed only if it has several other columns of numbers.
        rows: The rows to keep, as "year=2019" or {"year": 2019}.
        resamples: How many resamples of the areas give the bootstrap interval.
        seed: That of the resamples. It is fixed, so that one table always gives one answer.
        encoding: That of a text file which is not UTF-8.
        decimal_mark: "point" or "comma", where numbers can be read two ways.

    Returns:
        The exponent with its standard error, interval and test, and each area's expected value.
    """
    resamples = whole_number("resamples", resamples, least=100, most=10**6)
    seed = whole_number("seed", seed, least=0)
    reader = Reader(encoding, decimal_mark, rows=RowChoice(rows))
    areas, label, name = read_scaling_table(table, population, value, reader)
    fit = fit_summary(areas["population"], areas["value"], resamples=resamples, seed=seed)
    if math.isnan(fit["gamma"]):
        raise InputError(
            f"{label} has {fit['areas']} rows with a positive population and {name}. A fit needs "
            f"at least {LEAST_AREAS}, which are not all of one population."
        )
    summary = fit | {"contact_exponent": fit["gamma"] - 1, "value": name}
    record = Record(
        kind="scaling",
        words=sentences(summary),
        summary=summary | {"resamples": resamples, "seed": seed},
        tables={"areas": areas.assign(expected=expected_values(areas, fit))},
        warnings=(*reader.notes, *warnings(summary, label)),
    )
    return Scaling(record)
