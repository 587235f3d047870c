"""The scaling fit alone, on any table of populations and values."""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from epinvade.api.result import Result
from epinvade.api.settings import whole_number
from epinvade.errors import InputError
from epinvade.model.record import Record

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

    from epinvade.io.tables import Source
    from epinvade.io.tables.rows import Rows

RESAMPLES = 2000


class Scaling(Result):
    """How a value grows with population. `SIR(contact_exponent=result)` takes its gamma - 1."""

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

    @property
    def areas(self) -> pd.DataFrame:
        """Every row's `population` and `value`, and the value that the fit `expected`."""
        return self.tables["areas"]

    def plot(self) -> Figure:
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
    """
    from epinvade.contacts.fit import LEAST_AREAS
    from epinvade.contacts.scaling_table import read_scaling_table
    from epinvade.contacts.sources import Reader
    from epinvade.io.tables.rows import RowChoice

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
    used = areas[(areas["population"] > 0) & (areas["value"] > 0)]
    relative = used["population"] / used["population"].mean()
    areas["expected"] = used["value"].mean() * math.exp(fit["intercept"]) * relative ** fit["gamma"]
    if fit["left_out"]:
        reader.notes.append(
            f"{label}: {fit['left_out']:,} of {len(areas):,} rows were left out, because their "
            f"population or {name} is missing, 0 or negative."
        )
    low, high = fit["interval"]
    words = (
        f"gamma = {fit['gamma']:.3f} ± {fit['se']:.3f} (standard error) for {name} against "
        f"population, over {fit['areas']:,} areas.",
        f"Its 95% bootstrap interval is {low:.3f} to {high:.3f}.",
        f"{verdict(fit)} (t = {fit['t']:.3g}, one-sided {p_text(fit['p_value'], 'p = ', 'p < ')}).",
        f"Adjusted R² is {fit['adjusted_r2']:.4f} for the power law, and "
        f"{fit['null_adjusted_r2']:.4f} for the linear null model.",
        f"If these are contacts, a scenario takes --contact-exponent {fit['gamma'] - 1:.3f}.",
    )
    summary = fit | {"contact_exponent": fit["gamma"] - 1, "value": name}
    return Scaling(
        Record(
            kind="scaling",
            words=words,
            summary=summary | {"resamples": resamples, "seed": seed},
            tables={"areas": areas},
            warnings=tuple(reader.notes),
        )
    )


def fit_summary(
    population: ArrayLike, value: ArrayLike, *, resamples: int, seed: int
) -> dict[str, Any]:
    """A fit and its bootstrap interval, as JSON shows them."""
    from epinvade.contacts.fit import bootstrap_interval, fit_power_law

    interval = bootstrap_interval(population, value, resamples=resamples, seed=seed)
    return asdict(fit_power_law(population, value)) | {"interval": list(interval)}


def verdict(fit: dict[str, Any]) -> str:
    """What the test against a slope of 1 says, at a two-sided level of 5%."""
    if not fit["p_value"] < 0.025:
        return "Growth cannot be told from linear"
    return f"Growth is {'faster' if fit['gamma'] > 1 else 'slower'} than linear"


def p_text(p_value: float, equal: str = "", below: str = "<") -> str:
    """A p-value in three decimals."""
    return f"{below}0.001" if p_value < 0.001 else f"{equal}{p_value:.3f}"
