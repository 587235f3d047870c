"""Each interval that a result prints holds the truth about as often as it says.

The intervals of the papers' figures are in papers/, and the search's on known curves in its own
tests.
"""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.stats import binom
from support import chain

import epinvade as ep

PEOPLE, MU, STEP = 100_000, 0.4, 1 / 3


def assert_covers(intervals, truth, level=0.95):
    """At most as many misses as a true `level` gives in 999 of 1,000 tries."""
    misses = sum(not low <= truth <= high for low, high in intervals)
    assert misses <= binom.ppf(0.999, len(intervals), 1 - level), (misses, len(intervals))


def expected_cases(r0, initial):
    """The chance that the stepped branching process takes off, times the final size."""

    def offspring(q):
        none_in_a_step = np.exp(r0 * MU * STEP * (q - 1))
        return none_in_a_step * MU * STEP / (1 - (1 - MU * STEP) * none_in_a_step)

    dies = brentq(lambda q: offspring(q) - q, 0, 0.99) ** initial
    left = PEOPLE - initial
    size = brentq(lambda z: left * -np.expm1(-r0 * (z + initial) / PEOPLE) - z, 1000, PEOPLE)
    return (1 - dies) * size


def effects(baseline, measure, runs, calls):
    pair = {"without": baseline, "with": baseline.replace(interventions=[measure])}
    return pd.concat(ep.compare(pair, runs=runs, seed=k, workers=1).effects for k in range(calls))


def ends(table, name):
    return table[[f"{name}_low", f"{name}_high"]].to_numpy()


def one_place(initial):
    disease = ep.SIR(r0=1.5, mu=MU)
    return ep.Scenario(network=chain([PEOPLE]), disease=disease, starts=[ep.Start(initial=initial)])


@pytest.mark.parametrize(
    ("initial", "factor", "runs"),
    [(10, 0.95, 20), (10, 0.95, 100), (10, 0.995, 20), (5, 0.85, 20), (1, 0.95, 20)],
)
def test_cases_averted_when_runs_can_die_out(initial, factor, runs):
    found = effects(one_place(initial), ep.Intervention(transmission=factor), runs, 100)
    truth = expected_cases(1.5, initial) - expected_cases(1.5 * factor, initial)
    assert_covers(ends(found, "cases_averted"), truth)
    # A normal interval is 3.92 of the estimate's standard deviations wide.
    assert np.diff(ends(found, "cases_averted")).mean() < 6 * found["cases_averted"].std()


@pytest.mark.parametrize(
    ("lines", "more"),
    [
        ("S + I -> 2 I : 1; V + I -> 2 I : 0.5", {"immune": "V", "immunity": 0.8}),
        ("S + I -> 2 I : 0.6; S -> I : 1e-9", {"horizon": 200}),
    ],
    ids=["a leaky vaccine", "rare importation"],
)
def test_cases_averted_in_other_models(lines, more):
    fields = {"transitions": [*lines.split(";"), f"I -> R : {MU}"], "immune": more.get("immune")}
    others = {key: value for key, value in more.items() if key != "immune"}
    baseline = one_place(10).replace(disease=ep.Disease(**fields), **others)
    found = effects(baseline, ep.Intervention(transmission=0.95), 20, 40)
    truth = effects(baseline, ep.Intervention(transmission=0.95), 4000, 1)["cases_averted"].item()
    assert_covers(ends(found, "cases_averted"), truth)


def test_cases_averted_stays_narrow_when_no_run_can_die_out():
    found = effects(one_place(200), ep.Intervention(transmission=0.95), 20, 100)
    assert_covers(
        ends(found, "cases_averted"), expected_cases(1.5, 200) - expected_cases(1.425, 200)
    )
    assert np.diff(ends(found, "cases_averted")).mean() < 5 * found["cases_averted"].std()


def test_places_spared_and_delay():
    baseline = one_place(10).replace(network=chain([20_000] * 3, 100), invaded_at="5%")
    measure = ep.Intervention(transmission=0.9, travel=0.5)
    truth, found = effects(baseline, measure, 4000, 1), effects(baseline, measure, 20, 60)
    for name in ("places_spared", "arrival_delay", "cases_averted"):
        assert_covers(ends(found, name), truth[name].item())


TWO_TOWNS = one_place(30).replace(network=chain([5000] * 2, 10))


@pytest.mark.parametrize(("method", "runs"), [("percolation", 100), ("simulation", 60)])
def test_the_critical_travel(method, runs):
    def found(runs, seed):
        return ep.threshold(TWO_TOWNS, method=method, reach="100%", runs=runs, seed=seed, workers=1)

    truth = found(40 * runs, 1000).critical_travel
    assert_covers([found(runs, seed).interval for seed in range(30)], truth)


def test_the_chance_of_invasion_at_each_level():
    def levels(runs, seed):
        return ep.threshold(TWO_TOWNS, reach="100%", runs=runs, seed=seed, workers=1).levels

    truth = levels(20_000, 1000)
    for row in (20, 40, 60):
        covered = []
        for level in (levels(50, seed).iloc[row] for seed in range(30)):
            chance = np.interp(level["travel"], truth["travel"], truth["invasion_probability"])
            covered.append(level.filter(regex="_low|_high").to_numpy() - chance)
        assert_covers(covered, 0)


@pytest.mark.parametrize("verb", [ep.simulate, ep.forecast])
def test_the_range_of_arrival_days(verb):
    scenario = one_place(30).replace(network=chain([50_000] * 3, 100))
    ranges = verb(scenario, runs=1000, seed=1).places.iloc[-1]
    runs = ep.simulate(scenario, runs=300, seed=2, trajectories=True).tables["trajectories"]
    # A first case on day d came after the time d - 1.
    days = runs.query("id == 'C'").groupby("run")["day"].min()
    low, high = ranges["arrival_day_low"], ranges["arrival_day_high"]
    assert_covers([(low - day, high + 1 - day) for day in days], 0, level=0.9)
    assert days.between(low + 1, high).mean() < 0.97


def test_the_bands_of_the_curve():
    curve = ep.simulate(one_place(30), runs=1000, seed=1).curve.set_index("day")
    runs = ep.simulate(one_place(30), runs=300, seed=2, trajectories=True).tables["trajectories"]
    for day in (20, 40):
        cases, band = runs.query(f"day == {day}")["new_cases"], curve.loc[day]
        inside = cases.between(band["new_cases_q05"], band["new_cases_q95"]).mean()
        assert inside == pytest.approx(0.9, abs=4 * np.sqrt(0.09 / 300 + 0.09 / 1000))


@pytest.mark.parametrize("areas", [3, 8, 100])
@pytest.mark.parametrize("noise_in_size", [0, -0.3, 0.3])
def test_the_scaling_exponent(areas, noise_in_size):
    random, intervals = np.random.default_rng(1), []
    for _ in range(300):
        people = np.rint(1e4 * (1 + random.pareto(1, areas)))
        noise = 0.2 * (people / 1e4) ** noise_in_size * random.normal(size=areas)
        table = pd.DataFrame({"population": people, "contacts": people**1.15 * np.exp(noise)})
        intervals.append(ep.fit_scaling(table, resamples=200).interval)
    assert_covers(intervals, 1.15)
