import numpy as np
import pytest
from scipy.special import lambertw

from epinvade.model.local_outbreak import final_size, take_off_chance


def test_final_size_is_lamberts_closed_form():
    r0 = np.array([1.001, 1.25, 2, 5, 40])
    assert final_size(r0) == pytest.approx(1 + lambertw(-r0 * np.exp(-r0)).real / r0, rel=1e-7)
    assert (final_size([0, 0.5, 1]) == 0).all()


def test_immunity_leaves_a_smaller_population_with_a_smaller_r0():
    size = final_size(3, immune=0.4)
    assert size == pytest.approx(0.6 * (1 - np.exp(-3 * size)))
    assert size > 0
    assert take_off_chance(3, immune=[0.4, 0.7, 1]) == pytest.approx([1 - 1 / 1.8, 0, 0])


def test_closed_forms_of_the_take_off_chance():
    r0 = np.array([0.5, 1 + 1e-6, 1.25, 1e6])
    assert take_off_chance(r0) == pytest.approx(np.maximum(1 - 1 / r0, 0))
    # With one infectious step, offspring are Poisson.
    assert take_off_chance(r0, recovery=1) == pytest.approx(final_size(r0))
    assert 1 - take_off_chance(1.25, recovery=1 / 3 / 3.6) == pytest.approx(0.790, abs=5e-4)


@pytest.mark.parametrize("stages", [1, 3])
def test_take_off_agrees_with_a_simulated_branching_process(stages):
    rng, lines, r0, recovery = np.random.default_rng(1), 100_000, 1.6, 0.25
    cases = np.ones(lines, dtype=int)
    while (going := (cases > 0) & (cases < 60)).any():
        ends = stages * cases[going]
        steps = ends + rng.negative_binomial(ends, stages * recovery)
        cases[going] = rng.poisson(r0 * recovery * steps)
    expected = take_off_chance(r0, recovery=recovery, stages=stages)
    assert abs((cases > 0).mean() - expected) < 4 * np.sqrt(expected * (1 - expected) / lines)
