"""95% intervals for ensembles in which a few runs are far larger than the rest."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.stats import binomtest

WIDE = 0.01
"""A run invades widely if it takes more than this share of the places."""
_TAIL = 0.025
_DRAWS = 4000


def summarise(runs: pd.DataFrame, axes: Sequence[str], *, seed: int) -> pd.DataFrame:
    """For each point of a sweep, the mean share invaded and the chance of a wide invasion."""
    rows = []
    for point, part in runs.groupby(list(axes), sort=False):
        shares = part["invaded_fraction"]
        low, high = mean_interval(shares, seed=seed)
        wide = int((shares > WIDE).sum())
        # Clopper and Pearson's interval, since Wilson's is too narrow for one or two such runs.
        chance = binomtest(wide, len(shares)).proportion_ci(1 - 2 * _TAIL, method="exact")
        rows.append(
            {
                **dict(zip(axes, point, strict=True)),
                "runs": len(shares),
                "invaded_fraction": shares.mean(),
                "invaded_fraction_se": shares.sem(),
                "invaded_fraction_low": low,
                "invaded_fraction_high": high,
                "wide_runs": wide,
                "wide_chance": wide / len(shares),
                "wide_chance_low": chance.low,
                "wide_chance_high": chance.high,
            }
        )
    return pd.DataFrame(rows)


def mean_interval(values: ArrayLike, *, seed: int) -> tuple[float, float]:
    """A Bayesian bootstrap with one more run: the smallest for one end, the largest for the other.

    The plain bootstrap is too narrow when a mean rests on two or three runs. With the extra run,
    values that are either 0 or 1 get exactly the interval of Clopper and Pearson.
    """
    distinct, counts = np.unique(np.asarray(values, dtype=float), return_counts=True)
    rng = np.random.default_rng(seed)
    weights = rng.standard_gamma(counts, size=(_DRAWS, len(counts)))
    extra = rng.standard_exponential(_DRAWS)
    sums, totals = weights @ distinct, weights.sum(axis=1) + extra
    return (
        float(np.quantile((sums + extra * distinct[0]) / totals, _TAIL)),
        float(np.quantile((sums + extra * distinct[-1]) / totals, 1 - _TAIL)),
    )
