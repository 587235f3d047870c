import json
import math
import subprocess
import sys

import numpy as np
import pytest
from support import REFERENCE, chain, reference_network

import epinvade as ep
from epinvade.formulas.threshold import r_star

CASES = json.loads((REFERENCE / "formula.json").read_text(encoding="utf-8"))
FLU = ep.SIR(r0=1.25, infectious_days=4)


def formula_record(given):
    return ep.threshold(given, method="formula")._record


def scenario(**options):
    network = ep.ScaleFree(nodes=10_000, layout="commuting", mean_population=10_000)
    return ep.Scenario(network=network, disease=FLU).with_options(**options)


@pytest.mark.parametrize("case", CASES, ids=range(len(CASES)))
def test_reference_cases(command, case):
    answer = command(f"threshold --method formula --json {case['args']}").json
    expected = case["critical_travel"]
    assert answer["critical_travel"] == (expected and pytest.approx(expected, rel=1e-5, abs=0))
    assert (answer["method"], answer["criterion"], answer["r_star"]) == ("formula", "R* = 1", None)
    assert (answer["reason"] is None) == (case["critical_travel"] is not None)


def test_a_trillion_places_need_no_heavy_library():
    line = "threshold --method formula --network scale-free --nodes 1000000000000 --r0 2 --mu 0.3"
    code = (
        "import sys; from epinvade.cli.main import main; assert main(sys.argv[1:]) == 0; "
        "assert not {'scipy', 'pandas', 'numba', 'matplotlib'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code, *line.split()], capture_output=True)
    assert done.returncode == 0, done.stderr
    assert b"1,000,000,000,000 places" in done.stdout


@pytest.mark.parametrize("mobility", ["commuting", "diffusion"])
def test_critical_values_can_be_typed_back_in(mobility):
    given = scenario(mobility=mobility, travel=1e-4, immunity="10%", latent_days=2)
    summary = formula_record(given).summary
    assert r_star(given) == summary["r_star"]
    for name in {"travel", "r0", "beta", "stay"} - ({"stay"} if mobility == "diffusion" else set()):
        critical = given.with_options(**{name: summary[f"critical_{name}"]})
        assert r_star(critical) == pytest.approx(1)


def test_r_star_without_travel_or_theory():
    assert math.isnan(r_star(scenario()))
    with pytest.raises(ep.InputError, match="a disease that can persist"):
        r_star(scenario(model="SIS", travel=0.1))


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"r0": 0.9}, "R0 is at most 0.9"),
        ({"immunity": "50%"}, "R0 after immunity is at most 0.625"),
        ({"r0": 1.01, "mean_population": 100}, "always away from home, R* would be only 0.34"),
        ({"nodes": 3, "min_degree": 1}, "a second neighbour"),
    ],
)
def test_nothing_invades_with_a_reason(options, reason):
    record = formula_record(scenario(**options))
    assert math.isinf(record.summary["critical_travel"])
    assert record.words[0].startswith("Nothing invades")
    assert reason in record.words[0]


def test_a_network_without_links():
    unlinked = ep.Scenario(network=chain([100, 100]), disease=FLU)
    assert formula_record(unlinked).summary["reason"] == "no place has a link"
    assert r_star(unlinked) == 0


def test_only_the_refined_formula_knows_that_a_sparse_network_falls_apart():
    network = ep.Poisson(nodes=10_000, mean_degree=0.8, layout="diffusion")
    sparse = ep.Scenario(network=network, disease=FLU, mobility=ep.Diffusion())
    summary = formula_record(sparse).summary
    assert math.isfinite(summary["critical_travel"])
    assert "every link were crossed, R* would be only 0.8" in summary["refined"]["reason"]


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ({"r0": 3}, "assumes R0 near 1"),
        ({"stay": "3d"}, "stays much shorter"),
        ({"travel": 1}, "people are away from home"),
        ({"travel": 0.5, "mobility": "diffusion", "layout": "diffusion"}, "cases travel"),
        ({"nodes": 100}, "very many places"),
        ({"r0": 1.01, "travel": 1e-3}, "stand out from minor ones"),
        ({"mobility": "diffusion"}, "drift to the hubs"),
        ({"layout": "diffusion"}, "Neither paper"),
        ({"horizon": 30}, "ignores the horizon"),
    ],
)
def test_each_failed_assumption_is_named(options, warning):
    assert formula_record(scenario()).warnings == ()
    (given,) = formula_record(scenario(**options)).warnings
    assert warning in given


def test_the_range_of_local_r0():
    network = ep.ScaleFree(nodes=100_000, layout="diffusion")
    disease = ep.SIR(beta=0.35, mu=0.3, contact_exponent=0.12, contact_reference=1)
    record = formula_record(ep.Scenario(network=network, disease=disease, mobility=ep.Diffusion()))
    assert record.summary["local_r0"] == pytest.approx({"min": 1.95, "max": 4.85}, abs=0.006)


@pytest.mark.parametrize("mobility", [ep.Commuting(), ep.Diffusion()])
def test_a_built_network_maps_back_onto_its_description(mobility):
    spec = ep.ScaleFree(nodes=20_000, layout=mobility.kind)
    built = ep.build_network(spec, seed=1)
    ideal = ep.build_formula(ep.Scenario(network=spec, disease=FLU, mobility=mobility))
    record = formula_record(ep.Scenario(network=built, disease=FLU, mobility=mobility))
    expected = ideal.replace(degrees=ep.Degrees.of(built)).critical_travel()
    # The mapping is rough even here: a place's neighbours are not average ones.
    assert record.summary["critical_travel"] == pytest.approx(expected, rel=0.35)
    assert "rough mapping" in record.warnings[0]


def test_the_mapping_of_real_data_is_as_documented():
    network = reference_network("new_york")
    k, rate = network.degree * 1.0, np.mean(network.outflow / network.population)
    product = k[network.origin] * k[network.destination]
    theta = np.polyfit(np.log(product), np.log(network.flow), 1)[0]
    k1, k2, k3, k4 = (np.mean(k**order) for order in range(1, 5))
    local = 2 * network.population.mean() * 0.2**2
    branching = (
        np.mean(k ** (2 + 2 * theta) - k ** (1 + 2 * theta)) / np.mean(k ** (1 + theta)) ** 2
    )
    moving = ep.Scenario(network=network, disease=FLU, mobility=ep.Diffusion(travel=0.1))
    assert r_star(moving) == pytest.approx(local * 0.1 * rate * 4 * branching)
    branching = (k3 - k2 + np.sqrt((k4 - k3) * (k2 - k1))) / (k1 * k2)
    away = rate / 3 / (1 + rate / 3)
    assert r_star(moving.replace(mobility=ep.Commuting())) == pytest.approx(
        local * branching * away
    )


def test_columns_are_averaged_and_said_to_be():
    columns = {"immune": [0.4, 0, 0], "crowding": [2, 1, 1]}
    network = chain([1000, 1000, 2000], 5.0, columns=columns)
    plain = ep.Scenario(network=network, disease=FLU)
    varied = plain.with_options(immunity="immune", relative_transmission="crowding")
    assert r_star(varied) == pytest.approx(r_star(plain.with_options(immunity=0.1, r0=1.25**2)))
    record = formula_record(varied)
    assert r_star(varied.with_options(r0=record.summary["critical_r0"])) == pytest.approx(1)
    assert sum("mean over people" in warning for warning in record.warnings) == 2
