import subprocess
import sys

import pytest

US = "simulate --network us-counties-2000 --r0 1.5 --infectious-days 3"
FILE = """\
horizon = 10

[network]
name = "poisson"
nodes = 50
mean_degree = 4

[mobility]
travel = 0.1
stay = "12h"

[disease]
r0 = 2  # as in Zürich
infectious_days = 3

[run]
runs = 3
seed = 7
"""


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--travel -1", "travel is -1.0, but it must be greater than or equal to 0"),
        ("--start min_degree", 'Did you mean "min-degree"?'),
        ("--start 6037", 'Did you mean "06037"?'),
        ("--start 'Los Angles County, CA'", 'Did you mean "Los Angeles County, CA"'),
        ("--start 'Washington County'", "Give its id"),
        ("--start 48301 --initial 100", "more than the 67 susceptible people of Loving County"),
        ("--step 24h", "The longest step that works is 8h"),
        ("--model SIS", "--horizon"),
        ("--runs 0 --workers 0", "2 problems"),
        ("--mobility diffusion --stay 8h", "stay belongs to commuting"),
        ("--max-distance 125", "125mi or 200km"),
        ("--immunity antibodies", 'no numeric column "antibodies"'),
        ("--r00 2", "--r00"),
        ("--runs many", "--runs"),
    ],
)
def test_bad_values_exit_with_2(command, options, message):
    outcome = command(f"{US} {options}")
    assert (outcome.status, outcome.stdout) == (2, "")
    assert message in outcome.stderr


def test_all_faults_come_in_one_report(command):
    outcome = command(
        "simulate --network us-counties-2000 --beta -1 --mu 1 --stay 8x --start Atlantis"
    )
    assert outcome.stderr.startswith("error: 3 problems")


def test_a_synthetic_network_needs_a_travel(command):
    assert "--travel" in command("simulate --network scale-free --nodes 99 --r0 2 --mu 1").stderr


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")]
)
def test_options_override_a_file_however_it_was_saved(command, tmp_path, encoding, newline):
    (tmp_path / "s.toml").write_text(FILE, encoding, newline=newline)
    result = command(
        "simulate --json --beta 1 --mobility diffusion --runs 2", tmp_path / "s.toml"
    ).json
    assert (result["runs"], result["seed"], result["step"]) == (2, 7, 1)
    assert result["local_r0"] == pytest.approx({"min": 3, "max": 3})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "infectious_days",
            "infectous_days",
            'line 14: disease: "infectous_days" is not a key. Did you mean "infectious_days"?',
        ),
        ("[mobility]", "[mobilty]", 'line 8: "mobilty" is not a key. Did you mean "mobility"'),
        ('"12h"', "12h", "line 10"),
        ("seed", "sead", 'line 18: run: "sead" is not a key'),
        (
            "r0 = 2",
            'transitions = [\n"S + I -> 2I : 1",\n"I -> R : gamma"]',
            'line 15: disease: transition 2 ("I -> R : gamma")',
        ),
        ("horizon", "format = 2\nhorizon", "Upgrade"),
    ],
)
def test_a_fault_in_a_file_names_its_line(command, tmp_path, old, new, message):
    (tmp_path / "s.toml").write_text(FILE.replace(old, new), "utf-8")
    outcome = command("simulate", tmp_path / "s.toml")
    assert outcome.status == 2
    assert message in outcome.stderr


def test_a_drawn_seed_is_reported_and_gives_the_run_again(command):
    line = f"{US} --horizon 20 --runs 1 --json"
    first = command(line).json
    assert command(f"{line} --seed {first['seed']}").json == first


def test_help_and_formulas_import_nothing_heavy():
    script = """
import sys
from epinvade.cli.main import _VERBS, main
for verb in _VERBS:
    main([verb, "--help"])
main("threshold --network scale-free --nodes 1000 --r0 2 --mu 0.3 --method formula".split())
sys.exit(str(sorted({"numba", "pandas", "scipy", "matplotlib", "duckdb"} & set(sys.modules))))
"""
    outcome = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert outcome.stderr.splitlines()[-1] == "[]"
