"""The verification script's own check, on a network small enough for the tests."""

import runpy
from pathlib import Path

from support import reference_network

SCRIPT = Path(__file__).parents[2] / "scripts" / "check_percolation.py"


def test_new_york_meets_the_aims():
    script = runpy.run_path(str(SCRIPT))
    scenario = script["scenario"](reference_network("new_york"), 2)
    row = script["check"](script["Case"]("New York", scenario, runs=600, arrival_travel=1))
    assert abs(row["error"]) < 0.15
    assert row.get("matched", row["chances"]) < 0.05
    assert row["busy_r"] > 0.95
    assert row["busy_error"] < 0.15
