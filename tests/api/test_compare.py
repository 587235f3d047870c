from pathlib import Path

import pytest
from scipy import stats
from support import chain

import epinvade as ep
from epinvade.ensemble import compare

EXAMPLE = Path(__file__).parents[2] / "examples/travel-or-contacts.toml"
BASELINE = ep.Scenario(
    network=chain([20_000] * 5, 200),
    disease=ep.SIR(r0=2, infectious_days=3),
    starts=[ep.Start("A", initial=30)],
)
CUT = BASELINE.replace(interventions=[ep.Intervention(transmission=0.8, travel=0.3, start_day=5)])


def test_effects_equal_those_worked_out_from_separate_runs(monkeypatch):
    monkeypatch.setattr(compare, "_ARRIVALS_HELD", 70)
    scenarios = {"none": BASELINE.with_options(stay=1), "cut": CUT.with_options(stay=1)}
    effect = ep.compare(scenarios, runs=30, seed=2).effects.iloc[0]
    before, after = (ep.simulate(s, runs=30, seed=2, trajectories=True) for s in scenarios.values())
    test = stats.ttest_rel(before.runs["cases"], after.runs["cases"])
    assert (effect["cases_averted_low"], effect["cases_averted_high"]) == pytest.approx(
        test.confidence_interval()
    )
    early, late = (
        r.tables["trajectories"]
        .query("id != 'A'")
        .groupby(["run", "id"], observed=True)["day"]
        .min()
        for r in (before, after)
    )
    assert effect["arrival_delay"] == pytest.approx((late - early).groupby("run").mean().mean())
    assert effect["arrival_delay_low"] > 0


@pytest.mark.parametrize("mobility", [ep.Commuting(), ep.Diffusion()], ids=lambda m: m.kind)
def test_runs_are_identical_until_a_measure_begins(mobility):
    late = [ep.Intervention(transmission=0.5, travel=0.1, vaccination=0.01, start_day=25)]
    baseline = BASELINE.replace(mobility=mobility)
    curves = ep.compare(
        {"a": baseline, "b": baseline.replace(interventions=late)}, runs=5, seed=1
    ).tables["curves"]
    cases = curves.pivot_table("new_cases", "day", "scenario")
    assert cases["a"][:26].equals(cases["b"][:26])
    assert cases["a"][26] > cases["b"][26]


def test_mismatched_scenarios_are_refused():
    other = BASELINE.replace(network=chain([99] * 5, 1), invaded_at="5%")
    with pytest.raises(ep.InputError, match=r"(?s)another network.*invaded_at 5%"):
        ep.compare({"a": BASELINE, "b": other})


def test_the_example_compares_a_travel_cut_with_a_contact_cut(command, tmp_path):
    result = command("compare --runs 8 --seed 1 --json", EXAMPLE, "--out", tmp_path).json
    _, travel, contacts = result["scenarios"]
    assert travel["arrival_delay"]["low"] > 0
    assert contacts["cases_averted"]["low"] > travel["cases_averted"]["high"]
    assert ep.load(tmp_path).summary == result
    assert command("compare --json", tmp_path / "scenario.toml").json == result


def test_each_scenario_finds_places_by_its_own_networks_names():
    def named(names):
        network = chain([1000, 9000], names=names)
        return BASELINE.replace(network=network, starts=[ep.Start("X")])

    runs = ep.compare({"a": named(["X", "Y"]), "b": named(["Y", "X"])}, runs=2, seed=1).runs
    assert list(runs["start"]) == ["A", "A", "B", "B"]
