"""95% intervals for the mean difference between paired runs (docs/diseases.md, Comparing)."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from epinvade.numerics.arrays import Flags, Floats

# Student's interval holds its level up to about this skewness.
_MILD_SKEW = 1.0
# The branching process leaves out travel and depletion, so its odds are taken within this factor.
_ODDS_FACTORS = (0.5, 2.0)
# An event that n runs did not show has a chance below 3 / n, with 95% confidence.
_RULE_OF_THREE = 3.0


class Outcomes(NamedTuple):
    """One scenario's runs: a value for each, which died out early, and the chance of that.

    The `chance` is from theory, and None where there is none.
    """

    values: Floats
    died_out: Flags
    chance: float | None


def mean_interval(values: Floats) -> tuple[float, float]:
    """Student's interval, with the Cornish-Fisher term added on the side of a long tail."""
    count = len(values)
    if count < 2:
        return math.nan, math.nan
    mean, spread = float(values.mean()), float(values.std(ddof=1))
    reach, tail = float(stdtrit(count - 1, 0.975)), 0.0
    if spread > 0 and abs(skew := float(np.mean(((values - mean) / spread) ** 3))) > _MILD_SKEW:
        tail = skew * (2 * reach**2 + 1) / (6 * math.sqrt(count))
    error = spread / math.sqrt(count)
    return mean + (min(tail, 0) - reach) * error, mean + (max(tail, 0) + reach) * error


def difference_interval(first: Outcomes, second: Outcomes, *, most: float) -> tuple[float, float]:
    """For the mean of first less second, where no value can be above `most`.

    A mean can owe much to pairs of which only one run dies out, and these may be too rare to show.
    So the interval also covers what the runs would give if each scenario's died out as often as
    theory has it.
    """
    differences = first.values - second.values
    ends = list(mean_interval(differences))
    seen = [runs.values[~runs.died_out] for runs in (first, second) if not runs.died_out.all()]
    jumps = [_jump(runs, float(seen[0].mean()) if seen else most) for runs in (first, second)]
    # Where dying out is common the runs know best, so theory moves their mean only this far.
    doubt = _RULE_OF_THREE / len(differences) * max(map(abs, jumps))
    for factor in _ODDS_FACTORS:
        luck = jumps[0] * _excess_dying(first, factor) - jumps[1] * _excess_dying(second, factor)
        luck += np.clip(luck.mean(), -doubt, doubt) - luck.mean()
        ends += mean_interval(differences + luck)
    return min(ends), max(ends)


def _jump(runs: Outcomes, unseen: float) -> float:
    """What a run loses by dying out. `unseen` stands for an established run if none is."""
    values, died_out, _ = runs
    established = unseen if died_out.all() else values[~died_out].mean()
    return float(established - (values[died_out].mean() if died_out.any() else 0.0))


def _excess_dying(runs: Outcomes, odds_factor: float) -> Floats:
    """A control variate: whether each run died out, less the chance of that."""
    if runs.chance is None:
        return np.zeros(len(runs.values))
    chance = odds_factor * runs.chance / (1 + (odds_factor - 1) * runs.chance)
    return np.asarray(runs.died_out - chance, float)
