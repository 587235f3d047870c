import math

import pytest
from support import chain

import epinvade as ep
from epinvade.model.simple import simple_disease

SEIAR = [
    "S + I -> E + I : beta",
    "S + A -> E + A : beta * relative",
    "E -> I : (1 - silent) / 2",
    "E -> A : silent / 2",
    "I -> R : 1/4",
    "A -> R : 1/6",
]
RATES = {"silent": 0.3, "relative": 0.5}


def scenario(disease, **more):
    return ep.Scenario(network=chain([1000]), disease=disease, **more)


def test_r0_comes_from_the_next_generation_matrix():
    by_hand = 0.4 * (0.7 * 4 + 0.3 * 0.5 * 6)
    assert scenario(ep.Disease(transitions=SEIAR, rates=RATES, beta=0.4)).r0 == pytest.approx(
        by_hand
    )
    scaled = scenario(ep.Disease(transitions=SEIAR, rates=RATES, r0=2 * by_hand)).compartments
    assert [change.rate for change in scaled.infections] == pytest.approx([0.8, 0.4])


def test_a_contact_matrix_multiplies_r0_by_its_leading_eigenvalue():
    groups = ep.Groups(names=["a", "b"], contacts=[[2, 1], [1, 2]], population=["50%", "50%"])
    assert scenario(ep.SIR(beta=0.1, mu=0.2), groups=groups).r0 == pytest.approx(1.5)
    assert scenario(ep.SIR(r0=2, mu=0.2), groups=groups).r0 == pytest.approx(2)


def test_who_is_infected_and_whether_it_ends():
    hospital = ep.Disease(
        transitions=["S + I -> 2 I : 1", "I -> H : 1", "H -> R : 1", "R -> S : 1"]
    ).resolve()
    assert (hospital.infected, hospital.dies_out) == ({"I", "H"}, False)
    rumour = ep.Rumour(beta=1).resolve()
    assert (rumour.infected, rumour.dies_out, rumour.r0) == ({"I"}, True, math.inf)
    assert not ep.SIR(beta=1, mu=0).resolve().dies_out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("I -> R : gama", 'the rate "gama" is unknown. Did you mean "gamma"?'),
        ("J -> R : gamma", 'the compartment "J" is unknown'),
        ("I -> R", "it has no rate"),
        ("I => R : gamma", 'it needs exactly one "->"'),
        ("I + I -> R + R : gamma", "both people change"),
        ("I -> R : 1 / 0", "its rate divides by zero"),
        ("I -> R : -gamma", "its rate comes to -0.2"),
        ("I -> R : (gamma", "its rate ends too early"),
        ("I -> R : gamma ** 2", 'its rate has "*" out of place'),
        ("I -> R : __import__('os').getcwd()", 'the rate "__import__" is unknown'),
    ],
)
def test_a_faulty_transition_is_reported_with_its_line(line, message):
    with pytest.raises(ep.InputError) as error:
        ep.Disease(transitions=["S + I -> I + I : lambda", line], rates={"lambda": 1, "gamma": 0.2})
    assert str(error.value).startswith(f'transition 2 ("{line}"): {message}')


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"r0": 2, "beta": 1, "mu": 1}, "Give only one"),
        ({"r0": 2}, "give infectious_days or mu"),
        ({"model": "rumour", "r0": 2, "mu": 1}, "r0 cannot be set"),
        ({"model": "sirs", "r0": 2, "mu": 1}, "needs immune_days"),
        ({"r0": 2, "mu": 1, "stages": {"E": 2}}, '"E" is not one of S, I, R'),
        ({"r0": True, "mu": 1}, "not a number"),
        ({"r0": math.nan, "mu": 1}, "finite number"),
        (
            {"transitions": ["S + I -> 2I : 1", "I -> Rr : 1"], "compartments": list("SIR")},
            '"Rr" is unknown. Did you mean "R"',
        ),
    ],
)
def test_a_faulty_disease_is_refused(fields, message):
    with pytest.raises(ep.InputError, match=message):
        ep.Disease(**fields)


def test_the_theory_knows_seir_however_it_is_written():
    own = ep.Disease(
        transitions=["U + X -> L + X : 0.5", "L -> X : 0.25", "X -> Z : 0.2"], stages={"L": 3}
    )
    assert simple_disease(scenario(own)) == (0.5, 0.2, 4, 3, 1)
    with pytest.raises(ep.InputError, match="--method simulation"):
        simple_disease(scenario(ep.Disease(transitions=SEIAR, rates=RATES, r0=2)))
