"""Models as textbooks and papers write them, against differential equations written out here.

No role is declared that the transitions can show. Each slope ends with the rate of new cases, and
all quantities are shares of the initial population.
"""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import chain

import epinvade as ep

PEOPLE, FIRST, DAYS = 10**9, 0.001, 80
# Of each curve's own peak, so that a small compartment is checked as closely as a large one. Steps
# of 10 minutes and the noise together take up about half of it.
STEP, TOLERANCE = "10min", 0.01


@pytest.fixture(params=["fast", "reference"])
def simulated(request):
    def simulate(transitions, *, starts=None, **disease):
        scenario = ep.Scenario(
            network=chain([PEOPLE]),
            disease=ep.Disease(transitions=transitions, **disease),
            starts=starts or [ep.Start(initial=f"{100 * FIRST}%")],
            step=STEP,
            horizon=DAYS,
        )
        result = ep.simulate(scenario, runs=1, seed=1, workers=1, engine=request.param)
        assert result.summary["engine_used"] == request.param
        return result

    return simulate


def assert_follows(result, compartments, slope, *, r0, **first):
    """`slope` takes the compartments in the order named. `first` has the shares outside S."""
    names, first = compartments.split(), first or {"I": FIRST}
    start = [{"S": 1 - sum(first.values()), **first}.get(name, 0) for name in names]
    curves = solve_ivp(
        lambda _, shares: slope(*shares[:-1]),
        (0, DAYS),
        [*start, 0],
        t_eval=np.arange(DAYS + 1),
        rtol=1e-8,
        atol=1e-12,
    ).y
    table = result.tables["compartments"].assign(cases=result.tables["curve"]["new_cases"].cumsum())
    for name, curve in zip([*names, "cases"], curves, strict=True):
        assert np.abs(table[name] / PEOPLE - curve).max() < TOLERANCE * curve.max(), name
    assert result.summary["attack_rate"]["mean"] == pytest.approx(curves[-1, -1], rel=TOLERANCE)
    assert result.summary["local_r0"] == pytest.approx({"min": r0, "max": r0}, rel=1e-6)


def assert_roles(result, *, infected, infectious, cases, dead="", first_cases="I"):
    roles = result.summary["roles"]
    assert (roles["susceptible"], roles["first_cases"]) == ("S", first_cases)
    assert set(roles["infected"]) == set(infected.split())
    assert set(roles["infectious"]) == set(infectious.split())
    assert set(roles["dead"]) == set(dead.split())
    assert set(roles["cases"]) == set(cases)
    assert roles["immune"] not in roles["infected"] + roles["dead"]


def test_hospital_intensive_care_and_deaths(simulated):
    result = simulated("""
        S + I -> E + I : 0.75
        E -> I : 1 / 3
        I -> R : 0.8 / 4
        I -> H : 0.2 / 4
        H -> R : 0.6 / 6
        H -> ICU : 0.4 / 6
        ICU -> R : 0.5 / 8
        ICU -> D : 0.5 / 8
    """)

    def slope(s, e, i, h, icu, r, d):
        cases = 0.75 * s * i / (1 - d)
        return (
            -cases,
            cases - e / 3,
            e / 3 - i / 4,
            0.05 * i - h / 6,
            0.4 * h / 6 - icu / 8,
            0.2 * i + 0.1 * h + icu / 16,
            icu / 16,
            cases,
        )

    assert_follows(result, "S E I H ICU R D", slope, r0=3)
    assert_roles(result, infected="E I H ICU", infectious="I", dead="D", cases=["S + I -> E + I"])


def test_background_deaths(simulated):
    result = simulated(
        """
        S + I -> I + I : beta
        I -> R : 0.2
        S -> Gone : m
        I -> Gone : m
        R -> Gone : m
        """,
        beta=0.5,
        rates={"m": 0.005},
    )

    def slope(s, i, r, gone):
        cases = 0.5 * s * i / (s + i + r)
        return -cases - 0.005 * s, cases - 0.205 * i, 0.2 * i - 0.005 * r, 0.005 * (1 - gone), cases

    assert_follows(result, "S I R Gone", slope, r0=0.5 / 0.205)
    assert_roles(result, infected="I", infectious="I", dead="Gone", cases=["S + I -> I + I"])


def test_births_that_balance_deaths(simulated):
    result = simulated(
        """
        S + I -> E + I : beta
        E -> I : 0.5
        I -> R : 0.25
        E -> S : m
        I -> S : m
        R -> S : m
        """,
        r0=3,
        rates={"m": 0.02},
    )
    beta = 3 * 0.52 * 0.27 / 0.5

    def slope(s, e, i, r):
        cases = beta * s * i
        return (
            0.02 * (1 - s) - cases,
            cases - 0.52 * e,
            0.5 * e - 0.27 * i,
            0.25 * i - 0.02 * r,
            cases,
        )

    assert_follows(result, "S E I R", slope, r0=3)
    assert_roles(result, infected="E I", infectious="I", cases=["S + I -> E + I"])


def test_two_doses_of_a_leaky_vaccine(simulated):
    result = simulated(
        """
        S -> V1 : 0.02
        V1 -> V2 : 1 / 21
        S + I -> E + I : beta
        V1 + I -> E + I : 0.5 * beta
        V2 + I -> E + I : 0.1 * beta
        E -> I : 0.5
        I -> R : 0.25
        """,
        r0=3.2,
    )

    def slope(s, v1, v2, e, i, r):
        force = 0.8 * i
        cases = force * (s + 0.5 * v1 + 0.1 * v2)
        return (
            -force * s - 0.02 * s,
            0.02 * s - v1 / 21 - 0.5 * force * v1,
            v1 / 21 - 0.1 * force * v2,
            cases - e / 2,
            e / 2 - i / 4,
            i / 4,
            cases,
        )

    assert_follows(result, "S V1 V2 E I R", slope, r0=3.2)
    cases = ["S + I -> E + I", "V1 + I -> E + I", "V2 + I -> E + I"]
    assert_roles(result, infected="E I", infectious="I", cases=cases)


def test_two_strains_with_partial_cross_immunity(simulated):
    infections = {
        "S + I1 -> I1 + I1": "0.5",
        "S + J1 -> I1 + J1": "0.5",
        "S + I2 -> I2 + I2": "0.6",
        "S + J2 -> I2 + J2": "0.6",
        "R2 + I1 -> J1 + I1": "0.5 * escape",
        "R2 + J1 -> J1 + J1": "0.5 * escape",
        "R1 + I2 -> J2 + I2": "0.6 * escape",
        "R1 + J2 -> J2 + J2": "0.6 * escape",
    }
    recoveries = ["I1 -> R1 : mu", "I2 -> R2 : mu", "J1 -> R : mu", "J2 -> R : mu"]
    result = simulated(
        [f"{line} : {rate}" for line, rate in infections.items()] + recoveries,
        mu=0.25,
        rates={"escape": 0.6},
        starts=[
            ep.Start(initial="0.2%", compartment="I1"),
            ep.Start(initial="0.05%", compartment="I2"),
        ],
    )

    def slope(s, i1, i2, r1, r2, j1, j2, r):
        force1, force2 = 0.5 * (i1 + j1), 0.6 * (i2 + j2)
        again1, again2 = 0.6 * force1 * r2, 0.6 * force2 * r1
        return (
            -(force1 + force2) * s,
            force1 * s - i1 / 4,
            force2 * s - i2 / 4,
            i1 / 4 - again2,
            i2 / 4 - again1,
            again1 - j1 / 4,
            again2 - j2 / 4,
            (j1 + j2) / 4,
            (force1 + force2) * s + again1 + again2,
        )

    assert_follows(result, "S I1 I2 R1 R2 J1 J2 R", slope, r0=2.4, I1=0.002, I2=0.0005)
    infected = "I1 I2 J1 J2"
    assert_roles(result, infected=infected, infectious=infected, cases=infections, first_cases="I1")


def test_waning_with_boosting(simulated):
    result = simulated(
        """
        S + I -> I + I : beta
        I -> R : 0.2
        R -> W : 0.1
        W -> S : 0.1
        W + I -> R + I : 3 * beta
        """,
        r0=2.5,
    )

    def slope(s, i, r, w):
        cases, boosts = 0.5 * s * i, 1.5 * w * i
        return (
            0.1 * w - cases,
            cases - 0.2 * i,
            0.2 * i - 0.1 * r + boosts,
            0.1 * (r - w) - boosts,
            cases,
        )

    assert_follows(result, "S I R W", slope, r0=2.5)
    assert_roles(result, infected="I", infectious="I", cases=["S + I -> I + I"])


def test_tracing_and_quarantine(simulated):
    """After Tang et al. (2020): a share q of contacts is quarantined, whether infected or not."""
    result = simulated(
        """
        S + I -> E + I : c * p * (1 - q)
        S + I -> Eq + I : c * p * q
        S + I -> Sq + I : c * (1 - p) * q
        S + A -> E + A : milder * c * p * (1 - q)
        S + A -> Eq + A : milder * c * p * q
        S + A -> Sq + A : milder * c * (1 - p) * q
        Sq -> S : 1 / 14
        E -> I : 0.8 / 3
        E -> A : 0.2 / 3
        Eq -> H : 0.125
        I -> H : 0.1
        I -> R : 0.2
        A -> R : 0.15
        H -> R : 0.1
        """,
        rates={"c": 10, "p": 0.12, "q": 0.2, "milder": 0.5},
    )

    def slope(s, sq, e, eq, i, a, h, r):
        contacts = 10 * s * (i + 0.5 * a)
        cases, spared = 0.12 * contacts, 0.88 * 0.2 * contacts
        return (
            sq / 14 - cases - spared,
            spared - sq / 14,
            0.8 * cases - e / 3,
            0.2 * cases - 0.125 * eq,
            0.8 * e / 3 - 0.3 * i,
            0.2 * e / 3 - 0.15 * a,
            0.125 * eq + 0.1 * i - 0.1 * h,
            0.2 * i + 0.15 * a + 0.1 * h,
            cases,
        )

    r0 = 10 * 0.12 * 0.8 * (0.8 / 0.3 + 0.5 * 0.2 / 0.15)
    assert_follows(result, "S Sq E Eq I A H R", slope, r0=r0)
    cases = ["S + I -> E + I", "S + I -> Eq + I", "S + A -> E + A", "S + A -> Eq + A"]
    assert_roles(result, infected="E Eq I A H", infectious="I A", cases=cases)


def test_ebola_with_hospitals_and_funerals(simulated):
    """After Legrand et al. (2007). The dead infect until they are buried, and then leave."""
    result = simulated("""
        S + I -> E + I : 0.3
        S + H -> E + H : 0.15
        S + F -> E + F : 0.8
        E -> I : 1 / 5
        I -> H : 0.1
        I -> F : 0.07
        I -> R : 0.03
        H -> F : 0.12
        H -> R : 0.08
        F -> D : 1 / 2
    """)

    def slope(s, e, i, h, f, r, d):
        cases = s * (0.3 * i + 0.15 * h + 0.8 * f) / (1 - d)
        return (
            -cases,
            cases - e / 5,
            e / 5 - 0.2 * i,
            0.1 * i - 0.2 * h,
            0.07 * i + 0.12 * h - f / 2,
            0.03 * i + 0.08 * h,
            f / 2,
            cases,
        )

    r0 = 0.3 / 0.2 + 0.5 * 0.15 / 0.2 + (0.35 + 0.5 * 0.6) * 0.8 * 2
    assert_follows(result, "S E I H F R D", slope, r0=r0)
    cases = ["S + I -> E + I", "S + H -> E + H", "S + F -> E + F"]
    assert_roles(result, infected="E I H F", infectious="I H F", dead="D", cases=cases)


def test_presymptomatic_and_asymptomatic_transmission(simulated):
    result = simulated(
        """
        S + P -> E + P : beta
        S + I -> E + I : 0.8 * beta
        S + A -> E + A : 0.5 * beta
        E -> P : 0.6 / 3
        E -> A : 0.4 / 3
        P -> I : 1 / 2
        I -> R : 1 / 3
        A -> R : 1 / 5
        """,
        r0=2.8,
    )
    beta = 2.8 / (0.6 * (2 + 0.8 * 3) + 0.4 * 0.5 * 5)

    def slope(s, e, p, i, a, r):
        cases = beta * s * (p + 0.8 * i + 0.5 * a)
        return (
            -cases,
            cases - e / 3,
            0.2 * e - p / 2,
            p / 2 - i / 3,
            0.4 * e / 3 - a / 5,
            i / 3 + a / 5,
            cases,
        )

    assert_follows(result, "S E P I A R", slope, r0=2.8, P=FIRST)
    cases = ["S + P -> E + P", "S + I -> E + I", "S + A -> E + A"]
    assert_roles(result, infected="E P I A", infectious="P I A", cases=cases, first_cases="P")


def test_importation_below_the_threshold(simulated):
    result = simulated(
        ["S + I -> I + I : beta", "S -> I : eps", "I -> R : 0.25"],
        r0=0.8,
        rates={"eps": 0.0005},
        starts=[ep.Start(initial=1)],
    )

    def slope(s, i, r):
        cases = s * (0.2 * i + 0.0005)
        return -cases, cases - i / 4, i / 4, cases

    assert_follows(result, "S I R", slope, r0=0.8, I=1 / PEOPLE)
    assert_roles(result, infected="I", infectious="I", cases=["S + I -> I + I", "S -> I"])


def test_tuberculosis_with_relapse_and_reinfection(simulated):
    """A day stands for a year. The treated can relapse, so they are still infected, and
    reinfection of the latent is no new case."""
    result = simulated(
        """
        S + I -> L + I : 0.85 * beta
        S + I -> I + I : 0.15 * beta
        L + I -> I + I : 0.05 * beta
        L -> I : 0.02
        I -> T : 0.5
        T -> I : 0.01
        L -> S : m
        I -> S : m
        T -> S : m
        """,
        beta=3,
        rates={"m": 0.02},
    )

    def slope(s, latent, i, t):
        cases, activated = 3 * s * i, latent * (0.02 + 0.15 * i)
        return (
            0.02 * (1 - s) - cases,
            0.85 * cases - activated - 0.02 * latent,
            0.15 * cases + activated + 0.01 * t - 0.52 * i,
            0.5 * i - 0.03 * t,
            cases,
        )

    time_infectious = 1 / (0.52 - 0.5 * 0.01 / 0.03)
    assert_follows(result, "S L I T", slope, r0=3 * (0.15 + 0.85 / 2) * time_infectious)
    cases = ["S + I -> L + I", "S + I -> I + I"]
    assert_roles(result, infected="L I T", infectious="I", cases=cases)


def test_maternal_immunity(simulated):
    """MSIR: whoever dies is replaced by a newborn, who has antibodies if the mother had any."""
    result = simulated(
        """
        M -> S : 0.1
        S + I -> I + I : 0.6
        I -> R : 0.2
        I -> M : m
        R -> M : m
        """,
        rates={"m": 0.02},
    )

    def slope(m, s, i, r):
        cases = 0.6 * s * i
        return (
            0.02 * (i + r) - 0.1 * m,
            0.1 * m - cases,
            cases - 0.22 * i,
            0.2 * i - 0.02 * r,
            cases,
        )

    assert_follows(result, "M S I R", slope, r0=0.6 / 0.22)
    assert_roles(result, infected="I", infectious="I", cases=["S + I -> I + I"])


def test_isolation_without_immunity(simulated):
    """SIQS. Its Q has the transitions of a waning immunity, so only the user can say it is ill."""
    result = simulated(
        ["S + I -> I + I : 0.6", "I -> S : 0.15", "I -> Q : 0.1", "Q -> S : 0.125"],
        infected=["I", "Q"],
    )

    def slope(s, i, q):
        cases = 0.6 * s * i
        return 0.15 * i + 0.125 * q - cases, cases - 0.25 * i, 0.1 * i - 0.125 * q, cases

    assert_follows(result, "S I Q", slope, r0=2.4)
    assert_roles(result, infected="I Q", infectious="I", cases=["S + I -> I + I"])


def test_chronic_carriers(simulated):
    result = simulated(
        """
        S + I -> I + I : beta
        S + C -> I + C : 0.1 * beta
        I -> C : 0.2 / 4
        I -> R : 0.8 / 4
        C -> R : 1 / 50
        """,
        r0=2.5,
    )
    beta = 2.5 / (4 + 0.2 * 0.1 * 50)

    def slope(s, i, c, r):
        cases = beta * s * (i + 0.1 * c)
        return -cases, cases - i / 4, 0.05 * i - c / 50, 0.2 * i + c / 50, cases

    assert_follows(result, "S I C R", slope, r0=2.5)
    cases = ["S + I -> I + I", "S + C -> I + C"]
    assert_roles(result, infected="I C", infectious="I C", cases=cases)


def test_letters_with_other_meanings(simulated):
    """SIDARTHE, after Giordano et al. (2020): D is diagnosed, R recognised, H healed and E
    extinct. Its equations keep the dead in the denominator."""
    result = simulated("""
        S + I -> I + I : 0.57
        S + D -> I + D : 0.011
        S + A -> I + A : 0.456
        S + R -> I + R : 0.011
        I -> D : 0.171
        I -> A : 0.125
        I -> H : 0.034
        D -> R : 0.125
        D -> H : 0.034
        A -> R : 0.371
        A -> T : 0.017
        A -> H : 0.017
        R -> T : 0.027
        R -> H : 0.017
        T -> H : 0.017
        T -> E : 0.01
    """)

    def slope(s, i, d, a, r, t, h, e):
        cases = s * (0.57 * i + 0.011 * d + 0.456 * a + 0.011 * r)
        return (
            -cases,
            cases - 0.33 * i,
            0.171 * i - 0.159 * d,
            0.125 * i - 0.405 * a,
            0.125 * d + 0.371 * a - 0.044 * r,
            0.017 * a + 0.027 * r - 0.027 * t,
            0.034 * (i + d) + 0.017 * (a + r + t),
            0.01 * t,
            cases,
        )

    # The mean time that a case spends in each compartment.
    i = 1 / 0.33
    d, a = 0.171 * i / 0.159, 0.125 * i / 0.405
    r = (0.125 * d + 0.371 * a) / 0.044
    assert_follows(result, "S I D A R T H E", slope, r0=0.57 * i + 0.456 * a + 0.011 * (d + r))
    cases = [f"S + {each} -> I + {each}" for each in "IDAR"]
    assert_roles(result, infected="I D A R T", infectious="I D A R", cases=cases)
