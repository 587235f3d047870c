"""`forecast`, its comparison with a simulation, and the ranking of starts."""

import numpy as np
import pytest
from support import REFERENCE, chain, reference_network

import epinvade as ep

NEW_YORK = (
    f"--places {REFERENCE}/new_york_places.csv --flows {REFERENCE}/new_york_flows.csv "
    "--r0 1.5 --infectious-days 3 --seed 1 --runs 50"
)


def scenario(network, **options):
    disease = ep.SIR(r0=1.5, infectious_days=3)
    return ep.Scenario(network=network, disease=disease, invaded_at="5%").with_options(**options)


@pytest.fixture(scope="module")
def pair():
    case = scenario(reference_network("new_york"), travel=0.01, r0=2)
    return ep.forecast(case, seed=1), ep.simulate(case, runs=300, seed=2)


def test_the_tables_are_shaped_like_a_simulations(pair):
    forecast, simulation = pair
    assert list(forecast.places) == [*simulation.places, "source", "source_probability"]
    assert list(forecast.curve) == list(simulation.curve)
    assert set(simulation.runs) - set(forecast.runs) == {"days", "cut_short"}
    mean = forecast.summary["invaded_fraction"]["mean"]
    assert forecast.places["invaded_probability"].mean() == pytest.approx(mean)
    assert forecast.curve["new_cases"].sum() == pytest.approx(
        forecast.runs["cases"].mean(), rel=0.03
    )


def test_new_york_agrees_with_simulation(pair):
    found = pair[0].compare(pair[1])
    assert found.summary["probability"]["mean_absolute_error"] < 0.05
    assert found.summary["arrival"]["correlation"] > 0.95
    assert found.summary["arrival"]["median_error"] < 0.15
    assert not found.warnings


def test_a_comparison_shows_a_disagreement_and_says_that_the_scenarios_differ(pair):
    found = ep.forecast(pair[0].scenario.with_options(travel=1e-4), runs=100, seed=1).compare(
        pair[1]
    )
    assert found.summary["probability"]["mean_absolute_error"] > 0.3
    assert "differ in mobility" in found.warnings[0]


def test_a_comparison_refuses_another_rule_or_network(pair):
    other = ep.simulate(scenario(chain([500, 500], 1.0), invaded_at=1), runs=2, seed=1)
    with pytest.raises(ep.InputError, match=r"(?s)Use one network.*--invaded-at 5%"):
        pair[0].compare(other)
    with pytest.raises(ep.InputError, match="result of `simulate`"):
        pair[0].compare(pair[0])


def test_sources_lead_back_to_the_start(pair):
    places = pair[0].places.set_index("id")
    start = places["population"].idxmax()
    for place in places.index[places["arrival_day"].notna()]:
        path = [place]
        while path[-1] != start:
            path.append(places["source"][path[-1]])
            assert len(path) <= len(places)


def test_a_later_start_arrives_later_and_takes_the_places_near_it():
    case = scenario(chain([20_000] * 6, 200.0))
    starts = [ep.Start("A", initial=50), ep.Start("F", initial=50, day=30)]
    places = ep.forecast(ep.Scenario(**{**dict(case), "starts": starts}), runs=200, seed=1).places
    assert places["source"].fillna("").tolist() == ["", "A", "B", "C", "F", ""]
    assert places["arrival_day"].iloc[-1] == pytest.approx(30, abs=0.5)


@pytest.mark.parametrize("verb", [ep.forecast, ep.rank_starts])
def test_a_seed_gives_the_same_tables_on_any_number_of_threads(verb):
    network = ep.Poisson(nodes=60, mean_degree=4, layout="commuting", realisations=3)
    case = scenario(network, travel=0.02)
    one, three, other = (
        verb(case, runs=150, seed=seed, workers=workers)
        for seed, workers in ((5, 1), (5, 3), (6, 1))
    )
    assert all(table.equals(three.tables[name]) for name, table in one.tables.items())
    assert not one.tables["places"].equals(other.tables["places"])


@pytest.mark.parametrize("verb", [ep.forecast, ep.rank_starts])
@pytest.mark.parametrize(
    "options",
    [
        {"travel": 0},
        {"r0": 0},
        {"r0": 1},
        {"r0": 40},
        {"initial": "100%"},
        {"infectious_days": 1, "mobility": "diffusion"},
        {"travel": 50, "mobility": "diffusion"},
    ],
)
def test_extremes_give_finite_answers(verb, options):
    ends = {"origin": [0, 0, 2], "destination": [1, 2, 0], "flow": [5, 5, 0.5]}
    network = ep.Network.from_arrays(ids=list("ABCD"), population=[9000, 0, 1, 50], **ends)
    places = verb(scenario(network, **options), runs=5, seed=1).tables["places"]
    assert places["cases"].between(0, network.population.sum()).all()


def test_the_command_saves_a_folder_with_its_pictures(command, tmp_path):
    summary = command(f"forecast {NEW_YORK} --json --out", tmp_path / "out").json
    assert set(summary["invaded_fraction"]) == {"mean", "se"}
    assert {"tree.png", "curve.png", "report.html"} <= {
        p.name for p in (tmp_path / "out").iterdir()
    }
    assert ep.load(tmp_path / "out").summary == summary


def test_the_ranking_gives_each_start_the_reach_of_its_own_forecast():
    contacts = {"contacts": [1, 1, 1, 1, 0.5]}
    network = chain([40_000, 8000, 20_000, 5000, 20_000], 1.5, columns=contacts)
    case = scenario(network, r0=1.8, initial=2, relative_transmission="contacts")
    ranking = ep.rank_starts(case, runs=1000, seed=1)
    assert ranking.starts["invaded_fraction"].is_monotonic_decreasing
    assert ranking.starts["id"].iloc[-1] == "E"
    for row in ranking.starts.to_dict("records"):
        own = ep.forecast(case.with_options(start=row["id"]), runs=3000, seed=2).summary
        error = np.hypot(own["invaded_fraction"]["se"], row["invaded_fraction_se"])
        assert abs(own["invaded_fraction"]["mean"] - row["invaded_fraction"]) < 4 * error + 1e-3


def test_a_start_below_one_is_dangerous_through_its_neighbours():
    network = chain([50_000] * 3, 300.0, columns={"contacts": [0.4, 1, 1]})
    case = scenario(network, r0=2, initial=20, start="A", relative_transmission="contacts")
    ranked = ep.rank_starts(case, runs=50, seed=1).starts.set_index("id")
    own = ep.forecast(case, runs=4000, seed=1).places["invaded_probability"][1]
    assert ranked["take_off_probability"]["A"] == pytest.approx(own, abs=0.03)


def test_the_command_ranks_starts(command, tmp_path):
    outcome = command(f"forecast {NEW_YORK} --rank-starts --travel 0.001 --out", tmp_path / "out")
    assert outcome.stdout.startswith("The most dangerous start is")
    assert ep.load(tmp_path / "out").starts["rank"].tolist() == list(range(1, 63))


@pytest.mark.parametrize(
    ("people", "flow", "options", "warning"),
    [
        (20, 0.1, {}, "too small for a clear one"),
        (10**5, 10.0, {"r0": 1.04}, "barely above 1"),
        (10**5, 30_000.0, {}, "act as one"),
        (10**5, 500.0, {"mobility": "diffusion"}, "turnover"),
        (10**5, 10.0, {}, None),
    ],
)
def test_each_failed_assumption_is_named(people, flow, options, warning):
    found = ep.forecast(scenario(chain([people] * 3, flow), **options), runs=5, seed=1).warnings
    found = [text for text in found if "slow early growth" not in text]
    assert [warning in text for text in found] == ([True] if warning else [])
