"""Pictures of a scaling fit."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from epinvade.contacts.fit import fit_power_law, fitted_rows
from epinvade.model.record import Record
from epinvade.report.kinds import Presentation
from epinvade.report.style import COLOURS, MUTED, literal, new_figure


def draw_scaling(
    axes: Axes,
    population: ArrayLike,
    value: ArrayLike,
    *,
    label: str = "$C_r$",
    title: str = "",
    null_model: bool = True,
) -> None:
    """A log-log panel of values against populations, each over its mean, with the fitted line.

    `label` and `title` may hold mathematics, so pass a user's text through `literal`.
    """
    x, y = fitted_rows(population, value)
    fit = fit_power_law(population, value)
    axes.set(title=title, xlabel="Population / mean", ylabel=f"{label} / mean")
    if math.isnan(fit.gamma):
        axes.text(0.5, 0.5, "Too few areas to fit", ha="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    axes.set(xscale="log", yscale="log")
    axes.scatter(x, y, s=14, alpha=0.55, linewidths=0, color=COLOURS[0], rasterized=len(x) > 5000)
    ends = x[[0, -1]]
    axes.plot(
        ends,
        np.exp(fit.intercept) * ends**fit.gamma,
        color=COLOURS[1],
        label=rf"$\gamma$ = {fit.gamma:.3f} ± {fit.se:.3f}, adjusted $R^2$ {fit.adjusted_r2:.3f}",
    )
    if null_model:
        words = f"linear, adjusted $R^2$ {fit.null_adjusted_r2:.3f}"
        axes.plot(ends, np.exp(fit.null_intercept) * ends, "--", color=MUTED, label=words)
    axes.legend(
        title=f"{fit.areas:,} areas",
        alignment="left",
        frameon=False,
        fontsize="small",
        loc="upper left" if fit.gamma > 0 else "lower left",
    )


def plot_fit(record: Record) -> Figure:
    """Each area's value against its population, with the power law and the linear null model."""
    figure, (axes,) = new_figure()
    areas = record.tables["areas"]
    draw_scaling(axes, areas["population"], areas["value"], label=literal(record.summary["value"]))
    return figure


PRESENTATION = Presentation("Scaling fit", {"scaling": plot_fit}, headlines=("gamma", "areas"))
