"""Tizzoni et al.'s simulations (doi:10.1038/srep15111), and one of our own on their network."""

import numpy as np
import pandas as pd

import epinvade as ep
from epinvade.papers import drawing
from epinvade.papers.bench import Bench, Plate
from epinvade.report.style import COLOURS, MUTED, new_figure

TRAVEL, BETA = "Travel $p$ (per day)", r"Transmission rate $\lambda$ (per day)"
NETWORK = "P(k) ~ k^-2.1, mean population 1,000, μ = 0.3"
_PROTOCOL = "A run starts with 10% of a place of least degree, and one case makes a place invaded."


def scenario(nodes: int = 100_000, networks: int = 1) -> ep.Scenario:
    """The paper's network, disease and seeding."""
    return ep.Scenario(
        network=ep.ScaleFree(nodes=nodes, realisations=networks, layout="diffusion", theta=0.5),
        disease=ep.SIR(beta=0.35, mu=0.3, contact_exponent=0.12, contact_reference=1),
        mobility=ep.Diffusion(travel=1e-4),
        starts=[ep.Start("min-degree", initial="10%")],
    )


def by_exponent(bench: Bench) -> Plate:
    """Figure 2B."""
    size = bench.size
    base = scenario(size.nodes, size.networks)
    travel = f"1e-6:1e-3:{size.points}:log"
    points = bench.sweep(base, {"travel": travel, "contact_exponent": [0, 0.06, 0.12]})
    formula = ep.build_formula(base).replace(contact_exponent=points["contact_exponent"].to_numpy())
    points["critical_travel"] = formula.critical_travel()
    curves = {f"η = {eta:g}": part for eta, part in points.groupby("contact_exponent")}
    setting = f"{bench.effort()}; {NETWORK}, λ = 0.35, θ = 0.5. {_PROTOCOL} {drawing.BARS}"
    return Plate(drawing.transition_figure(curves, xlabel=TRAVEL), points, setting)


def by_size(bench: Bench) -> Plate:
    """Figure S8."""
    size = bench.size
    base = scenario(size.nodes, size.networks)
    nodes = [size.nodes, size.nodes // 10, size.nodes // 100]
    points = bench.sweep(base, {"travel": f"1e-6:1e-3:{size.points}:log", "nodes": nodes})
    degrees = ep.Degrees.scale_free(nodes=points["nodes"].to_numpy())
    points["critical_travel"] = ep.build_formula(base).replace(degrees=degrees).critical_travel()
    curves = {f"V = {count:,}": part for count, part in points.groupby("nodes")}
    setting = f"Up to {bench.effort()}; {NETWORK}, λ = 0.35, θ = 0.5, η = 0.12."
    figure = drawing.transition_figure(curves, xlabel=TRAVEL)
    return Plate(figure, points, f"{setting} {_PROTOCOL} {drawing.BARS}")


def uneven_flows(bench: Bench) -> Plate:
    """Figure 3A."""
    return _simulated_phases(bench, theta=0.5)


def even_flows(bench: Bench) -> Plate:
    """Figure 3B."""
    return _simulated_phases(bench, theta=-0.4)


def _simulated_phases(bench: Bench, *, theta: float) -> Plate:
    size = bench.size
    base = scenario(size.nodes, size.networks).with_options(theta=theta)
    vary = {"travel": f"1e-6:1e-2:{size.points}:log", "beta": f"0.1:0.5:{size.points}"}
    points = bench.sweep(base, vary)
    formula, line = ep.build_formula(base), pd.DataFrame({"beta": np.linspace(0.05, 0.6, 500)})
    for table in (points, line):
        table["critical_travel"] = formula.replace(beta=table["beta"].to_numpy()).critical_travel()
    figure = drawing.phase_figure(points, line, up="beta", log=False, xlabel=TRAVEL, ylabel=BETA)
    return Plate(figure, points, f"{bench.effort()}; {NETWORK}, θ = {theta}, η = 0.12. {_PROTOCOL}")


def typical_r0(bench: Bench) -> Plate:
    """How far scaling lowers the threshold if it does not also raise a typical person's R0."""
    size = bench.size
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
    points = bench.sweep(base, {**vary, "r0": r0s, "contact_exponent": [0, 0.12]})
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
    runs.set_xlabel(TRAVEL)
    drawing.add_legend(runs, loc="upper left")
    setting = (
        f"{bench.effort()}; {NETWORK}, θ = 0.5. The typical R0 is the geometric mean over people: "
        f"Tizzoni et al.'s is {r0s[0]:.2f} at η = 0 and {r0s[1]:.2f} at η = 0.12. A run starts "
        f"with 100 cases in the largest place. Dashed lines are R* = 1. {drawing.BARS}"
    )
    return Plate(figure, points, setting)
