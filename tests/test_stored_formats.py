"""Folders and files written by each release. They are never written again."""

import json
import shutil

import pandas as pd
import pytest
from support import DATA

import epinvade as ep

FOLDERS = sorted(DATA.glob("format-*/*/"))


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_stored_result_opens_whole(folder, tmp_path):
    stored = json.loads((folder / "result.json").read_text("utf-8"))
    result = ep.load(folder)
    assert type(result) is not ep.Result
    assert (result.summary, list(result.tables)) == (stored["summary"], stored["tables"])
    for name, table in result.tables.items():
        pd.testing.assert_frame_equal(table, pd.read_parquet(folder / f"{name}.parquet"))
    ep.write_report(folder, tmp_path / "page.html")
    assert (tmp_path / "page.html").stat().st_size > 10_000


def test_the_stored_simulation_keeps_its_scenario_and_runs_again():
    folder = DATA / "format-1/simulate"
    result = ep.load(folder)
    scenario = ep.read_scenario(folder / "scenario.toml")
    assert scenario == result.scenario
    assert (len(scenario.network), scenario.r0) == (len(result.places), pytest.approx(1.8))
    assert (scenario.groups.names, scenario.disease.stages) == (("children", "adults"), {"E": 2})
    assert scenario.interventions[0].above_prevalence == 0.01
    again = ep.simulate(scenario, runs=100, seed=1).summary["attack_rate"]
    stored = result.summary["attack_rate"]
    assert abs(again["mean"] - stored["mean"]) < 4 * (again["se"] ** 2 + stored["se"] ** 2) ** 0.5


def test_the_stored_sweep_can_be_carried_on(tmp_path):
    folder = shutil.copytree(DATA / "format-1/sweep", tmp_path / "sweep")
    stored = ep.load(folder)
    more = ep.sweep(stored.scenario, vary={"travel": [0.001, 0.01]}, runs=8, out=folder)
    assert more.runs.query("run < 5").reset_index(drop=True).equals(stored.runs)


def test_the_stored_comparison_keeps_its_variant():
    variant = ep.read_scenario(DATA / "format-1/compare/scenario.toml", variant="half the travel")
    assert variant.travel == 0.5
