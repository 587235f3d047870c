import runpy
from pathlib import Path

import numpy as np
import pytest

import epinvade as ep

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "check_formulas.py"))


@pytest.mark.parametrize(
    "mobility", [ep.Diffusion(), ep.Commuting(stay="8h")], ids=lambda m: m.kind
)
def test_the_simulated_transition_is_the_refined_one_and_not_the_published(mobility):
    """Far from R0 = 1, and with nearly equal degrees, so that degree classes lose nothing."""
    scenario = ep.Scenario(
        network=ep.ScaleFree(
            nodes=2000, min_degree=4, degree_exponent=20, layout=mobility.kind, realisations=12
        ),
        disease=ep.SIR(r0=2, infectious_days=10, contact_exponent=0.12, contact_reference=1),
        mobility=mobility,
        invaded_at="5%",
    )
    found = SCRIPT["simulated_transition"](scenario, runs=2400, seed=1)
    formula = ep.build_formula(scenario)
    refined = formula.replace(variant="refined").critical_travel()
    assert abs(found.value - refined) < 4 * found.se < abs(found.value - formula.critical_travel())


@pytest.mark.parametrize(
    "mobility", [ep.Diffusion(), ep.Commuting(stay="8h")], ids=lambda m: m.kind
)
def test_the_chance_of_crossing_one_link(mobility):
    """Among places of degree 2, the refined R* is that chance."""
    pair = ep.Network.from_arrays(
        ids=["A", "B"], population=[5000] * 2, origin=[0, 1], destination=[1, 0], flow=[2500] * 2
    )
    disease = ep.SEIR(r0=2.5, infectious_days=10, latent_days=4, stages={"I": 3})
    ring = ep.Scenario(
        network=ep.ScaleFree(nodes=4, layout="diffusion", mean_population=5000),
        disease=disease,
        mobility=mobility.replace(travel=5e-5 if mobility.kind == "diffusion" else 4e-4),
        starts=[ep.Start("largest", initial=20)],
        immunity="20%",
        invaded_at="5%",
    )
    expected = ep.build_formula(ring).replace(variant="refined").r_star()
    runs = ep.simulate(ring.replace(network=pair), runs=4000, seed=1).runs
    assert 0.2 < expected < 0.8
    error = (runs["invaded_places"] == 2).mean() - expected
    assert abs(error) < 4 * np.sqrt(expected * (1 - expected) / len(runs))
