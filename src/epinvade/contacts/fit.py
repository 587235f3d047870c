"""The scaling fit of Tizzoni et al.: a power law against the linear null model."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtr, stdtrit

from epinvade.numerics.arrays import Floats

LEAST_AREAS = 3
RESAMPLES = 2000
_VALUES_PER_BLOCK = 2_000_000


@dataclass(frozen=True, kw_only=True)
class Fit:
    """ln(value / mean) = gamma ln(population / mean) + intercept. NaN where there is no fit."""

    gamma: float = math.nan
    se: float = math.nan
    p_value: float = math.nan
    """One-sided, of t under Student's distribution with areas - 2 degrees of freedom."""
    areas: int
    left_out: int
    """Areas whose population or value is not positive, and so has no logarithm."""
    t: float = math.nan
    """|gamma - 1| / se."""
    adjusted_r2: float = math.nan
    null_adjusted_r2: float = math.nan
    intercept: float = math.nan
    null_intercept: float = math.nan


def fitted_rows(population: ArrayLike, value: ArrayLike) -> tuple[Floats, Floats]:
    """The pairs that have logarithms, each divided by its mean, in a fixed order."""
    people, amount = np.asarray(population, dtype=float), np.asarray(value, dtype=float)
    usable = (people > 0) & (amount > 0)
    order = np.lexsort((amount[usable], people[usable]))
    people, amount = people[usable][order], amount[usable][order]
    return (people / people.mean(), amount / amount.mean()) if usable.any() else (people, amount)


def fit_power_law(population: ArrayLike, value: ArrayLike) -> Fit:
    """The least-squares fit on logarithms, with its test against a slope of 1."""
    x, y = map(np.log, fitted_rows(population, value))
    areas, left_out = len(x), np.size(population) - len(x)
    if areas < LEAST_AREAS or x[0] == x[-1]:
        return Fit(areas=areas, left_out=left_out)
    gamma = float(_slopes(x, y))
    # The null model estimates only its intercept, so it keeps one more degree of freedom.
    variance, null_variance = float(np.var(y - gamma * x, ddof=2)), float(np.var(y - x, ddof=1))
    total = float(np.var(y, ddof=1)) if np.ptp(y) > 0 else math.nan
    se = math.sqrt(variance / (areas * np.var(x)))
    # On exactly linear data both terms are rounding errors, and their ratio would mean nothing.
    t = 0.0 if abs(gamma - 1) < 1e-12 else abs(gamma - 1) / se if se else math.inf
    return Fit(
        gamma=gamma,
        se=se,
        p_value=float(stdtr(areas - 2, -t)),
        areas=areas,
        left_out=left_out,
        t=t,
        adjusted_r2=1 - variance / total,
        null_adjusted_r2=1 - null_variance / total,
        intercept=float(np.mean(y - gamma * x)),
        null_intercept=float(np.mean(y - x)),
    )


def bootstrap_interval(
    population: ArrayLike, value: ArrayLike, *, resamples: int, seed: int
) -> tuple[float, float]:
    """The central 95% of gamma over resamples of the areas, and at least Student's interval.

    Resamples alone are too narrow where areas are few, or a few large ones decide the slope.
    """
    x, y = map(np.log, fitted_rows(population, value))
    if len(x) < LEAST_AREAS:
        return math.nan, math.nan
    generator = np.random.default_rng(seed)
    block = max(1, _VALUES_PER_BLOCK // len(x))
    slopes: list[float] = []
    for done in range(0, resamples, block):
        drawn = generator.integers(len(x), size=(min(block, resamples - done), len(x)))
        drawn = drawn[np.ptp(x[drawn], axis=1) > 0]
        slopes.extend(_slopes(x[drawn], y[drawn]))
    if not slopes:
        return math.nan, math.nan
    low, high = np.quantile(slopes, [0.025, 0.975])
    gamma, error = float(_slopes(x, y)), fit_power_law(population, value).se
    # The jackknife's error (HC3) holds where the scatter differs with size, too.
    centred = x - x.mean()
    unexplained = 1 - 1 / len(x) - centred**2 / (centred @ centred)
    if unexplained.min() > 1e-9:
        pulls = centred * (y - y.mean() - gamma * centred) / unexplained / (centred @ centred)
        error = math.sqrt(pulls @ pulls)
    reach = error * float(stdtrit(len(x) - 2, 0.975))
    return min(float(low), gamma - reach), max(float(high), gamma + reach)


def fit_summary(
    population: ArrayLike, value: ArrayLike, *, resamples: int = RESAMPLES, seed: int
) -> dict[str, Any]:
    """A fit and its bootstrap interval, as JSON shows them."""
    interval = bootstrap_interval(population, value, resamples=resamples, seed=seed)
    return asdict(fit_power_law(population, value)) | {"interval": list(interval)}


def expected_values(areas: pd.DataFrame, fit: dict[str, Any]) -> "pd.Series[float]":
    """The `value` that the fit expects of each area that it used, from its `population`."""
    used = areas[(areas["population"] > 0) & (areas["value"] > 0)]
    relative = used["population"] / used["population"].mean()
    expected: pd.Series[float] = (
        used["value"].mean() * math.exp(fit["intercept"]) * relative ** fit["gamma"]
    )
    return expected


def _slopes(x: Floats, y: Floats) -> Floats:
    centred = x - x.mean(axis=-1, keepdims=True)
    return np.asarray((centred * y).sum(axis=-1) / (centred**2).sum(axis=-1))
