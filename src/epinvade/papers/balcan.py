"""Balcan and Vespignani's figures on synthetic networks (doi:10.1038/nphys1944)."""

import numpy as np
import pandas as pd

import epinvade as ep
from epinvade.papers import drawing
from epinvade.papers.job import Job, Output
from epinvade.report.style import COLOURS, new_figure

_TRAVEL, _STAY = r"Commuting rate $\sigma$ (per day)", r"Stay $\tau$ (days)"
_DISEASE = "mean population 10,000, R0 = 1.25, 15 infectious days"
_PROTOCOL = "A run starts with 100 cases in the largest place, and one case makes a place invaded."


def scenario(nodes: int = 10_000, networks: int = 1) -> ep.Scenario:
    """The paper's heterogeneous network and disease, with our seeding."""
    return ep.Scenario(
        network=ep.ScaleFree(
            nodes=nodes, realisations=networks, layout="commuting", mean_population=10_000
        ),
        disease=ep.SIR(r0=1.25, infectious_days=15),
        mobility=ep.Commuting(travel=1e-3, stay=1),
        starts=[ep.Start("largest", initial=100)],
    )


def phases(job: Job) -> Output:
    """Figure 3a."""
    uneven = scenario()
    mean_degree = float(ep.Degrees.of(uneven.network).moment(1))
    poisson = ep.Poisson(
        nodes=10_000, mean_degree=mean_degree, layout="commuting", mean_population=10_000
    )
    even = ep.Scenario(**{**dict(uneven), "network": poisson})
    stays = np.geomspace(0.1, 10, 41)
    figure, (axes,) = new_figure(width=6.5)
    lines = []
    for name, case, colour in (("scale-free", uneven, COLOURS[0]), ("Poisson", even, COLOURS[1])):
        formula = ep.build_formula(job.keep(case, name.lower()))
        travel = formula.replace(stay=stays).critical_travel()
        lines.append(pd.DataFrame({"network": name, "stay": stays, "critical_travel": travel}))
        label = rf"{name}: $\sigma\tau$ = {travel[0] * stays[0]:.2e}"
        axes.loglog(travel, stays, color=colour, label=label)
        axes.fill_betweenx(stays, travel, 1, color=colour, alpha=0.12, lw=0)
    axes.set(xlim=(1e-6, 1e-1), ylim=(0.1, 10), xlabel=_TRAVEL, ylabel=_STAY)
    drawing.add_legend(axes, loc="upper right")
    setting = (
        f"Eq. 4 on the ideal degrees of V = 10,000 places, P(k) ~ k^-2.1 or Poisson, both of mean "
        f"{mean_degree:.2f}; {_DISEASE}. An outbreak can invade in the shaded regions."
    )
    return Output(figure, pd.concat(lines), setting)


def simulated_phases(job: Job) -> Output:
    """Figure 3b."""
    size = job.size
    base = scenario(size.nodes, size.networks)
    vary = {"travel": f"1e-5:1e-2:{size.points}:log", "stay": f"0.125:8:{size.points}:log"}
    points = job.sweep(base, vary)
    formula, line = ep.build_formula(base), pd.DataFrame({"stay": np.geomspace(0.01, 100, 5)})
    for table in (points, line):
        table["critical_travel"] = formula.replace(stay=table["stay"].to_numpy()).critical_travel()
    figure = drawing.phase_figure(points, line, up="stay", log=True, xlabel=_TRAVEL, ylabel=_STAY)
    return Output(figure, points, f"{job.effort()}; P(k) ~ k^-2.1, {_DISEASE}. {_PROTOCOL}")


def transition(job: Job) -> Output:
    """Figure 4a."""
    size = job.size
    base = scenario(size.nodes, size.networks)
    points = job.sweep(base, {"travel": f"1e-5:1e-2:{size.points}:log"})
    points["critical_travel"] = ep.build_formula(base).critical_travel()
    setting = f"{job.effort()}; P(k) ~ k^-2.1, {_DISEASE}, stays of one day. {_PROTOCOL}"
    figure = drawing.transition_figure({"Simulated": points}, xlabel=_TRAVEL)
    return Output(figure, points, f"{setting} {drawing.BARS}")
