import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from single_runs import final_counts

import epinvade as ep

DISEASES = [
    ep.SIR(r0=3, infectious_days=2),
    ep.SIR(r0=30, infectious_days=1, contact_exponent=0.3),
    ep.SEIR(r0=2, infectious_days=3, latent_days=2, stages={"E": 2}, travel={"I": 0.2}),
    ep.SIRS(r0=2.5, infectious_days=3, immune_days=10),
    ep.Rumour(beta=0.8),
]
MEASURES = [
    [],
    [ep.Intervention(travel=0.2, transmission=0.8, above_prevalence=0.05)],
    [ep.Intervention(vaccination=0.02, start_day=3), ep.Intervention(travel=2, end_day=9)],
]
GROUPS = [
    None,
    ep.Groups(names=["a", "b"], contacts=[[3, 1], [1, 2]], population=[0.3, 0.7], travel=[0, 1]),
]
engines = pytest.mark.parametrize("engine", ["fast", "reference"])


@st.composite
def tables(draw):
    population = draw(st.lists(st.integers(5, 3000), min_size=2, max_size=7))
    place = st.integers(0, len(population) - 1)
    links = draw(st.lists(st.tuples(place, place, st.floats(0, 0.06)), max_size=14))
    return {
        "ids": [f"p{index}" for index in range(len(population))],
        "population": population,
        "origin": [origin for origin, _, _ in links],
        "destination": [destination for _, destination, _ in links],
        "flow": [rate * population[origin] for origin, _, rate in links],
    }


@st.composite
def scenarios(draw):
    return ep.Scenario(
        network=ep.Network.from_arrays(**draw(tables())),
        disease=draw(st.sampled_from(DISEASES)),
        mobility=draw(st.sampled_from([ep.Diffusion(), ep.Commuting(), ep.Commuting(stay=3)])),
        starts=[ep.Start("p0", initial=3)],
        groups=draw(st.sampled_from(GROUPS)),
        interventions=draw(st.sampled_from(MEASURES)),
        immunity=draw(st.sampled_from([0, 0.2])),
        horizon=draw(st.integers(1, 60)),
    )


@engines
@given(scenario=scenarios())
def test_people_are_conserved_and_never_negative(engine, scenario):
    counts = final_counts(scenario, engine)
    assert counts.sum() == pytest.approx(scenario.network.population.sum(), rel=1e-12)
    assert counts.min() >= -1e-9


@engines
@given(scenario=scenarios())
def test_nothing_spreads_without_travel(engine, scenario):
    result = ep.simulate(scenario.with_options(travel=0), runs=3, seed=1, engine=engine)
    assert result.places["cases"][1:].sum() == 0


@engines
@given(scenario=scenarios())
def test_the_tables_agree_with_each_other(engine, scenario):
    result = ep.simulate(scenario, runs=4, seed=1, engine=engine, trajectories=True)
    cases = result.runs["cases"].mean()
    assert result.places["cases"].sum() == pytest.approx(cases)
    assert result.curve["new_cases"].sum() == pytest.approx(cases)
    assert result.tables["trajectories"]["new_cases"].sum() == pytest.approx(4 * cases)
    invaded = result.runs["invaded_places"].mean()
    assert result.places["invaded_probability"].sum() == pytest.approx(invaded)
    assert result.curve["invaded_places"].iloc[-1] == pytest.approx(invaded)
    everybody = result.tables["compartments"].drop(columns="day").sum(axis=1)
    assert np.allclose(everybody, scenario.network.population.sum())


@engines
@given(arrays=tables(), random=st.randoms(use_true_random=False))
def test_the_order_of_input_rows_is_irrelevant(engine, arrays, random):
    places = random.sample(range(len(arrays["ids"])), len(arrays["ids"]))
    links = random.sample(range(len(arrays["flow"])), len(arrays["flow"]))
    shuffled = {
        **{key: [arrays[key][place] for place in places] for key in ("ids", "population")},
        **{
            key: [places.index(arrays[key][link]) for link in links]
            for key in ("origin", "destination")
        },
        "flow": [arrays["flow"][link] for link in links],
    }
    first, second = (
        ep.simulate(
            ep.Scenario(
                network=ep.Network.from_arrays(**given),
                disease=DISEASES[0],
                starts=[ep.Start(initial=3)],
            ),
            runs=3,
            seed=1,
            engine=engine,
        )
        for given in (arrays, shuffled)
    )
    pd.testing.assert_frame_equal(first.places, second.places, check_exact=True)
