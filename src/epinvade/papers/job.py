"""What a recipe is given, what it hands back, and the 95% intervals of its sweeps.

The intervals are for ensembles in which a few runs are far larger than the rest.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from scipy.stats import binomtest

import epinvade as ep
from epinvade.papers.catalogue import Size

WIDE = 0.01
"""A run invades widely if it takes more than this share of the places."""
_TAIL = 0.025
_DRAWS = 4000


class Output(NamedTuple):
    """A picture, the numbers in it, and the sentences that state its setting."""

    figure: Figure
    data: pd.DataFrame
    setting: str


@dataclass(frozen=True, kw_only=True)
class Job:
    """One figure's folder, size and inputs, with the user's choice of how to run."""

    folder: Path
    size: Size
    seed: int
    workers: int | None
    scheduler: Any
    overwrite: bool
    contacts: ep.Contacts | None
    network: ep.Network | None
    warnings: list[str] = field(default_factory=list)

    @property
    def running(self) -> dict[str, Any]:
        """The keyword arguments that `simulate` and `sweep` share."""
        return {"seed": self.seed, "workers": self.workers, "scheduler": self.scheduler}

    def keep(self, scenario: ep.Scenario, name: str = "scenario") -> ep.Scenario:
        """The scenario, after writing it to the figure's folder."""
        ep.write_scenario(scenario, self.folder / f"{name}.toml", overwrite=True)
        return scenario

    def sweep(self, scenario: ep.Scenario, vary: Mapping[str, str | Iterable[Any]]) -> pd.DataFrame:
        """Each point's invasion with its intervals, from a sweep that resumes."""
        result = ep.sweep(
            self.keep(scenario),
            vary=vary,
            runs=self.size.runs,
            out=self.folder / "sweep",
            overwrite=self.overwrite,
            **self.running,
        )
        self.warnings.extend(result.warnings)
        return summarise(result.runs, list(vary), seed=self.seed)

    def effort(self) -> str:
        """The size in words."""
        size = self.size
        return f"V = {size.nodes:,}, {size.runs:,} runs a point over {size.networks} networks"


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
