"""What a model is taken to mean: in any order of its lines, and as the user declares it."""

import random

import pytest
from support import chain

import epinvade as ep
from epinvade.model.caveats import caveats, roles_taken

SIR = "S + I -> I + I : 0.5; I -> R : 0.2"
SEIR = "S + I -> E + I : 0.5; E -> I : 0.3; I -> R : 0.2"
# Each model's lines, its infected and dead, and its cases by their two ends.
MODELS = {
    "background deaths": (f"{SIR}; S -> M : 1e-4; I -> M : 1e-4; R -> M : 1e-4", "I", "M", "SI"),
    "births for deaths": (f"{SIR}; S -> D : 1e-4; R -> D : 1e-4; D -> S : 1", "I", "D", "SI"),
    "the recovered are vaccinated": (f"{SIR}; S -> V : 0.05; R -> V : 0.05", "I", "", "SI"),
    "the same under other names": (
        "X + Y -> Y + Y : 1; Y -> Z : 0.2; X -> V : 0.05; Z -> V : 0.05",
        *("Y", "", "XY"),
    ),
    "a ward beside vaccination": (
        f"{SIR}; I -> H : 0.1; H -> R : 0.1; S -> R : 0.01",
        "IH",
        "",
        "SI",
    ),
    "a ward that all leave dead": (
        f"{SIR}; I -> C : 0.1; C -> D : 0.1; S -> D : 1e-4",
        *("IC", "D", "SI"),
    ),
    "waning in steps": (
        "S + I -> I + I : 1; I -> X : 0.2; X -> Y : 0.01; Y -> S : 0.01",
        *("I", "", "SI"),
    ),
    "isolation without immunity": (
        "S + I -> I + I : 1; I -> S : 0.1; I -> Q : 0.1; Q -> S : 0.1",
        *("IQ", "", "SI"),
    ),
    "quarantine": (f"{SIR}; S + I -> Q + I : 2; Q -> S : 0.1", "I", "", "SI"),
    "quarantine and importation": (
        f"{SIR}; S + I -> Q + I : 2; Q -> S : 0.1; S -> I : 1e-6",
        *("I", "", "SI"),
    ),
    "prophylaxis": (f"{SIR}; S + I -> P + I : 2; P -> R : 0.1", "I", "", "SI"),
    "falling ill in isolation": (
        f"{SIR}; I -> H : 0.1; H -> R : 0.1; S + I -> X + I : 1; X -> H : 0.2",
        *("IHX", "", "SI SX"),
    ),
    "tracers": (
        f"{SIR}; I -> T : 0.1; T -> R : 0.1; S + T -> Q + T : 1; Q -> S : 1",
        "IT",
        "",
        "SI",
    ),
    "boosting": (f"{SIR}; R -> W : 0.01; W -> S : 0.01; W + I -> R + I : 1", "I", "", "SI"),
    "tracing of the exposed": (
        f"{SEIR}; I -> Q : 0.1; E + Q -> Q + Q : 1; Q -> R : 0.1; R -> S : 0.005",
        *("EIQ", "", "SE"),
    ),
    "reinfection of the latent": (
        "S + I -> L + I : 1; L -> I : 0.01; L + I -> I + I : 0.1; I -> R : 0.1; R -> S : 0.002",
        *("LI", "", "SL"),
    ),
    "vaccination whatever the past": (
        f"{SEIR}; S -> P : 0.01; E -> P : 0.01; R -> P : 0.01",
        *("EI", "", "SE"),
    ),
    "infectious importation past a vaccine": (
        f"{SEIR}; S -> V : 0.01; V + I -> E + I : 0.1; S -> I : 1e-5; V -> I : 1e-6",
        *("EI", "", "SE VE SI VI"),
    ),
    "importation among the recovered": (
        f"{SEIR}; R + I -> E + I : 0.1; S -> I : 1e-5; R -> I : 1e-6",
        *("EI", "", "SE RE SI RI"),
    ),
    "ventilation": (f"{SIR}; I -> V : 0.1; V -> R : 0.07", "IV", "", "SI"),
    "names with tags": (
        f"{SIR}; I -> H_unvacc : 0.1; H_unvacc -> R : 0.1; I -> D_vacc : 0.1",
        *(["I", "H_unvacc"], ["D_vacc"], "SI"),
    ),
    "breakthroughs that infect nobody": (
        f"{SIR}; S -> V : 0.02; V + I -> A + I : 0.2; A -> R : 0.3",
        *("IA", "", "SI VA"),
    ),
    "awareness": (
        f"{SIR}; S + A -> A + A : 0.3; A + I -> I + I : 0.1; S + I -> A + I : 0.2; A -> Z : 0.05",
        *("I", "", "SI AI"),
    ),
    "relapse": (f"{SIR}; R -> I : 0.001", "IR", "", "SI"),
    "importation past a vaccine": (
        f"{SIR}; S -> V : 0.01; V + I -> I + I : 0.1; S -> I : 1e-5; V -> I : 1e-6",
        *("I", "", "SI VI"),
    ),
    "funerals": (f"{SIR}; I -> D : 0.2; S + D -> I + D : 1; D -> B : 0.5", "ID", "B", "SI"),
}


def scenario(lines, **more):
    disease = ep.Disease(transitions=lines.split(";"), **more)
    return ep.Scenario(network=chain([100_000]), disease=disease, horizon=300, step="1h")


def warned(scenario):
    return " ".join(caveats(scenario, scenario.network))


@pytest.mark.parametrize("name", MODELS)
def test_roles_are_inferred_in_any_order_of_the_lines(name):
    text, infected, dead, cases = MODELS[name]
    lines, shuffle = text.split(";"), random.Random(0).shuffle
    for _ in range(10):
        model = scenario(";".join(lines)).compartments
        assert model.susceptible == text[0]
        assert (model.infected, model.roles.dead) == (set(infected), set(dead))
        assert {change.source + change.target for change in model.cases} == set(cases.split())
        shuffle(lines)


@pytest.mark.parametrize(
    ("lines", "words", "declared"),
    [
        (f"{SIR}; I -> F : 0.1", '"F" are taken as alive', {"dead": []}),
        (f"{SIR}; I -> X : 0.1; X -> S : 0.1", '"X" are taken as recovered', {"infected": ["I"]}),
        (f"{SIR}; S + I -> R + I : 1", "not taken as an infection", {"cases": ["S -> I"]}),
        (
            f"{SIR}; S + I -> L + I : 1; L -> I : 0.001; L + I -> I + I : 1",
            *("acts on people who are infected", {"cases": ["L + I -> I + I"]}),
        ),
        (
            f"V + I -> I + I : 0.1; {SIR}; S -> V : 0.1; V -> S : 0.1",
            *('starts in "V", and not in "S"', {"compartments": list("SVIR")}),
        ),
    ],
)
def test_an_open_role_is_pointed_out_until_it_is_declared(lines, words, declared):
    assert words in warned(scenario(lines))
    assert warned(scenario(lines, **declared)) == ""


def test_declared_roles_are_taken_and_stored(tmp_path):
    lines = "S + I -> E + I : 1; E -> I : 1; I -> D : 0.1; I -> F : 0.1"
    for dead in (["F"], []):
        declared = scenario(lines, dead=dead, cases=["E -> I"])
        ep.write_scenario(declared, tmp_path / "s.toml", overwrite=True)
        roles = roles_taken(ep.read_scenario(tmp_path / "s.toml"))
        assert (roles["dead"], roles["cases"]) == (tuple(dead), ("E -> I",))


@pytest.mark.parametrize(
    ("declared", "message"),
    [
        ({"infected": ["I"]}, '"E" are infectious, or bound for it'),
        ({"infected": ["S", "E", "I"]}, 'everybody starts in "S"'),
        ({"dead": ["I"]}, "the dead do not mix"),
        ({"dead": ["X"]}, '"X" is not one of S, E, I, R'),
        ({"cases": ["S -> R"]}, r"not a transition. Choose from S \+ I -> E \+ I; E -> I"),
    ],
)
def test_roles_that_cannot_hold_are_refused(declared, message):
    with pytest.raises(ep.InputError, match=message):
        scenario("S + I -> E + I : 1; E -> I : 1; I -> R : 1", **declared)


def test_first_cases_go_to_the_most_infectious_onset_of_the_first_strain():
    both = "S + A -> E + A : 0.1; S + I -> E + I : 0.5; A -> R : 0.2; I -> R : 0.2"
    for onsets in ("E -> A : 1; E -> I : 1", "E -> I : 1; E -> A : 1"):
        silent = scenario(f"{both}; {onsets}")
        assert (roles_taken(silent)["first_cases"], warned(silent)) == ("I", "")
    strains = scenario(f"{SIR}; S + J -> J + J : 0.6; J -> R : 0.2")
    assert 'First cases go into "I", and not into "J"' in warned(strains)
    assert warned(strains.replace(starts=[ep.Start(compartment="J")])) == ""


def test_r0_sets_beta_in_every_transition():
    def rates(lines, **more):
        return [change.rate for change in scenario(lines, **more).compartments.transitions]

    boosting = "S + I -> I + I : beta; I -> R : 0.1; R -> W : 0.01; W + I -> R + I : 2 * beta"
    assert rates(boosting, r0=3) == pytest.approx([0.3, 0.1, 0.01, 0.6])
    assert rates(boosting, r0=3, rates={"beta": 7}) == pytest.approx([0.3, 0.1, 0.01, 0.6])
    # R0 = beta / 0.5 + 0.1 / 0.1
    ward = "S + I -> I + I : beta; S + H -> I + H : 0.1; I -> H : 0.5; H -> R : 0.1"
    assert rates(ward, r0=3) == pytest.approx([1, 0.1, 0.5, 0.1])
    assert rates(ward, r0=2) == pytest.approx([0.5, 0.1, 0.5, 0.1])
    with pytest.raises(ep.InputError, match=r"No value of beta gives r0 0\.5"):
        ep.simulate(scenario(ward, r0=0.5))
    named = scenario(boosting.replace("beta", "b"), r0=3, rates={"b": 1})
    assert 'but not "W + I -> R + I"' in warned(named)


def test_vectors_are_refused_until_they_have_a_share():
    lines = "S + Iv -> I + Iv : 0.6; I -> R : 0.2; Sv + I -> Iv + I : 0.6; Iv -> Sv : 0.1"
    with pytest.raises(ep.InputError, match="second population, such as vectors"):
        ep.simulate(scenario(lines))
    shared = scenario(lines, immune="Sv").replace(immunity=0.25)
    assert shared.r0 == pytest.approx((0.6 * 0.25 / 0.2 * 0.6 * 0.75 / 0.1) ** 0.5)
    result = ep.simulate(shared, runs=1, seed=1)
    assert result.runs["cases"][0] == 75_000 - 10 - result.tables["compartments"]["S"].iloc[-1]


def test_importation_needs_a_horizon_and_two_strains_in_turn_do_not():
    with pytest.raises(ep.InputError, match='"S -> I" brings infection from outside'):
        ep.simulate(scenario(f"{SIR}; S -> I : 1e-6").replace(horizon=None))
    assert scenario(f"{SIR}; R + J -> J + J : 1; J -> R2 : 0.2").compartments.dies_out
