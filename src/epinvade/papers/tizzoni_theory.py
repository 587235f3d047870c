"""Tizzoni et al.'s figures that need only their formula."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd

import epinvade as ep
from epinvade.papers.bench import Bench, Plate
from epinvade.papers.drawing import add_legend
from epinvade.papers.tizzoni import BETA, NETWORK, TRAVEL, scenario
from epinvade.report.style import COLOURS, MUTED, new_figure

_SETTING = f"Eq. 5 on the ideal degrees of V = 100,000 places; {NETWORK}, θ = 0.5."


def phases(bench: Bench) -> Plate:
    """Figure 2A."""
    return _phase_lines(bench, [0, 0.12], shade=0.12)


def more_phases(bench: Bench) -> Plate:
    """Figure S5."""
    return _phase_lines(bench, [0, 0.12, 0.24, 0.36, 0.48], shade=0)


def _phase_lines(bench: Bench, exponents: Sequence[float], *, shade: float) -> Plate:
    betas = np.geomspace(0.001, 0.6, 1000)
    formula = ep.build_formula(bench.keep(scenario())).replace(beta=betas)
    figure, (axes,) = new_figure(width=6.5)
    lines = []
    for eta, colour in zip(exponents, COLOURS, strict=False):
        travel = formula.replace(contact_exponent=eta).critical_travel()
        lines.append(
            pd.DataFrame({"contact_exponent": eta, "beta": betas, "critical_travel": travel})
        )
        axes.plot(np.minimum(travel, 10), betas, color=colour, label=f"η = {eta:g}")
        axes.fill_betweenx(betas, np.minimum(travel, 10), 10, color=colour, alpha=shade, lw=0)
    axes.set(xscale="log", xlim=(1e-6, 1e-1), ylim=(0, 0.6), xlabel=TRAVEL, ylabel=BETA)
    add_legend(axes, loc="upper right")
    setting = f"{_SETTING} An outbreak can invade above and to the right of its line."
    return Plate(figure, pd.concat(lines), setting)


def stars(bench: Bench) -> Plate:
    """Figure S4."""
    betas = np.linspace(0.02, 0.5, 961)
    formula = ep.build_formula(bench.keep(scenario())).replace(beta=betas)
    figure, (axes,) = new_figure(width=6.5)
    cases: dict[str, tuple[float, Literal["published", "unstarred"], str]] = {
        "η = 0": (0, "published", "-"),
        "η = 0.12, only places with R0 > 1": (0.12, "published", "-"),
        "η = 0.12, all places": (0.12, "unstarred", "--"),
    }
    lines = []
    for label, (eta, variant, style) in cases.items():
        travel = formula.replace(contact_exponent=eta, variant=variant).critical_travel()
        line = {"contact_exponent": eta, "variant": variant, "beta": betas}
        lines.append(pd.DataFrame(line | {"critical_travel": travel}))
        axes.plot(betas, 1000 * travel, style, label=label)
    axes.set(yscale="log", ylim=(1e-4, 1e3), xlabel=BETA)
    axes.set_ylabel(r"Critical $p\bar{N}$ (travellers a day)")
    add_legend(axes, loc="lower right")
    return Plate(figure, pd.concat(lines), _SETTING)


def local_r0(bench: Bench) -> Plate:
    """Figure S3."""
    base = scenario(10_000).with_options(beta=0.15, mu=0.35, network_seed=bench.seed)
    formula, described = ep.build_formula(bench.keep(base)), ep.describe_network(base)
    network, places = described.network, described.places
    # Diffusion along weights (k k')^theta settles in proportion to each place's total weight.
    weights = (network.degree[network.origin] * network.degree[network.destination]) ** 0.5
    parts = places.assign(weight=np.bincount(network.origin, weights)).groupby("component")
    settled = parts["population"].transform("sum") * parts["weight"].transform(
        lambda weight: weight / weight.sum()
    )
    measured = (0.15 / 0.35 * settled**0.12).groupby(places["degree"]).mean()
    data = measured.rename("stationary_r0").reset_index()
    data["formula_r0"] = formula.local_r0(data["degree"].to_numpy())

    figure, (axes,) = new_figure(width=6.5)
    axes.plot(data["degree"], data["stationary_r0"], "o", ms=4, label="One network, settled")
    axes.plot(data["degree"], data["formula_r0"], label="Eq. 1")
    axes.axhline(1, color=MUTED, linestyle="--", lw=1)
    axes.set(xscale="log", xlabel="Degree $k$", ylabel="Local $R_0$")
    add_legend(axes)
    setting = "V = 10,000, P(k) ~ k^-2.1, mean population 1,000, μ = 0.35, θ = 0.5, η = 0.12."
    return Plate(figure, data, f"{setting} The paper gives no λ; here it is 0.15.")


def by_size(bench: Bench) -> Plate:
    """Figure S6."""
    return _size_scaling(bench, degree_exponent=2.1)


def heavier(bench: Bench) -> Plate:
    """Figure S7."""
    return _size_scaling(bench, degree_exponent=1.5)


def _size_scaling(bench: Bench, *, degree_exponent: float) -> Plate:
    base = bench.keep(scenario().with_options(degree_exponent=degree_exponent))
    nodes = np.rint(np.geomspace(1e3, 1e9, 13))
    degrees = ep.Degrees.scale_free(nodes=nodes, degree_exponent=degree_exponent)
    figure, (axes,) = new_figure(width=6.5)
    lines = []
    for eta, colour in zip((0, 0.12), COLOURS, strict=False):
        formula = ep.build_formula(base).replace(degrees=degrees, contact_exponent=eta)
        travel = formula.critical_travel()
        slope, offset = np.polyfit(np.log(nodes), np.log(travel), 1)
        line = {"contact_exponent": eta, "nodes": nodes, "critical_travel": travel}
        lines.append(pd.DataFrame(line | {"fitted_slope": slope}))
        axes.loglog(nodes, travel, "o", color=colour, label=f"η = {eta:g}: slope {slope:.3f}")
        axes.loglog(nodes, np.exp(offset) * nodes**slope, color=colour, lw=1)
    predicted = (1 - degree_exponent) / 2
    guide = 4 * travel[0] * (nodes / nodes[0]) ** predicted
    axes.loglog(nodes, guide, "--", color=MUTED, label=f"Predicted slope {predicted:g}")
    axes.set(xlabel="Number of places $V$", ylabel="Travel at which R* = 1 (per day)")
    add_legend(axes)
    setting = (
        f"Eq. 5 on ideal degrees, P(k) ~ k^-{degree_exponent}; mean population 1,000, λ = 0.35, "
        "μ = 0.3, θ = 0.5. Solid lines are least-squares fits to all points."
    )
    return Plate(figure, pd.concat(lines), setting)
