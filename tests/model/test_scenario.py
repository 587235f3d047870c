import pytest
from support import chain

import epinvade as ep
from epinvade.model.local import contact_reference, group_sizes, group_travel
from epinvade.model.timestep import step_days

NETWORK = chain(
    [100, 10_000],
    10,
    names=["Alba, AB", "Brig, CD"],
    columns={"old": [40, 2000], "young": [60, 8000]},
)
SCENARIO = ep.Scenario(network=NETWORK, disease=ep.SIR(r0=2, infectious_days=3))


@pytest.mark.parametrize(
    ("options", "step"),
    [
        ({}, 1 / 3),
        ({"stay": "5d"}, 1),
        ({"mobility": "diffusion", "infectious_days": "10h"}, 1 / 3),
        ({"mobility": "diffusion", "travel": 10}, 1),
        ({"mobility": "diffusion", "travel": 10.1}, 1 / 2),
    ],
)
def test_the_default_step(options, step):
    assert step_days(SCENARIO.with_options(**options)) == pytest.approx(step)


def test_a_step_too_long_is_refused_with_the_longest_that_works():
    with pytest.raises(ep.InputError, match=r"leaving Alba, AB \(A\).*that works is 3.428h"):
        SCENARIO.with_options(travel=70, step="8h")
    assert SCENARIO.with_options(travel=70, step="3.428h").step < 1 / 7


def test_the_default_reference_is_a_typical_persons_place():
    assert contact_reference(SCENARIO, NETWORK) == pytest.approx(
        100 ** (1 / 101) * 1e4 ** (100 / 101)
    )


def test_groups_keep_every_population_and_flow():
    groups = ep.Groups(
        names=["o", "y"], contacts=[[1, 1], [1, 1]], population=["old", "young"], travel=[1, 3]
    )
    sizes = group_sizes(groups, NETWORK)
    assert sizes.tolist() == [[40, 60], [2000, 8000]]
    assert (sizes * group_travel(groups, NETWORK)).sum(axis=1) == pytest.approx(NETWORK.population)
    with pytest.raises(ep.InputError, match=r"Alba, AB \(A\) add up to 80"):
        SCENARIO.replace(groups=groups.replace(population=["old", "old"]))


def test_places_are_found_by_id_or_name():
    assert [NETWORK.locate(place) for place in ("B", "brig, cd", "Brig")] == [1, 1, 1]


def test_a_scenario_is_frozen():
    with pytest.raises(ValueError, match="frozen"):
        SCENARIO.step = 1
    with pytest.raises(ValueError, match="read-only"):
        NETWORK.population[0] = 1


def test_every_part_survives_its_file(tmp_path):
    scenario = ep.Scenario(
        network=NETWORK,
        disease=ep.Disease(
            transitions="S + I -> 2I : b\nI -> R : 0.2",
            rates={"b": 0.1},
            stages={"I": 2},
            travel={"I": 0},
        ),
        mobility=ep.Commuting(stay=0.123456789, travel=0),
        starts=[ep.Start("A", initial="5%"), ep.Start("B", day=3, group="y")],
        groups=ep.Groups(names=["o", "y"], contacts=[[1, 2], [3, 4]], population=["old", "young"]),
        interventions=[ep.Intervention(travel=0, links=[("A", "B")], above_prevalence=0)],
        immunity="10%",
        horizon="2w",
    )
    ep.write_scenario(scenario, tmp_path / "all.toml")
    assert ep.read_scenario(tmp_path / "all.toml") == scenario
    with pytest.raises(ep.InputError, match="exists"):
        ep.write_scenario(scenario, tmp_path / "all.toml")


def test_a_variant_changes_only_what_it_names(tmp_path):
    (tmp_path / "s.toml").write_text(
        """
        network = { name = "poisson", nodes = 50, mean_degree = 4 }
        mobility = { kind = "diffusion", travel = 0.1 }
        disease = { r0 = 2, mu = 0.3, latent_days = 2 }
        starts = { initial = 3 }
        horizon = 9
        [variants.other]
        mobility = { travel = 0.5 }
        disease = { beta = 1 }
        horizon = false
        initial = 4
        """
    )
    base, other = (ep.read_scenario(tmp_path / "s.toml", variant=name) for name in (None, "other"))
    assert other == base.with_options(travel=0.5, beta=1, horizon=None, initial=4)
    assert other.starts[0].initial == 4


def test_stored_variants_take_nothing_from_their_baseline(tmp_path):
    full = SCENARIO.replace(
        disease=ep.SEIR(beta=1, mu=1, latent_days=2, stages={"E": 2}), horizon=9
    )
    own = ep.Disease(transitions=["S + I -> 2I : 1", "I -> R : 1"])
    bare = SCENARIO.replace(disease=own, mobility=ep.Diffusion())
    for name, pair in (("one", (full, bare)), ("two", (bare, full))):
        result = ep.compare(dict(zip("ab", pair, strict=True)), runs=2, seed=1)
        result.save(tmp_path / name)
        stored = ep.read_scenario(tmp_path / name / "scenario.toml", variant="b")
        assert stored == ep.simulate(pair[1].replace(step="8h"), runs=1).scenario


def test_a_rate_cannot_take_an_options_name_or_go_unused():
    lines = ["S + I -> 2I : 1", "I -> R : travel"]
    with pytest.raises(ep.InputError, match='"travel" has the name of an option'):
        SCENARIO.replace(disease=ep.Disease(transitions=lines, rates={"travel": 0.1}))
    with pytest.raises(ep.InputError, match="latent_days has no effect"):
        ep.Disease(transitions=lines, rates={"travel": 0.1}, latent_days=2)
