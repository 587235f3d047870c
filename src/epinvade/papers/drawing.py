"""The kinds of panel that several figures share."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from epinvade.papers.job import WIDE
from epinvade.report.style import COLOUR_MAP, COLOURS, cell_edges, literal, new_figure

MEAN_SHARE = "Mean share of places invaded"
BARS = (
    f"Bars are 95% intervals. At a hollow point no run invaded over {WIDE:.0%} of the places, "
    "and the mean could be higher than its bar."
)
_LETTERS_AN_INCH, _TITLE_LETTERS_AN_INCH = 15, 10
_ABOVE: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.1}


def add_caption(figure: Figure, title: str, setting: str) -> None:
    """Put the title above the panels and the setting below, and make room for both."""
    width, height = figure.get_size_inches()
    lines = textwrap.wrap(setting, int(width * _LETTERS_AN_INCH))
    titles = textwrap.wrap(title, int(width * _TITLE_LETTERS_AN_INCH))
    figure.set_size_inches(width, height + 0.15 * len(lines) + 0.25 * len(titles))
    figure.suptitle("\n".join(titles), x=0.01, ha="left", fontsize=11, fontweight="bold")
    figure.supxlabel(literal("\n".join(lines)), x=0.01, ha="left", fontsize=8, color="#40454D")


def draw_means(axes: Axes, points: pd.DataFrame, *, colour: str, label: str | None = None) -> None:
    """The mean share invaded against travel, with its intervals, on log axes."""
    axes.set(xscale="log", yscale="log", ylabel=MEAN_SHARE)
    travel, mean = points["travel"], points["invaded_fraction"]
    axes.plot(travel, mean.where(mean > 0), "-o", color=colour, markersize=5, label=label, lw=1)
    axes.vlines(travel, points["invaded_fraction_low"], points["invaded_fraction_high"], colour)
    local = (points["wide_runs"] == 0) & (mean > 0)
    axes.plot(travel[local], mean[local], "o", color=colour, markersize=5, mfc="white", zorder=3)


def draw_chances(axes: Axes, points: pd.DataFrame, *, colour: str, nudge: float) -> None:
    """The chance of a wide invasion against travel; its upper bound where no run had one."""
    seen, unseen = points[points["wide_runs"] > 0], points[points["wide_runs"] == 0]
    axes.plot(seen["travel"], seen["wide_chance"], "-o", color=colour, markersize=5, lw=1)
    axes.vlines(seen["travel"], seen["wide_chance_low"], seen["wide_chance_high"], colour)
    # Every curve has the same bound, so unshifted triangles would hide one another.
    axes.plot(unseen["travel"] * nudge, unseen["wide_chance_high"], "v", color=colour, mfc="none")
    axes.set(xscale="log", yscale="log", ylabel=f"Chance of invading over {WIDE:.0%} of places")


def transition_figure(curves: Mapping[str, pd.DataFrame], *, xlabel: str) -> Figure:
    """Means and chances side by side, with a dashed line at each curve's `critical_travel`."""
    figure, (means, chances) = new_figure(2, width=5.2)
    for position, (label, points) in enumerate(curves.items()):
        colour = COLOURS[position]
        draw_means(means, points, colour=colour, label=label)
        draw_chances(chances, points, colour=colour, nudge=1.1 ** (position - len(curves) // 2))
        for axes in (means, chances):
            axes.axvline(points["critical_travel"].iloc[0], color=colour, linestyle="--", lw=1)
            axes.set_xlabel(xlabel)
    means.plot([], [], "--", color="black", lw=1, label="R* = 1")
    chances.plot([], [], "v", color="black", mfc="none", label="Upper bound: no such run")
    add_legend(means, loc="upper left")
    add_legend(chances, **_ABOVE)
    return figure


def phase_figure(
    points: pd.DataFrame, line: pd.DataFrame, *, up: str, log: bool, **labels: Any
) -> Figure:
    """The mean share invaded over travel and `up`, under the formula's `critical_travel`."""
    figure, (axes,) = new_figure(width=7.0, height=4.8)
    grid = points.pivot_table(index=up, columns="travel", values="invaded_fraction")
    across, upward = cell_edges(grid.columns, log=True), cell_edges(grid.index, log=log)
    least = 10 ** np.floor(np.log10(grid[grid > 0].min().fillna(0.1).min() * 0.999))
    cells = axes.pcolormesh(
        across, upward, grid.clip(lower=least), norm=LogNorm(least, 1), cmap=COLOUR_MAP
    )
    figure.colorbar(cells, label=MEAN_SHARE)
    local = points[points["wide_runs"] == 0]
    unseen = f"No run invaded over {WIDE:.0%} of places"
    axes.plot(local["travel"], local[up], ".", color="#B8BCC4", markersize=4, label=unseen)
    halo = [withStroke(linewidth=4, foreground="white")]
    axes.plot(line["critical_travel"], line[up], color="black", path_effects=halo, label="R* = 1")
    axes.set(xscale="log", yscale="log" if log else "linear", **labels)
    axes.set(xlim=across[[0, -1]], ylim=upward[[0, -1]])
    add_legend(axes, ncols=2, **_ABOVE)
    return figure


def add_legend(axes: Axes, **placing: Any) -> None:
    """A small legend that stays legible over lines."""
    axes.legend(fontsize="small", edgecolor="none", framealpha=0.9, **placing)
