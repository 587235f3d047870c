import json

import numpy as np
import pandas as pd
import pytest
from support import chain, reference_network

import epinvade as ep
from epinvade.engine import simulator

NETWORK = reference_network("diffusion")
DIFFUSION = ep.Scenario(
    network=NETWORK,
    disease=ep.SIR(beta=0.45, mu=0.3),
    mobility=ep.Diffusion(travel=0.003),
    starts=[ep.Start("random", initial=3)],
)
COMMUTING = DIFFUSION.replace(
    mobility=ep.Commuting(travel=0.003, stay=2),
    interventions=[ep.Intervention(transmission=0.9, travel=0.5, above_prevalence=0.01)],
)


def assert_same(first, second):
    assert first.summary == second.summary
    assert first.tables.keys() == second.tables.keys()
    for name, table in first.tables.items():
        pd.testing.assert_frame_equal(table, second.tables[name], check_exact=True)


@pytest.fixture(scope="module")
def result():
    return ep.simulate(DIFFUSION, runs=60, seed=4, trajectories=True)


@pytest.mark.parametrize("scenario", [DIFFUSION, COMMUTING], ids=["diffusion", "commuting"])
@pytest.mark.parametrize(("engine", "runs"), [("fast", 200), ("reference", 8)])
def test_one_seed_gives_the_same_numbers_at_any_worker_count(scenario, engine, runs):
    one, three = (
        ep.simulate(scenario, runs=runs, seed=9, workers=n, engine=engine) for n in (1, 3)
    )
    assert_same(one, three)
    assert not ep.simulate(scenario, runs=runs, seed=10, engine=engine).runs.equals(one.runs)
    assert one.replay(runs - 1).runs.iloc[0].equals(one.runs.iloc[-1].rename(0))


def test_a_run_that_outgrows_its_room_gives_the_same_numbers(result, monkeypatch):
    monkeypatch.setattr(simulator, "_FIRST_ROOM", 2)
    assert_same(ep.simulate(DIFFUSION, runs=60, seed=4, trajectories=True), result)


def test_summaries_equal_those_of_the_full_trajectories(result):
    trail, places = result.tables["trajectories"], result.places.set_index("id")
    cases = (
        trail.pivot_table("new_cases", "run", "id", "sum", observed=False)
        .reindex(range(60))
        .fillna(0)
    )
    assert np.allclose(places["cases"], cases.mean())
    assert np.allclose(places["attack_rate_se"], cases.sem() / places["population"])
    assert np.allclose(places["invaded_probability"], (cases > 0).mean())
    assert np.allclose(places["invaded_probability_se"], (cases > 0).sem())
    arrival = trail.groupby(["id", "run"], observed=True)["day"].min().groupby("id", observed=False)
    assert np.allclose(places["arrival_day"], arrival.median(), rtol=1 / 64, equal_nan=True)

    daily = (
        trail.pivot_table("new_cases", "run", "day", "sum")
        .reindex(range(60), columns=result.curve["day"])
        .fillna(0)
    )
    assert np.allclose(result.curve["new_cases"], daily.mean())
    assert np.allclose(result.curve["new_cases_se"], daily.sem())
    assert np.allclose(result.curve["new_cases_q75"], daily.quantile(0.75), rtol=1 / 32)
    assert result.curve["invaded_places_q95"].iloc[-1] == pytest.approx(
        result.runs["invaded_places"].quantile(0.95), rel=1 / 32
    )


def test_invaded_at_takes_a_count_or_a_share(result):
    cases = result.tables["trajectories"].groupby(["run", "id"], observed=True)["new_cases"].sum()
    population = pd.Series(NETWORK.population, NETWORK.ids)[cases.index.get_level_values("id")]
    for invaded_at, needed in ((25, 25), ("5%", population.to_numpy() / 20)):
        strict = ep.simulate(DIFFUSION.replace(invaded_at=invaded_at), runs=60, seed=4)
        assert strict.runs["invaded_places"].sum() == (cases >= needed).sum()


def test_first_cases_are_not_counted_and_a_horizon_is_marked():
    scenario = ep.Scenario(network=chain([100]), disease=ep.SIR(beta=0, mu=0.01), horizon=5)
    result = ep.simulate(scenario, runs=1, seed=1)
    assert result.runs.loc[0, ["cases", "invaded_places", "days", "cut_short"]].tolist() == [
        0,
        0,
        5,
        True,
    ]
    assert result.summary["attack_rate"] == {"mean": 0, "se": None}
    assert "reached the horizon" in result.warnings[0]


def test_runs_take_turns_on_the_realisations():
    network = ep.ScaleFree(nodes=400, layout="diffusion", realisations=3)
    scenario = DIFFUSION.replace(network=network, starts=[ep.Start("min-degree", initial="10%")])
    result = ep.simulate(scenario, runs=12, seed=8)
    assert list(result.runs["realisation"]) == [0, 1, 2] * 4
    for run in result.runs.itertuples():
        built = ep.build_network(network, realisation=run.realisation, seed=8)
        assert built.degree[built.locate(run.start)] == 2
    assert result.replay(7).runs["cases"][0] == result.runs["cases"][7]


def test_a_saved_result_opens_whole_and_runs_again(result, tmp_path, command):
    result.save(tmp_path / "out")
    loaded = ep.load(tmp_path / "out")
    assert_same(loaded, result)
    assert (type(loaded), loaded.scenario, str(loaded)) == (
        ep.Simulation,
        result.scenario,
        str(result),
    )
    assert command("simulate --json", tmp_path / "out/scenario.toml").json == result.summary


def test_a_saved_replay_on_the_reference_engine_runs_again(tmp_path, command):
    replay = ep.simulate(DIFFUSION, runs=1, seed=4, first_run=17, engine="reference")
    replay.save(tmp_path)
    assert command("simulate --json", tmp_path / "scenario.toml").json == replay.summary


def test_both_engines_give_a_run_the_same_start(result):
    reference = ep.simulate(DIFFUSION.replace(horizon=1), runs=60, seed=4, engine="reference")
    assert reference.runs["start"].equals(result.runs["start"])
    assert reference.runs["start"].nunique() > 30


def test_a_rumour_that_could_never_stop_needs_a_horizon():
    silence = [ep.Intervention(transmission=0, start_day=5)]
    with pytest.raises(ep.InputError, match=r"stop only by contact.*--horizon"):
        ep.simulate(DIFFUSION.replace(disease=ep.Rumour(beta=0.5), interventions=silence))


def test_nothing_is_overwritten_unasked(result, tmp_path):
    result.save(tmp_path / "out")
    with pytest.raises(ep.InputError, match=r"holds a result.*--overwrite"):
        result.save(tmp_path / "out")
    result.replay(0).save(tmp_path / "out", overwrite=True)
    assert len(ep.load(tmp_path / "out").runs) == 1
    (tmp_path / "out/inputs/notes.txt").write_text("mine")
    with pytest.raises(ep.InputError, match=r"would delete inputs/notes\.txt"):
        result.save(tmp_path / "out", overwrite=True)
    with pytest.raises(ep.InputError, match="holds other files"):
        result.save(tmp_path, overwrite=True)


def test_a_failed_save_leaves_the_old_result(result, tmp_path, monkeypatch):
    result.save(tmp_path / "out")

    def fail(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(ep.Simulation, "_add_views", fail)
    with pytest.raises(ep.InputError, match="No space left"):
        result.replay(0).save(tmp_path / "out", overwrite=True)
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert_same(ep.load(tmp_path / "out"), result)


def test_a_damaged_or_later_folder_is_named(result, tmp_path):
    with pytest.raises(ep.InputError, match="not a result folder"):
        ep.load(tmp_path)
    result.save(tmp_path)
    (tmp_path / "runs.parquet").write_bytes(b"PAR1")
    with pytest.raises(ep.InputError, match="is damaged"):
        ep.load(tmp_path)
    (tmp_path / "result.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(ep.InputError, match=r"format 99.*Upgrade"):
        ep.load(tmp_path)


def test_a_request_too_large_for_memory_is_refused_with_the_estimate():
    with pytest.raises(ep.InputError, match=r"would need about 400 TB of memory"):
        ep.simulate(DIFFUSION, runs=10**12)
