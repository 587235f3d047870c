"""Where the simulated transition lies, as a ratio to the published and the refined formula.

    python scripts/check_formulas.py

Every run starts in the largest place. Below the threshold, a branching process invades
a t / (1 - t / t_c) other places on average at travel t, so t divided by that mean falls along a
straight line to zero at t_c. The transition is that zero, fitted at three levels below it. Its
standard error is a jackknife over networks, so it counts their differences too.
"""

import argparse
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import epinvade as ep

LEVELS = np.array([0.25, 0.5, 0.75])
"""The levels of travel that are simulated, as shares of the refined formula's threshold."""


class Estimate(NamedTuple):
    value: float
    se: float


def simulated_transition(scenario: ep.Scenario, *, runs: int, seed: int) -> Estimate:
    """The travel at which the mean number of invaded places would diverge."""
    levels = LEVELS * ep.build_formula(scenario).replace(variant="refined").critical_travel()
    means = []
    for travel in levels:
        table = ep.simulate(scenario.with_options(travel=travel), runs=runs, seed=seed).runs
        table = table[table["start_invaded"]]
        means.append(table.groupby("realisation")["invaded_places"].mean() - 1)
    by_network = np.array(means)

    def zero(others: np.ndarray) -> float:
        slope, intercept = np.polyfit(levels, levels / others.mean(axis=1), 1)
        return float(-intercept / slope)

    count = by_network.shape[1]
    left_out = [zero(np.delete(by_network, index, axis=1)) for index in range(count)]
    return Estimate(zero(by_network), float(np.std(left_out) * np.sqrt(count - 1)))


def cases() -> Iterator[tuple[str, ep.Scenario]]:
    """Each paper's own setting, then with contact scaling, far from R0 = 1, and sparse."""
    shared = {"starts": [ep.Start("largest", initial=100)], "invaded_at": "5%"}
    tizzoni = ep.Scenario(
        network=ep.ScaleFree(nodes=10_000, layout="diffusion", realisations=40),
        disease=ep.SIR(beta=0.35, mu=0.3, contact_reference=1),
        mobility=ep.Diffusion(),
        **shared,
    )
    sizes = {"nodes": 10_000, "mean_population": 10_000, "realisations": 40}
    balcan = ep.Scenario(
        network=ep.ScaleFree(layout="commuting", **sizes),
        disease=ep.SIR(r0=1.25, infectious_days=15),
        mobility=ep.Commuting(stay="24h"),
        **shared,
    )
    even = balcan.replace(network=ep.Poisson(layout="commuting", mean_degree=5.9, **sizes))
    yield "Diffusion, scale-free", tizzoni
    yield "Diffusion, scale-free, eta 0.12", (scaled := tizzoni.with_options(contact_exponent=0.12))
    yield "The same with 100,000 places", scaled.with_options(nodes=100_000, realisations=10)
    yield "Commuting, scale-free", balcan
    yield "Commuting, scale-free, eta 0.12", balcan.with_options(contact_exponent=0.12)
    yield "Commuting, Poisson", even
    yield "Commuting, Poisson, R0 3", even.with_options(r0=3)
    yield "Commuting, Poisson, R0 3, mean degree 3", even.with_options(r0=3, mean_degree=3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=1000, help="runs at each level")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    print("| Case | Simulated | Ratio to published | Ratio to refined | Invaded at twice that |")
    print("| --- | --- | --- | --- | --- |")
    for name, scenario in cases():
        found = simulated_transition(scenario, runs=options.runs, seed=options.seed)
        formula = ep.build_formula(scenario)
        published = formula.critical_travel()
        refined = formula.replace(variant="refined").critical_travel()
        ratios = [f"{found.value / x:.2f} ± {found.se / x:.2f}" for x in (published, refined)]
        above = ep.simulate(
            scenario.with_options(travel=2 * found.value), runs=40, seed=options.seed
        )
        invaded = above.runs["invaded_fraction"].mean()
        cells = [name, f"{found.value:.2e}", *ratios, f"{invaded:.1%}"]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
