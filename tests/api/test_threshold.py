"""`threshold` by percolation and by simulation."""

import math
import subprocess
import sys

import pytest
from support import REFERENCE, chain, reference_network

import epinvade as ep

NEW_YORK = (
    f"--places {REFERENCE}/new_york_places.csv --flows {REFERENCE}/new_york_flows.csv "
    "--r0 1.5 --infectious-days 3 --seed 1"
)


def scenario(network, **options):
    disease = ep.SIR(r0=1.5, infectious_days=3)
    return ep.Scenario(network=network, disease=disease).with_options(**options)


@pytest.mark.parametrize(
    ("name", "options"),
    [("commuting", {}), ("diffusion", {"mobility": "diffusion"}), ("new_york", {"r0": 2})],
)
def test_percolation_finds_the_threshold_that_simulation_finds(name, options):
    case = scenario(reference_network(name), **options)
    ours = ep.threshold(case, reach="25%", seed=1)
    theirs = ep.threshold(case, method="simulation", reach="25%", runs=300, seed=1)
    assert (ours.method, theirs.method) == ("percolation", "simulation")
    spreads = (math.log(found.interval[1] / found.interval[0]) / 3.92 for found in (ours, theirs))
    assert abs(math.log(ours.critical_travel / theirs.critical_travel)) < 4 * math.hypot(*spreads)
    assert theirs.interval[1] / theirs.interval[0] < 1.3


def test_the_us_counties_need_a_cut_of_nine_tenths():
    # A plain simulator invaded a tenth of the counties in 42 of 80 runs at travel 0.10.
    network = ep.load_network("us-counties-2000").within(miles=125)
    case = scenario(network, r0=1.25, infectious_days=3.6, start="06037", initial=100)
    found = ep.threshold(case, runs=300, seed=1)
    assert found.critical_travel == pytest.approx(0.10, rel=0.1)
    assert "Travel would have to fall by 90%" in str(found)
    assert not found.warnings


@pytest.mark.parametrize("method", ["percolation", "simulation"])
def test_nothing_invades_or_nothing_contains(method):
    def find(network, reach, **options):
        return ep.threshold(
            scenario(network, **options), method=method, reach=reach, runs=30, seed=1
        )

    apart = find(chain([2000] * 3), "50%")
    assert (apart.critical_travel, apart.interval) == (None, None)
    assert str(apart).startswith("No level of travel invades")
    weak = find(chain([10**5] * 3, 10.0), "50%", r0=0.5)
    assert weak.critical_travel is None
    assert "no outbreak takes off" in str(weak)
    alone = find(chain([2000] * 3, 10.0), "30%")
    assert alone.critical_travel == 0
    assert str(alone).startswith("No level of travel contains")
    assert all(found.plot() is not None for found in (apart, weak, alone))


def test_low_travel_would_have_to_rise():
    found = ep.threshold(scenario(chain([2000] * 3, 0.1)), reach="100%", runs=100, seed=1)
    assert found.critical_travel > 2
    assert "would have to rise to" in str(found)


@pytest.mark.parametrize("method", ["percolation", "simulation"])
def test_a_seed_gives_the_same_answer_on_any_number_of_threads(method):
    network = ep.Poisson(nodes=60, mean_degree=4, layout="commuting", realisations=3)
    one, three = (
        ep.threshold(scenario(network), method=method, runs=100, seed=5, workers=workers)
        for workers in (1, 3)
    )
    assert one.summary == three.summary
    assert one.levels.equals(three.levels)


OUTSIDE = {
    "interventions": {"interventions": [ep.Intervention(transmission=0.9)]},
    "persist": {"disease": ep.SIS(r0=2, mu=0.3), "horizon": 60},
    "horizon": {"horizon": 80},
    "travel less": {"disease": ep.SIR(r0=2, mu=0.3, travel={"I": 0.5})},
}


@pytest.mark.parametrize("reason", OUTSIDE)
def test_what_the_theory_refuses_the_search_answers(reason):
    case = ep.Scenario(**{**dict(scenario(chain([1000] * 4, 20.0), r0=2)), **OUTSIDE[reason]})
    for verb in (ep.threshold, ep.forecast, ep.rank_starts):
        with pytest.raises(ep.InputError, match=f"{reason}.*--method simulation"):
            verb(case)
    assert ep.threshold(case, method="simulation", reach="50%", runs=40, seed=1).critical_travel > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "percolate"}, 'Did you mean "percolation"'),
        ({"reach": 10}, "reach: .* more than the whole"),
        ({"reach": 0}, "reach: every outbreak"),
        ({"runs": 3}, "runs is 3"),
        ({"method": "formula", "reach": "20%"}, "has no reach"),
        ({"scheduler": "anywhere"}, "runs on one machine"),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(ep.InputError, match=message):
        ep.threshold(scenario(chain([1000] * 2, 1.0)), **options)


def test_the_command_saves_a_folder_that_gives_the_same_answer_again(command, tmp_path):
    first = command(f"threshold {NEW_YORK} --runs 100 --json --out", tmp_path / "out").json
    assert (first["method"], first["criterion"]) == ("percolation", "reach 10%")
    assert first["interval"]["low"] < first["critical_travel"] < first["interval"]["high"]
    assert (tmp_path / "out" / "invasion.png").exists()
    assert ep.load(tmp_path / "out").critical_travel == first["critical_travel"]
    assert command("threshold --json", tmp_path / "out" / "scenario.toml").json == first


def test_a_synthetic_network_gets_the_formula_without_heavy_imports():
    program = (
        "import sys; from epinvade.cli.main import main;"
        "main('threshold --network scale-free --nodes 1000 --r0 2 --mu 0.3 --json'.split());"
        "print(sorted({'pandas', 'scipy', 'numba'} & set(sys.modules)))"
    )
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    assert '"formula"' in done.stdout
    assert done.stdout.endswith("[]\n")


TOWNS = ep.Scenario(
    network=chain([20_000] * 6, 200),
    disease=ep.SIR(r0=1.5, infectious_days=2.5),
    starts=[ep.Start("A", initial=30)],
)


@pytest.mark.parametrize("method", ["percolation", "simulation"])
def test_epidemics_that_stay_under_invaded_at_are_not_called_contained(method):
    measles = TOWNS.replace(disease=ep.SIR(r0=27, infectious_days=8), immunity="95%")
    found = ep.threshold(measles, method=method, reach="50%", runs=20, seed=1)
    assert str(found).startswith("No threshold was found, because epidemics stay under invaded_at")
    assert "give --invaded-at 1%" in " ".join(found.warnings)
    lowered = ep.threshold(measles.replace(invaded_at="1%"), method=method, reach="50%", seed=1)
    assert 0 < lowered.critical_travel < lowered.summary["highest_travel"]
    assert "invaded-at" not in " ".join(lowered.warnings)


def test_epidemics_that_a_measure_keeps_under_invaded_at_are_not_called_contained():
    stop = [ep.Intervention(transmission=0, start_day=12)]
    scenario = TOWNS.replace(interventions=stop, invaded_at="20%")
    found = ep.threshold(scenario, method="simulation", reach="50%", runs=10, seed=1)
    assert "did not count as taking off, because invaded_at is 20%" in " ".join(found.warnings)


def test_runs_that_a_horizon_cuts_off_are_not_called_contained():
    def found(horizon):
        scenario = TOWNS.replace(horizon=horizon)
        return ep.threshold(scenario, method="simulation", reach="100%", runs=40, seed=1)

    assert "critical travel for invasion by day 120" in str(found(120))
    assert "contain" not in str(found(120))
    assert "The horizon cut off" in " ".join(found(120).warnings)
    assert (found(5000).summary["cut_short"], found(5000).warnings) == (0, ())


def test_the_theory_refuses_a_field_that_it_does_not_know():
    class Seasonal(ep.Scenario):
        seasonality: float = 0.0

    class Dated(ep.Start):
        month: int = 1

    assert ep.threshold(Seasonal(**dict(TOWNS)), method="formula").critical_travel > 0
    for scenario, name in (
        (Seasonal(**dict(TOWNS), seasonality=0.9), "seasonality"),
        (TOWNS.replace(starts=[Dated(month=3)]), "month"),
    ):
        for verb in (ep.forecast, ep.threshold, lambda s: ep.threshold(s, method="formula")):
            with pytest.raises(ep.InputError, match=f'does not cover the option "{name}"'):
                verb(scenario)


def test_the_theory_says_when_deaths_matter():
    def dying(share):
        lines = ["S + I -> 2 I : 0.6", f"I -> D : {0.4 * share}", f"I -> R : {0.4 * (1 - share)}"]
        return ep.threshold(
            TOWNS.replace(disease=ep.Disease(transitions=lines)), reach="50%", seed=1
        )

    assert not any("die" in text for text in dying(0.01).warnings)
    assert any("5% of cases die" in text for text in dying(0.05).warnings)
    with pytest.raises(ep.InputError, match="the death of over 10% of cases"):
        dying(0.5)
