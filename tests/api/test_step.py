"""The step is part of the model. It shows where it must, and nowhere else."""

import re

import numpy as np
import pytest
from support import chain

import epinvade as ep
from epinvade.model.timestep import step_days

BASE = ep.Scenario(
    network=chain([10**7] * 2, 10**4),
    disease=ep.SIR(r0=1.5, infectious_days=8),
    starts=[ep.Start("A", initial=10**4)],
)


@pytest.mark.parametrize("engine", ["fast", "reference"])
@pytest.mark.parametrize("step", ["10h", "18h", "2.5d"])
def test_days_do_not_show_where_steps_fall(engine, step):
    scenario = BASE.replace(mobility=ep.Diffusion(), step=step)
    result = ep.simulate(scenario, runs=1, seed=1, engine=engine, trajectories=True)
    cases, people = result.curve["new_cases"], result.tables["compartments"].set_index("day")
    for daily in (cases, people["R"].diff()):
        near_peak = daily[daily > daily.max() / 2]
        assert near_peak.pct_change().abs().max() < 0.12
    assert cases.sum() == result.runs["cases"][0]
    assert (people.sum(axis=1) == 2 * 10**7).all()
    assert (people >= 0).all(axis=None)
    by_day = result.tables["trajectories"].groupby("day")["new_cases"].sum()
    assert (by_day.cumsum() - cases.cumsum()).abs().max() <= 1


def test_rare_cases_are_shared_between_days_without_bias():
    imports = ep.Disease(transitions=["S + I -> 2 I : 0", "S -> I : 2e-8", "I -> R : 0.1"])
    scenario = BASE.replace(disease=imports, mobility=ep.Diffusion(), step="18h", horizon=6)
    curve = ep.simulate(scenario, runs=5000, seed=1).curve[1:]
    assert ((curve["new_cases"] - 0.4).abs() < 4 * curve["new_cases_se"]).all()


def test_only_measures_that_hold_together_shorten_the_step():
    def step(measures):
        network = chain([1000] * 4, 300)
        return step_days(BASE.replace(network=network, starts=ep.Start(), interventions=measures))

    weekends = [{"start_day": 7 * week + 5, "end_day": 7 * week + 7} for week in range(52)]
    assert step([ep.Intervention(travel=1.2, vaccination=0.2, **w) for w in weekends]) == 1 / 3
    assert step([ep.Intervention(travel=4, places=[place]) for place in "AD"]) == 1 / 3
    assert step([ep.Intervention(vaccination=1, places=[place]) for place in "ABCD"]) == 1 / 3
    assert step([ep.Intervention(travel=3, start_day=day) for day in (0, 9)]) == 1 / 6


@pytest.mark.parametrize(
    "fields",
    [
        {"disease": ep.SIR(r0=3, infectious_days=4)},
        {
            "disease": ep.Disease(
                transitions=["S + I -> 2 I : 1", "V + I -> 2 I : 0.5", "I -> R : 0.25"], immune="V"
            ),
            "immunity": 0.85,
        },
        {
            "starts": ep.Start(day=9, initial=10**4),
            "interventions": ep.Intervention(transmission=0, end_day=5),
        },
        {"disease": ep.SEIR(r0=9, latent_days=4, mu=0.3, stages={"E": 2}), "immunity": 0.3},
        {"groups": ep.Groups(names=["a", "b"], contacts=[[9, 4], [1, 7]], population=[0.2, 0.8])},
    ],
)
def test_the_stated_slowing_is_the_measured_one_and_the_named_step_mends_it(fields):
    def growth(result):
        cases = result.curve["new_cases"]
        days = np.flatnonzero((cases.cumsum() > 10**7) & (cases.cumsum() < 10**10))
        return np.polyfit(days, np.log(cases[days]), 1)[0]

    usual = {"disease": ep.SIR(r0=2, mu=0.3), "mobility": ep.Diffusion(), "horizon": 90}
    scenario = BASE.replace(network=chain([10**13]), **usual | fields)
    default = ep.simulate(scenario, runs=1, seed=1)
    advised = re.search(r"--step (\w+)", " ".join(default.warnings))[1]
    shorter, fine = (
        ep.simulate(scenario.replace(step=s), runs=1, seed=1) for s in (advised, "2min")
    )
    measured = growth(default) / growth(fine) - 1
    assert default.summary["growth_bias"] == pytest.approx(measured, abs=0.004)
    assert -0.02 < growth(shorter) / growth(fine) - 1 < 0
    assert not any("slow early growth" in text for text in shorter.warnings)


def test_compared_scenarios_share_a_step():
    alone = BASE.replace(network=chain([10**5]), starts=[ep.Start(initial=1)])
    others = {"1d": alone.with_options(stay=1), "own": alone.with_options(stay=1, step=1)}
    result = ep.compare({"8h": alone, **others}, runs=50, seed=1)
    assert list(result.effects["cases_averted"]) == [0, 0]
    assert [text[:31] for text in result.warnings] == ["own: It runs in steps of 8h, no"]


def test_a_sweep_says_when_its_points_differ_in_step():
    def warnings(scenario):
        return " ".join(ep.sweep(scenario, vary={"stay": ["4h", 1]}, runs=1, seed=1).warnings)

    assert "differ in step, from 4h to 1d" in warnings(BASE)
    assert "differ in step" not in warnings(BASE.replace(step="4h"))
