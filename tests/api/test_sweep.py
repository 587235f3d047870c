import json
import shutil
from collections import namedtuple
from contextlib import nullcontext
from functools import partial

import pytest
from support import chain

import epinvade as ep
from epinvade.model.axes import parse_axis

SCENARIO = ep.Scenario(network=chain([2000] * 4, 20), disease=ep.SIR(r0=2, infectious_days=3))
SYNTHETIC = "sweep --network scale-free --nodes 500 --infectious-days 3 --runs 5 --seed 1"


@pytest.mark.parametrize(
    ("name", "text", "values"),
    [
        ("travel", "0.1:0.5:5", (0.1, 0.2, 0.3, 0.4, 0.5)),
        ("travel", "1e-4:1e-2:3:log", (1e-4, 1e-3, 1e-2)),
        ("stay", "12h, 2d,3", (0.5, 2, 3)),
        ("stay", "6h:24h:4", (0.25, 0.5, 0.75, 1)),
        ("--max-distance", "100km,1mi", (100, 1.609344)),
        ("initial", "1%,10%", (0.01, 0.1)),
        ("nodes", "100:1000:3:log", (100, 316, 1000)),
        ("theta", "-0.4,0.5", (-0.4, 0.5)),
    ],
)
def test_axes(name, text, values):
    assert parse_axis(name, text).values == values


def test_every_point_equals_simulate_with_the_same_seed():
    result = ep.sweep(SCENARIO, vary={"stay": ["4h", "2d"], "beta": "0.3:0.9:3"}, runs=12, seed=3)
    assert len(result.points) == 6
    for point in result.summary["points"]:
        alone = ep.simulate(SCENARIO.with_options(**point["values"]), runs=12, seed=3).summary
        for key in ("runs", "places", "seed", "invaded_fraction", "attack_rate", "days"):
            assert point[key] == alone[key]


def test_named_rates_and_interventions_can_be_varied():
    disease = ep.Disease(transitions=["S + I -> 2I : spread", "I -> R : 0.3"], rates={"spread": 1})
    scenario = SCENARIO.replace(disease=disease, interventions=[ep.Intervention(travel=1)])
    points = ep.sweep(
        scenario, vary={"spread": [0, 1], "intervention1.travel": [0, 1]}, runs=5, seed=1
    ).points
    assert list(points["invaded_fraction"]) == [0, 0, 0.25, 1]


def test_the_formulas_line_is_drawn_at_the_critical_travel(command, tmp_path):
    result = command(
        f"{SYNTHETIC} --r0 1.5 --vary travel=1e-5:1e-1:5:log --json --out", tmp_path
    ).json
    assert result["points"][1]["values"] == {"travel": 1e-4}
    loaded = ep.load(tmp_path)
    critical = ep.threshold(loaded.scenario, method="formula").critical_travel
    lines = [line for line in loaded.plot().axes[0].lines if line.get_linestyle() == "--"]
    assert lines[0].get_xdata()[0] == pytest.approx(critical, rel=0.01)


def test_a_phase_diagram_needs_neither_varied_option_given(command, tmp_path):
    outcome = command(f"{SYNTHETIC} --vary travel=1e-4:0.1:6:log --vary r0=1:2:6 --out", tmp_path)
    assert outcome.stdout.startswith("Over 36 points of travel and r0")
    assert len(ep.load(tmp_path).plot().axes) == 2


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ("travle=1,2", 'Did you mean "travel"'),
        ("travel", "needs values"),
        ("travel=0:1:5:log", "above zero"),
        ("travel=1:2", "lo:hi:count"),
        ("travel=0.1,-1", "at travel=-1"),
        ("mobility=diffusion", "not numeric"),
        ("travel=1,2 --vary travel=3", "varied twice"),
        ("travel=0:1:1000 --vary r0=1:2:1000", "1,000,000 points"),
        ("travel=0.1 --runs 1000000000000", "TB of memory"),
    ],
)
def test_a_bad_sweep_is_refused_and_leaves_nothing(command, tmp_path, vary, message):
    outcome = command(
        f"sweep --network poisson --nodes 50 --mean-degree 4 --r0 2 --mu 0.3 --vary {vary} --out",
        tmp_path / "out",
    )
    assert outcome.status == 2
    assert message in outcome.stderr
    assert not any(tmp_path.iterdir())


def test_a_sweep_too_large_for_the_disk_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: namedtuple("Usage", "free")(1000))
    with pytest.raises(ep.InputError, match=r"would need about .* of disk"):
        ep.sweep(SCENARIO, vary={"r0": [1, 2]}, runs=1000, out=tmp_path / "out")


def test_a_different_study_is_refused_until_overwritten(tmp_path):
    def run(scenario=SCENARIO, values=(1, 2), **more):
        return ep.sweep(scenario, vary={"r0": values}, runs=3, out=tmp_path, **more)

    first = run(seed=1)
    other_network = SCENARIO.replace(network=chain([2000] * 4, 21))
    for change in ({"seed": 2}, {"values": (1, 3)}, {"scenario": other_network}):
        with pytest.raises(
            ep.InputError, match=r"holds a different study \(2 values of r0, seed 1"
        ):
            run(**change)
    assert ep.load(tmp_path).runs.equals(first.runs)
    replaced = run(seed=2, overwrite=True)
    assert replaced.runs.equals(ep.sweep(SCENARIO, vary={"r0": (1, 2)}, runs=3, seed=2).runs)


def test_the_same_study_is_carried_on_whole_even_with_overwrite(tmp_path):
    first = ep.sweep(SCENARIO, vary={"r0": [2]}, runs=7, out=tmp_path)
    (tmp_path / "inputs/mine.csv").touch()
    parts = set(tmp_path.glob("progress/*"))
    assert ep.sweep(SCENARIO, vary={"r0": [2]}, out=tmp_path, overwrite=True).runs.equals(
        first.runs
    )
    assert set(tmp_path.glob("progress/*")) == parts
    assert (tmp_path / "inputs/mine.csv").exists()
    (tmp_path / "result.json").unlink()
    with pytest.raises(ep.InputError, match="unfinished sweep"):
        ep.load(tmp_path)


def test_an_axis_without_effect_is_pointed_out():
    result = ep.sweep(SCENARIO, vary={"r0": [1.5, 2], "contact_reference": [1, 9]}, runs=3, seed=1)
    assert [w for w in result.warnings if "No run changes" in w] == [
        "No run changes with contact_reference. Check that the scenario depends on it."
    ]


def test_a_folder_of_other_files_is_refused(tmp_path):
    (tmp_path / "thesis.tex").touch()
    with pytest.raises(ep.InputError, match="something other than a sweep"):
        ep.sweep(SCENARIO, vary={"r0": [1]}, out=tmp_path, overwrite=True)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.tex"]


def test_a_bad_scheduler_address_is_named():
    with pytest.raises(ep.InputError, match='No Dask scheduler answers at "nonsense://'):
        ep.sweep(SCENARIO, vary={"r0": [1]}, scheduler="nonsense://127.0.0.1:1")


@pytest.mark.parametrize(("last_line", "was_right"), [("I -> H : 1", True), ("I -> D : 1", False)])
def test_runs_of_a_model_that_format_1_misread_are_not_added_to(tmp_path, last_line, was_right):
    disease = ep.Disease(transitions=["S + I -> 2 I : 2", "I -> R : 1", last_line])
    scenario = ep.Scenario(network=chain([1000] * 2, 10), disease=disease)
    call = partial(ep.sweep, scenario, vary={"travel": [1]}, out=tmp_path)
    call(runs=2)
    study = json.loads((tmp_path / "study.json").read_text())
    del study["engines"]  # That release did not write it.
    (tmp_path / "study.json").write_text(json.dumps(study))
    with nullcontext() if was_right else pytest.raises(ep.InputError, match="read this model"):
        assert len(call(runs=4).runs) == 4
    assert len(ep.load(tmp_path).runs) == (4 if was_right else 2)
