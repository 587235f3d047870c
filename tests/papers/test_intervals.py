import numpy as np
import pandas as pd
import pytest
from scipy.stats import beta

from epinvade.papers.job import mean_interval, summarise


def test_all_or_nothing_runs_get_the_exact_binomial_interval():
    low, high = mean_interval([1] * 3 + [0] * 197, seed=1)
    # The ends are quantiles of 4,000 draws, whose tail shares have this standard error.
    error = np.sqrt(0.025 * 0.975 / 4000)
    assert beta.cdf(low, 3, 198) == pytest.approx(0.025, abs=4 * error)
    assert beta.sf(high, 4, 197) == pytest.approx(0.025, abs=4 * error)


def test_the_interval_covers_a_mean_that_rests_on_a_few_runs():
    rng, trials = np.random.default_rng(2), 200
    covered = 0
    for _ in range(trials):
        shares = np.where(rng.random(500) < 0.01, rng.uniform(0.2, 0.4, 500), 1e-4)
        low, high = mean_interval(shares, seed=3)
        covered += low <= 0.01 * 0.3 + 0.99e-4 <= high
    assert covered / trials > 0.95 - 2 * np.sqrt(0.05 * 0.95 / trials)


def test_a_point_where_no_run_invaded_has_an_upper_bound():
    runs = pd.DataFrame({"travel": [1.0] * 100 + [2.0] * 100, "invaded_fraction": 0.001})
    runs.loc[190:, "invaded_fraction"] = 0.5
    never, sometimes = summarise(runs, ["travel"], seed=1).to_dict("records")
    assert (never["wide_runs"], never["wide_chance_low"]) == (0, 0)
    assert never["wide_chance_high"] == pytest.approx(1 - 0.025 ** (1 / 100))
    assert sometimes["wide_chance"] == 0.1
    assert sometimes["invaded_fraction"] == pytest.approx(0.0509)
