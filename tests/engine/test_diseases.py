"""Large well-mixed runs against differential equations that are written out here."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from support import chain

import epinvade as ep

PEOPLE, FIRST, DAYS = 10**8, 0.001, 100
# Steps of 15 minutes are within 0.2% of the people of continuous time, and the noise is far less.
STEP, TOLERANCE = "15min", 0.003

pytestmark = pytest.mark.parametrize(
    ("engine", "mobility"),
    [(e, m) for e in ("fast", "reference") for m in (ep.Diffusion(), ep.Commuting())],
    ids=lambda value: getattr(value, "kind", value),
)


def simulated(engine, mobility, disease, **more):
    more = {"starts": [ep.Start(initial=f"{100 * FIRST}%")], "horizon": DAYS, **more}
    scenario = ep.Scenario(
        network=chain([PEOPLE]), disease=disease, mobility=mobility, step=STEP, **more
    )
    return ep.simulate(scenario, runs=1, seed=1, engine=engine)


def solved(slope, start):
    days = np.arange(DAYS + 1)
    return solve_ivp(
        lambda t, y: slope(t, *y),
        (0, DAYS),
        start,
        t_eval=days,
        rtol=1e-8,
        atol=1e-11,
        max_step=0.5,
    ).y


def assert_follows(result, **expected):
    for name, curve in expected.items():
        shares = result.tables["compartments"][name] / PEOPLE
        assert np.abs(shares - curve).max() < TOLERANCE, name


def test_seir(engine, mobility):
    result = simulated(engine, mobility, ep.SEIR(r0=2, infectious_days=4, latent_days=2))
    s, e, i = solved(
        lambda _, s, e, i: (-0.5 * s * i, 0.5 * s * i - e / 2, e / 2 - i / 4), [1 - FIRST, 0, FIRST]
    )
    assert_follows(result, S=s, E=e, I=i)


def test_sis(engine, mobility):
    (i,) = solved(lambda _, i: (0.5 * (1 - i) * i - i / 4,), [FIRST])
    assert_follows(simulated(engine, mobility, ep.SIS(r0=2, infectious_days=4)), I=i)


def test_sirs_with_prior_immunity(engine, mobility):
    disease = ep.SIRS(r0=2, infectious_days=4, immune_days=20)
    i, r = solved(lambda _, i, r: (0.5 * (1 - i - r) * i - i / 4, i / 4 - r / 20), [FIRST, 0.3])
    assert_follows(simulated(engine, mobility, disease, immunity="30%"), I=i, R=r)


def test_two_groups(engine, mobility):
    contacts, sizes = np.array([[9.0, 3.0], [1.0, 4.0]]), np.array([0.25, 0.75])
    groups = ep.Groups(names=["young", "old"], contacts=contacts, population=[0.25, 0.75])
    result = simulated(engine, mobility, ep.SIR(r0=2, infectious_days=4), groups=groups)
    beta = 2 / 4 / np.linalg.eigvals(contacts * sizes[:, None] / sizes).max()

    def slope(_, *shares):
        s, i = np.reshape(shares, (2, 2))
        cases = beta * s * (contacts @ i)
        return (*-cases, *(cases - i / 4))

    curves = solved(slope, [1 - FIRST] * 2 + [FIRST] * 2)
    assert_follows(result, S=sizes @ curves[:2], I=sizes @ curves[2:])
    assert (
        np.abs(result.tables["groups"]["attack_rate"] - (1 - FIRST - curves[:2, -1])).max()
        < TOLERANCE
    )


def test_stages_competing_exits_and_two_infectious_compartments(engine, mobility):
    disease = ep.Disease(
        transitions="""
            S + I -> I + I : 0.6 * beta
            S + I -> A + I : 0.4 * beta
            S + A -> A + A : beta / 2
            I -> R : 0.15
            I -> H : 0.05
            A -> R : 0.3
            H -> R : 0.1
        """,
        beta=0.5,
        stages={"I": 2},
    )

    def slope(_, s, early, late, a, h):
        i = early + late
        return (
            -s * (0.5 * i + 0.25 * a),
            0.3 * s * i - 0.4 * early,
            0.4 * (early - late),
            s * (0.2 * i + 0.25 * a) - 0.3 * a,
            0.1 * late - 0.1 * h,
        )

    s, early, late, a, h = solved(slope, [1 - FIRST, FIRST, 0, 0, 0])
    assert_follows(simulated(engine, mobility, disease), S=s, I=early + late, A=a, H=h)


def test_a_dated_cut_and_vaccination(engine, mobility):
    measures = [
        ep.Intervention(transmission=0.5, start_day=15, end_day=30),
        ep.Intervention(vaccination=0.005, start_day=10),
    ]

    def slope(day, s, i):
        cases = (0.25 if 15 <= day < 30 else 0.5) * s * i
        return -cases - 0.005 * s * (day >= 10), cases - i / 5

    s, i = solved(slope, [1 - FIRST, FIRST])
    result = simulated(engine, mobility, ep.SIR(beta=0.5, mu=0.2), interventions=measures)
    assert_follows(result, S=s, I=i)


def test_a_cut_by_prevalence_holds_prevalence_at_its_level(engine, mobility):
    measure = ep.Intervention(transmission=0.1, above_prevalence="2%")
    result = simulated(engine, mobility, ep.SIR(beta=0.5, mu=0.2), interventions=[measure])
    prevalence = result.tables["compartments"]["I"][20:90] / PEOPLE
    assert prevalence.between(0.0199, 0.0201).all()


def test_the_rumour_leaves_a_fifth_unaware(engine, mobility):
    result = simulated(
        engine, mobility, ep.Rumour(beta=0.2), horizon=None, starts=[ep.Start(initial=1000)]
    )
    unaware = brentq(lambda s: s - np.exp(-2 * (1 - s)), 0.01, 0.9)
    assert round(unaware, 3) == 0.203
    assert 1 - result.summary["attack_rate"]["mean"] == pytest.approx(unaware, abs=0.001)


def test_a_later_start_comes_on_its_day(engine, mobility):
    starts = [ep.Start(initial=500, day=20, compartment="E")]
    result = simulated(
        engine, mobility, ep.SEIR(r0=2, mu=0.3, latent_days=5), starts=starts, horizon=30
    )
    exposed = result.tables["compartments"]["E"]
    assert exposed[:20].sum() == 0
    assert exposed[20] == 500
