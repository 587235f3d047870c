import math

import numpy as np
import pytest
from scipy.optimize import brentq
from single_runs import final_counts
from support import chain

import epinvade as ep

pytestmark = pytest.mark.parametrize("engine", ["fast", "reference"])


@pytest.mark.parametrize("mobility", [ep.Diffusion(), ep.Commuting()], ids=lambda m: m.kind)
@pytest.mark.parametrize(("exponent", "r0"), [(0, 1.5), (0.1, 1.5 * 1000**0.1)])
def test_final_size(engine, mobility, exponent, r0):
    people, first = 10**6, 1000
    disease = ep.SIR(r0=1.5, mu=0.3, contact_exponent=exponent, contact_reference=1000)
    scenario = ep.Scenario(
        network=chain([people]),
        disease=disease,
        mobility=mobility,
        starts=[ep.Start(initial=first)],
    )
    measured = ep.simulate(scenario, runs=200, seed=1, engine=engine).summary["attack_rate"]
    share = first / people
    expected = brentq(lambda z: z - (1 - share) * -math.expm1(-r0 * (z + share)), 1e-3, 1)
    assert abs(measured["mean"] - expected) < 4 * measured["se"]


def test_chance_that_one_case_dies_out(engine):
    beta, mu, runs = 0.6, 0.3, 4000
    scenario = ep.Scenario(
        network=chain([10**6]),
        disease=ep.SIR(beta=beta, mu=mu),
        mobility=ep.Diffusion(),
        starts=[ep.Start(initial=1)],
    )
    died = (ep.simulate(scenario, runs=runs, seed=1, engine=engine).runs["cases"] < 1000).mean()
    # A case infects a Poisson number in each step, and then recovers or lives on.
    expected = brentq(lambda q: q - math.exp(-beta * (1 - q)) * (mu + (1 - mu) * q), 0, 0.99)
    error = math.sqrt(expected * (1 - expected) / runs)
    assert abs(died - expected) < 4 * error
    assert abs(died - mu / beta) > 4 * error, "the runs are too few to tell the stepped model"


def standing_cases(network, mobility, place, horizon):
    """Everybody in one place is infected, for good, and infects nobody."""
    starts = [ep.Start(place, initial="100%")]
    disease = ep.SIR(beta=0, mu=0)
    return ep.Scenario(
        network=network,
        disease=disease,
        mobility=mobility,
        starts=starts,
        horizon=horizon,
        step="8h",
    )


@pytest.mark.parametrize("stay", [1 / 3, 2])
def test_commuters_settle_into_the_stationary_state(engine, stay):
    people, flow = 10**6, 2 * 10**5
    scenario = standing_cases(chain([people] * 2, flow), ep.Commuting(stay=stay), "A", 60)
    rho = flow / people * stay
    away = rho / (1 + rho)
    measured = final_counts(scenario, engine)[2:, 1].sum()
    assert abs(measured - people * away) < 4 * math.sqrt(people * away * (1 - away))


def test_diffusion_settles_into_the_stationary_state(engine):
    network = ep.Network.from_arrays(
        ids=["A", "B"], population=[10**6] * 2, origin=[0, 1], destination=[1, 0], flow=[3e5, 1e5]
    )
    counts = final_counts(standing_cases(network, ep.Diffusion(), "A", 100), engine)
    assert np.abs(counts[0, :2] - 10**6 / 4).max() < 4 * math.sqrt(10**6 * 3 / 16)
