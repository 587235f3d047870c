"""Both engines against values from code written apart from epinvade."""

import json

import pytest
from support import REFERENCE, assert_agree

CASES = json.loads((REFERENCE / "simulation.json").read_text())


@pytest.mark.parametrize(("engine", "share_of_runs"), [("fast", 1), ("reference", 0.1)])
@pytest.mark.parametrize("case", CASES, ids=range(len(CASES)))
def test_reference_case(command, monkeypatch, case, engine, share_of_runs):
    monkeypatch.chdir(REFERENCE)
    runs = round(case["runs"] * share_of_runs)
    outcome = command(f"simulate {case['args']} --runs {runs} --seed 1 --engine {engine} --json")
    assert "reference engine ran" not in outcome.stderr
    for name in ("invaded_fraction", "attack_rate", "days"):
        assert_agree(outcome.json[name], case[name], name=name)


def test_the_us_counties_reach_the_final_size_of_one_large_place(command):
    result = command(
        "simulate --network us-counties-2000 --max-distance 125mi --mobility commuting --stay 8h "
        "--r0 1.25 --infectious-days 3.6 --start 06037 --initial 100 --runs 2 --seed 1 --json"
    ).json
    assert result["places"] == 3108
    assert result["attack_rate"]["mean"] == pytest.approx(0.3714, abs=0.001)
