"""The formulas against the papers' equations, written out again term by term."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import epinvade as ep
from epinvade.model.local_outbreak import final_size

K = np.arange(2, 101.0)
P = K**-2.1 / (K**-2.1).sum()
DEGREES = ep.Degrees.scale_free(nodes=10_000)
TIZZONI = ep.DiffusionFormula(
    degrees=DEGREES, beta=0.12, mu=0.3, travel=1e-4, contact_exponent=0.12, contact_reference=1
)
BALCAN = ep.CommutingFormula(
    degrees=DEGREES, beta=1.25 / 15, mu=1 / 15, travel=1e-3, stay=2, mean_population=10_000
)
BOTH = pytest.mark.parametrize("formula", [TIZZONI, BALCAN], ids=["diffusion", "commuting"])


def moment(order, among=True):
    return (P * K**order * among).sum()


def leading(matrix):
    return np.linalg.eigvals(matrix).real.max()


@pytest.mark.parametrize("variant", ["published", "unstarred"])
def test_tizzoni_equation_5(variant):
    scale, xi = 0.4 * (1000 / moment(1.5)) ** 0.12, 1.5 * 0.12
    among = scale * K**xi > 1 if variant == "published" else True
    pair = [moment(3 - n * xi, among) - moment(2 - n * xi, among) for n in range(3)]
    bracket = pair[0] - 2 / scale * pair[1] + pair[2] / scale**2
    expected = 2 * 1e-4 * 1000 / 0.3 / moment(1.5) ** 2 * bracket
    assert TIZZONI.replace(variant=variant).r_star() == pytest.approx(expected)
    assert TIZZONI.local_r0(K) == pytest.approx(scale * K**xi)
    assert TIZZONI.critical_degree() == pytest.approx(scale ** (-1 / xi))


@pytest.mark.parametrize("critical_degree", [30.5, 5000.5, 99_000.5, 99_990.5])
def test_a_huge_network_agrees_with_summing_every_degree(critical_degree):
    degree = np.arange(2, 100_001.0)
    share = degree**-2.1 / (degree**-2.1).sum()
    r0 = np.maximum((degree / critical_degree) ** 0.18, 1)
    terms = share * (1 - 1 / r0) ** 2 * (degree**3 - degree**2)
    formula = TIZZONI.replace(degrees=ep.Degrees.scale_free(nodes=1e10))
    formula = formula.replace(beta=0.12 / formula.local_r0(critical_degree))
    expected = 0.3 * (share @ degree**1.5) ** 2 / (2000 * terms.sum())
    assert formula.critical_travel() == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("exponent", [1.5, 2.1])
@pytest.mark.parametrize("eta", [0, 0.12])
def test_the_slope_in_size_approaches_the_papers(exponent, eta):
    nodes = 10.0 ** np.array([4, 6, 12, 14, 26, 28])
    degrees = ep.Degrees.scale_free(nodes=nodes, degree_exponent=exponent)
    formula = TIZZONI.replace(degrees=degrees, beta=0.35, contact_exponent=eta)
    slopes = np.diff(np.log10(formula.critical_travel()))[::2] / 2
    errors = np.abs(slopes - (1 - exponent) / 2)
    assert (np.diff(errors) < 0).all()
    # The hubs' R0 grows slowly with size, and with it their factor (1 - 1/R0)^2 in R*.
    hub_r0 = formula.local_r0(np.sqrt(nodes))[-2:].mean()
    assert errors[-1] == pytest.approx(eta * (exponent - 1) / (hub_r0 - 1), rel=0.2, abs=1e-5)
    assert formula.size_scaling().slope == pytest.approx((1 - exponent) / 2)
    assert formula.size_scaling().holds.all()


def test_the_range_of_the_scaling():
    scaling = TIZZONI.replace(beta=0.35, theta=[0.5, -0.4]).size_scaling()
    assert scaling.degree_exponent_limit == pytest.approx([2.5, 2 * 0.6 * 0.88])
    assert list(scaling.holds) == [True, False]


def test_balcan_equation_4_and_its_matrix():
    k1, k2, k3, k4 = map(moment, range(1, 5))
    factor = 2 * 10_000 * 0.2**2 * 0.002 / (k2 * k1 * (1 + k1 / k2 + 0.002))
    matrix = factor * np.array([[k3 - k2, k2 - k1], [k4 - k3, k3 - k2]])
    assert BALCAN.generation_matrix() == pytest.approx(matrix)
    assert BALCAN.r_star() == pytest.approx(leading(matrix))
    assert BALCAN.replace(stay=[1, 2, 3]).generation_matrix()[1] == pytest.approx(matrix)


def test_balcan_stationary_populations():
    home, visiting = BALCAN.stationary_populations(7, K)
    rates = 1e-3 * moment(1) * K / ((moment(1) + moment(2)) * 7)
    assert visiting == pytest.approx(home * rates * 2)
    assert home + 7 * (K * P / moment(1)) @ visiting == pytest.approx(10_000 * 7 / moment(1))


@pytest.mark.parametrize("layout", ["commuting", "diffusion"])
@pytest.mark.parametrize("kind", [ep.CommutingFormula, ep.DiffusionFormula])
def test_r_star_is_the_eigenvalue_of_the_operator_over_degrees(kind, layout):
    neighbour = K * P / moment(1)
    if layout == "commuting":
        people = 1000 * K / moment(1)
        rate = people / (people + K * (neighbour @ people))[:, None]
    else:
        people = 1000 * K**1.5 / moment(1.5)
        rate = K**0.5 / (K * (neighbour @ K**0.5))[:, None]
    reference = np.exp(np.average(np.log(people), weights=P * people))
    r0 = 0.8 * 1.3 * (people / reference) ** 0.12
    assert r0.min() < 1 < r0.max()
    excess, flow = np.maximum(r0 - 1, 0), 0.01 * people[:, None] * rate
    if kind is ep.CommutingFormula:
        away = flow / 3 / (1 + 0.01 * K * (rate @ neighbour) / 3)[:, None]
        carriers = away + away.T
    else:
        carriers = flow * (2 + 4)
    seeds = (0.8 * 2 * excess / r0**2)[:, None] * carriers
    formula = kind(
        degrees=DEGREES,
        beta=1.3 / 4,
        mu=1 / 4,
        travel=0.01,
        contact_exponent=0.12,
        immunity=0.2,
        latent_days=2,
        layout=layout,
    )
    assert formula.r_star() == pytest.approx(leading(np.outer(K - 1, neighbour * excess) * seeds))


@BOTH
@pytest.mark.parametrize("variant", ["published", "refined"])
def test_critical_values_give_an_r_star_of_one(formula, variant):
    formula = formula.replace(variant=variant)
    assert formula.replace(travel=formula.critical_travel()).r_star() == pytest.approx(1)
    assert formula.replace(beta=formula.critical_beta()).r_star() == pytest.approx(1)
    if isinstance(formula, ep.CommutingFormula):
        assert formula.replace(stay=formula.critical_stay()).r_star() == pytest.approx(1)
        assert formula.critical_rho() == pytest.approx(2 * formula.critical_travel())


@BOTH
@pytest.mark.parametrize("variant", ["published", "refined"])
def test_arrays_give_what_single_values_do(formula, variant):
    formula = formula.replace(variant=variant)
    nodes, betas = [100, 1e7], [0.0, 0.1, 0.5]
    grid = formula.replace(degrees=ep.Degrees.scale_free(nodes=nodes), beta=np.c_[betas])
    for method in ("r_star", "critical_travel"):
        singles = [
            [
                getattr(formula.replace(degrees=ep.Degrees.scale_free(nodes=n), beta=b), method)()
                for n in nodes
            ]
            for b in betas
        ]
        assert getattr(grid, method)() == pytest.approx(np.array(singles), rel=1e-4)
    assert np.isinf(grid.critical_travel()[0]).all()
    assert grid.generations(2).total.shape == (3, 2, 3)


@BOTH
def test_no_transmission_is_enough_without_travel(formula):
    assert list(np.isinf(formula.replace(travel=[0, 1e-3]).critical_beta())) == [True, False]


@BOTH
def test_the_refined_formula_meets_the_published_near_r0_of_one(formula):
    near = formula.replace(beta=1.001, mu=1, contact_exponent=0)
    assert near.replace(variant="refined").r_star() == pytest.approx(near.r_star(), rel=0.003)


def test_the_refined_threshold_of_a_regular_network_is_bond_percolations():
    """With degree 3, half of the links must be crossed."""
    formula = ep.DiffusionFormula(degrees=ep.Degrees.of([3] * 10), beta=1, mu=0.5)
    expected = brentq(lambda p: np.exp(-final_size(2) * 1000 * p / 3 / 0.5 * 0.5) - 0.5, 0, 1)
    assert formula.replace(variant="refined").critical_travel() == pytest.approx(expected)


@pytest.mark.parametrize("formula", [TIZZONI.replace(beta=0.35), BALCAN])
def test_the_recursions_are_the_papers(formula):
    r0, sizes = formula.local_r0(K), 10_000 * P
    alpha = 2 * (r0 - 1) / r0**2
    if formula is BALCAN:
        away = 0.002 / (moment(2) * (1 + moment(1) / moment(2) + 0.002))
        seeds = alpha[:, None] * 10_000 * away * np.add.outer(K, K)
    else:
        flow = 1e-4 * 1000 * moment(1) / moment(1.5) ** 2 * np.outer(K, K) ** 0.5
        seeds = alpha[:, None] * flow / 0.3
    expected = [(K == 3) * 1.0]
    for _ in range(3):
        counted = expected if formula is BALCAN else expected[-1:]
        spared = np.prod([1 - places / sizes for places in counted], axis=0)
        expected.append((expected[-1] * (K - 1)) @ (1 - r0**-seeds) * K * P / moment(1) * spared)
    assert formula.generations(3, start_degree=3).places == pytest.approx(np.array(expected))


@BOTH
def test_the_refined_recursion_grows_by_r_star_and_counts_no_place_twice(formula):
    formula = formula.replace(variant="refined", beta=0.35)
    slow = formula.replace(travel=0.2 * formula.critical_travel())
    early = slow.generations(8, start_degree=2).total
    assert early[-1] / early[-2] == pytest.approx(slow.r_star(), rel=0.01)
    everywhere = formula.replace(travel=100).generations(60).total.sum()
    assert everywhere == pytest.approx(10_000, abs=1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: TIZZONI.replace(mu=[0.3, 0]), "mu holds 0. Give numbers above 0"),
        (lambda: TIZZONI.replace(beta="fast"), "beta is 'fast'"),
        (lambda: TIZZONI.replace(beta=[1, 2], mu=[1, 2, 3]), "do not broadcast"),
        (lambda: TIZZONI.replace(degrees=[2, 3]), "degrees must come from"),
        (lambda: TIZZONI.replace(step=4), "step is longer"),
        (lambda: TIZZONI.replace(travel=None).r_star(), "needs a level of travel"),
        (lambda: TIZZONI.replace(variant="unstarred").critical_beta(), "no unstarred form"),
        (lambda: TIZZONI.replace(degrees=ep.Degrees.of([3, 3])).size_scaling(), "known only"),
        (lambda: BALCAN.replace(variant="unstarred"), "Choose from published, refined"),
        (lambda: BALCAN.replace(variant="refined").generation_matrix(), "Only the linear"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ep.InputError, match=message):
        call()


def test_series_are_combined_only_if_their_labels_agree():
    beta, mu = pd.Series({"flu": 0.4, "measles": 2.0}), pd.Series({"flu": 0.3, "measles": 0.12})
    both = BALCAN.replace(beta=beta, mu=mu)
    assert both.r_star() == pytest.approx(BALCAN.replace(beta=[0.4, 2], mu=[0.3, 0.12]).r_star())
    shuffled = pd.Series({"measles": 100, "flu": 400})
    degrees = ep.Degrees.scale_free(nodes=shuffled)
    for combine in (
        lambda: both.replace(mu=mu[::-1]),
        lambda: both.replace(degrees=degrees),
        lambda: both.local_r0(shuffled),
        lambda: BALCAN.stationary_populations(shuffled, shuffled[::-1]),
        lambda: ep.Degrees.poisson(nodes=shuffled, mean_degree=beta),
        lambda: degrees.moment(beta),
    ):
        with pytest.raises(ep.InputError, match=r"The labels of \w+ and \w+ differ"):
            combine()
