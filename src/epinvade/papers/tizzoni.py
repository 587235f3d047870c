"""Tizzoni et al.'s figures of simulations and formulas (doi:10.1038/srep15111), and one of ours."""

from collections.abc import Sequence
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

import epinvade as ep
from epinvade.papers import drawing
from epinvade.papers.job import Job, Output
from epinvade.report.style import COLOURS, MUTED, new_figure

_TRAVEL, _BETA = "Travel $p$ (per day)", r"Transmission rate $\lambda$ (per day)"
_NETWORK = "P(k) ~ k^-2.1, mean population 1,000, μ = 0.3"
_FORMULA = f"Eq. 5 on the ideal degrees of V = 100,000 places; {_NETWORK}, θ = 0.5."
_PROTOCOL = "A run starts with 10% of a place of least degree, and one case makes a place invaded."


def scenario(nodes: int = 100_000, networks: int = 1) -> ep.Scenario:
    """The paper's network, disease and seeding."""
    return ep.Scenario(
        network=ep.ScaleFree(nodes=nodes, realisations=networks, layout="diffusion", theta=0.5),
        disease=ep.SIR(beta=0.35, mu=0.3, contact_exponent=0.12, contact_reference=1),
        mobility=ep.Diffusion(travel=1e-4),
        starts=[ep.Start("min-degree", initial="10%")],
    )


def by_exponent(job: Job) -> Output:
    """Figure 2B."""
    size = job.size
    base = scenario(size.nodes, size.networks)
    travel = f"1e-6:1e-3:{size.points}:log"
    points = job.sweep(base, {"travel": travel, "contact_exponent": [0, 0.06, 0.12]})
    formula = ep.build_formula(base).replace(contact_exponent=points["contact_exponent"].to_numpy())
    points["critical_travel"] = formula.critical_travel()
    curves = {f"η = {eta:g}": part for eta, part in points.groupby("contact_exponent")}
    setting = f"{job.effort()}; {_NETWORK}, λ = 0.35, θ = 0.5. {_PROTOCOL} {drawing.BARS}"
    return Output(drawing.transition_figure(curves, xlabel=_TRAVEL), points, setting)


def by_size(job: Job) -> Output:
    """Figure S8."""
    size = job.size
    base = scenario(size.nodes, size.networks)
    nodes = [size.nodes, size.nodes // 10, size.nodes // 100]
    points = job.sweep(base, {"travel": f"1e-6:1e-3:{size.points}:log", "nodes": nodes})
    degrees = ep.Degrees.scale_free(nodes=points["nodes"].to_numpy())
    points["critical_travel"] = ep.build_formula(base).replace(degrees=degrees).critical_travel()
    curves = {f"V = {count:,}": part for count, part in points.groupby("nodes")}
    setting = f"Up to {job.effort()}; {_NETWORK}, λ = 0.35, θ = 0.5, η = 0.12."
    figure = drawing.transition_figure(curves, xlabel=_TRAVEL)
    return Output(figure, points, f"{setting} {_PROTOCOL} {drawing.BARS}")


def _simulated_phases(job: Job, *, theta: float) -> Output:
    """Figures 3A and 3B."""
    size = job.size
    base = scenario(size.nodes, size.networks).with_options(theta=theta)
    vary = {"travel": f"1e-6:1e-2:{size.points}:log", "beta": f"0.1:0.5:{size.points}"}
    points = job.sweep(base, vary)
    formula, line = ep.build_formula(base), pd.DataFrame({"beta": np.linspace(0.05, 0.6, 500)})
    for table in (points, line):
        table["critical_travel"] = formula.replace(beta=table["beta"].to_numpy()).critical_travel()
    figure = drawing.phase_figure(points, line, up="beta", log=False, xlabel=_TRAVEL, ylabel=_BETA)
    return Output(figure, points, f"{job.effort()}; {_NETWORK}, θ = {theta}, η = 0.12. {_PROTOCOL}")


def typical_r0(job: Job) -> Output:
    """How far scaling lowers the threshold if it does not also raise a typical person's R0."""
    size = job.size
    published = ep.build_formula(scenario(size.nodes))
    degrees = published.degrees
    people = degrees.share * published.population(degrees.degree)
    raised = np.exp(np.average(np.log(published.local_r0(degrees.degree)), weights=people))
    r0s = [0.35 / 0.3, float(raised)]

    # With no contact_reference, r0 is that of a typical person's place at every exponent.
    base = ep.Scenario(
        network=scenario(size.nodes, size.networks).network,
        disease=ep.SIR(r0=r0s[0], mu=0.3),
        mobility=ep.Diffusion(travel=1e-4),
        starts=[ep.Start("largest", initial=100)],
    )
    vary = {"travel": f"1e-6:1e-3:{size.points}:log"}
    points = job.sweep(base, {**vary, "r0": r0s, "contact_exponent": [0, 0.12]})
    held = ep.build_formula(base)
    points["critical_travel"] = held.replace(
        beta=0.3 * points["r0"].to_numpy(), contact_exponent=points["contact_exponent"].to_numpy()
    ).critical_travel()

    figure, (theory, runs) = new_figure(2, width=5.2)
    etas = np.linspace(0, 0.24, 49)
    line = published.replace(contact_exponent=etas).critical_travel()
    theory.plot(etas, line, color="black", label="As published: λ fixed, so R0 grows with η")
    for r0, colour in zip(r0s, COLOURS, strict=False):
        line = held.replace(beta=0.3 * r0, contact_exponent=etas).critical_travel()
        theory.plot(etas, line, color=colour, label=f"Typical R0 held at {r0:.2f}")
    theory.axvline(0.12, color=MUTED, linestyle=":", lw=1)
    theory.set(xlabel="Contact exponent η", ylabel="Travel at which R* = 1 (per day)", yscale="log")
    drawing.add_legend(theory, loc="upper right")
    cases = points.groupby(["r0", "contact_exponent"])
    for ((typical, eta), part), shade in zip(cases, (5, 0, 4, 1), strict=True):
        label = f"R0 {typical:.2f}, η = {eta:g}"
        drawing.draw_means(runs, part, colour=COLOURS[shade], label=label)
        runs.axvline(part["critical_travel"].iloc[0], color=COLOURS[shade], linestyle="--", lw=1)
    runs.set_xlabel(_TRAVEL)
    drawing.add_legend(runs, loc="upper left")
    setting = (
        f"{job.effort()}; {_NETWORK}, θ = 0.5. The typical R0 is the geometric mean over people: "
        f"Tizzoni et al.'s is {r0s[0]:.2f} at η = 0 and {r0s[1]:.2f} at η = 0.12. A run starts "
        f"with 100 cases in the largest place. Dashed lines are R* = 1. {drawing.BARS}"
    )
    return Output(figure, points, setting)


def _phases(job: Job, *, exponents: Sequence[float], shade: float) -> Output:
    """Figures 2A and S5: a line for each contact exponent, with `shade` as the opacity above it."""
    betas = np.geomspace(0.001, 0.6, 1000)
    formula = ep.build_formula(job.keep(scenario())).replace(beta=betas)
    figure, (axes,) = new_figure(width=6.5)
    lines = []
    for eta, colour in zip(exponents, COLOURS, strict=False):
        travel = formula.replace(contact_exponent=eta).critical_travel()
        lines.append(
            pd.DataFrame({"contact_exponent": eta, "beta": betas, "critical_travel": travel})
        )
        axes.plot(np.minimum(travel, 10), betas, color=colour, label=f"η = {eta:g}")
        axes.fill_betweenx(betas, np.minimum(travel, 10), 10, color=colour, alpha=shade, lw=0)
    axes.set(xscale="log", xlim=(1e-6, 1e-1), ylim=(0, 0.6), xlabel=_TRAVEL, ylabel=_BETA)
    drawing.add_legend(axes, loc="upper right")
    setting = f"{_FORMULA} An outbreak can invade above and to the right of its line."
    return Output(figure, pd.concat(lines), setting)


def subcritical(job: Job) -> Output:
    """Figure S4."""
    betas = np.linspace(0.02, 0.5, 961)
    formula = ep.build_formula(job.keep(scenario())).replace(beta=betas)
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
    axes.set(yscale="log", ylim=(1e-4, 1e3), xlabel=_BETA)
    axes.set_ylabel(r"Critical $p\bar{N}$ (travellers a day)")
    drawing.add_legend(axes, loc="lower right")
    return Output(figure, pd.concat(lines), _FORMULA)


def r0_by_degree(job: Job) -> Output:
    """Figure S3."""
    base = scenario(10_000).with_options(beta=0.15, mu=0.35, network_seed=job.seed)
    formula, described = ep.build_formula(job.keep(base)), ep.describe_network(base)
    network, places = described.network, described.places
    # Diffusion along weights (k k')^theta settles in proportion to each place's total weight.
    weights = (network.degree[network.origin] * network.degree[network.destination]) ** 0.5
    parts = places.assign(weight=np.bincount(network.origin, weights)).groupby("component")
    stationary = parts["population"].transform("sum") * parts["weight"].transform(
        lambda weight: weight / weight.sum()
    )
    measured = (0.15 / 0.35 * stationary**0.12).groupby(places["degree"]).mean()
    data = measured.rename("stationary_r0").reset_index()
    data["formula_r0"] = formula.local_r0(data["degree"].to_numpy())

    figure, (axes,) = new_figure(width=6.5)
    axes.plot(data["degree"], data["stationary_r0"], "o", ms=4, label="One network, settled")
    axes.plot(data["degree"], data["formula_r0"], label="Eq. 1")
    axes.axhline(1, color=MUTED, linestyle="--", lw=1)
    axes.set(xscale="log", xlabel="Degree $k$", ylabel="Local $R_0$")
    drawing.add_legend(axes)
    setting = "V = 10,000, P(k) ~ k^-2.1, mean population 1,000, μ = 0.35, θ = 0.5, η = 0.12."
    return Output(figure, data, f"{setting} The paper gives no λ; here it is 0.15.")


def size_scaling(job: Job, *, degree_exponent: float = 2.1) -> Output:
    """Figures S6 and S7."""
    base = job.keep(scenario().with_options(degree_exponent=degree_exponent))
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
    drawing.add_legend(axes)
    setting = (
        f"Eq. 5 on ideal degrees, P(k) ~ k^-{degree_exponent}; mean population 1,000, λ = 0.35, "
        "μ = 0.3, θ = 0.5. Solid lines are least-squares fits to all points."
    )
    return Output(figure, pd.concat(lines), setting)


two_phases = partial(_phases, exponents=[0, 0.12], shade=0.12)
five_phases = partial(_phases, exponents=[0, 0.12, 0.24, 0.36, 0.48], shade=0)
uneven_flows = partial(_simulated_phases, theta=0.5)
even_flows = partial(_simulated_phases, theta=-0.4)
heavy_tail = partial(size_scaling, degree_exponent=1.5)
