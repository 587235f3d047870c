"""Maps as matplotlib pictures: a value for each place, and lines between places."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.ticker import PercentFormatter, StrMethodFormatter
from numpy.typing import ArrayLike

from epinvade.model.network import Network
from epinvade.numerics.arrays import Counts, Floats
from epinvade.report.layout import MapLayout, map_layout
from epinvade.report.outlines import Rings
from epinvade.report.style import BLANK, COLOUR_MAP, COLOURS, MUTED, literal, new_figure

_MOST_DOTS_UNTHINNED = 50_000
_PIXELS = 1_500


def map_figure(network: Network) -> tuple[Figure, Axes, MapLayout]:
    """A figure in the shape of the network's map, with room for a colour bar and a legend."""
    layout = map_layout(network)
    width = float(np.clip(6.0 / layout.aspect, 3.5, 7.6))
    figure, (axes,) = new_figure(width=width + 1.2, height=min(width * layout.aspect, 6.0) + 0.7)
    return figure, axes, layout


def draw_map(
    axes: Axes,
    network: Network,
    values: ArrayLike,
    *,
    label: str | None,
    limits: tuple[float, float] | None = None,
    log: bool = False,
    percent: bool = False,
    colour_map: str = f"{COLOUR_MAP}_r",
    starts: Sequence[int] = (),
    missing: str | None = None,
    layout: MapLayout | None = None,
) -> MapLayout:
    """Colour each place by its value, as an area if it has an outline and otherwise as a point.

    `label` titles the colour bar; None leaves the bar out. Places whose value is NaN are grey,
    and `missing` says in the legend what that means. `starts` are positions, marked by a star.
    The layout that is returned serves `draw_links`, and further maps of the same network.
    """
    layout = layout or map_layout(network)
    numbers = np.asarray(values, dtype=float)
    numbers = np.where(np.isfinite(numbers) & ((numbers > 0) | (not log)), numbers, np.nan)
    low, high = limits or colour_limits(numbers, log=log)
    scale = ScalarMappable(
        LogNorm(low, high) if log else Normalize(low, high),
        colormaps[colour_map].with_extremes(bad=BLANK),
    )
    _draw_frame(axes, layout)
    _draw_places(axes, layout, scale.to_rgba(np.ma.masked_invalid(numbers)), network, numbers)
    if label is not None:
        ticks = PercentFormatter(1) if percent else StrMethodFormatter("{x:,.12g}")
        bar = axes.figure.colorbar(scale, ax=axes, shrink=0.7, aspect=28, pad=0.02, format=ticks)
        bar.set_label(label)
        bar.minorticks_off()
        bar.ax.spines[:].set_visible(False)
    keys: list[Any] = []
    if len(starts):
        name = f"Start: {network.title(starts[0])[:60]}" if len(starts) == 1 else "Starts"
        x, y = layout.points[list(starts)].T
        star = axes.scatter(x, y, 170, COLOURS[1], marker="*", edgecolors="white", zorder=5)
        star.set(label=literal(name), linewidth=0.8)
        keys.append(star)
    if missing and np.isnan(numbers[layout.located]).any():
        keys.append(Patch(color=BLANK, label=missing))
    if unknown := int((~layout.located).sum()):
        keys.append(Patch(color="none", label=f"Not shown: {unknown:,} without coordinates"))
    if keys:
        below: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (0, 0), "borderaxespad": 0}
        columns = 2 if layout.aspect < 1 else 1
        axes.legend(handles=keys, frameon=False, fontsize=9, ncols=columns, **below)
    return layout


def draw_links(
    axes: Axes,
    layout: MapLayout,
    origins: ArrayLike,
    destinations: ArrayLike,
    *,
    colour: ArrayLike = "#30343B",
    width: ArrayLike = 0.5,
    alpha: float = 0.7,
) -> LineCollection:
    """Join places, given by position, on a map. A colour or width is for all links, or each."""
    pieces, links = layout.segments(origins, destinations)

    def of_pieces(style: Any) -> Any:
        return style if np.isscalar(style) or isinstance(style, tuple) else np.asarray(style)[links]

    lines = LineCollection(
        list(pieces), colors=of_pieces(colour), linewidths=of_pieces(width), alpha=alpha, zorder=4
    )
    axes.add_collection(lines, autolim=False)
    return lines


def colour_limits(values: Floats, *, log: bool) -> tuple[float, float]:
    """The ends of a colour scale for these values: from zero where that is natural."""
    known = values[np.isfinite(values) & ((values > 0) | (not log))]
    if not len(known):
        return (1.0, 10.0) if log else (0.0, 1.0)
    low, high = float(known.min()), float(known.max())
    if log:
        return min(low, high / 10), high
    low = min(low, 0.0)
    return low, high if high > low else low + 1


def point_sizes(population: Counts, places: int) -> Floats:
    """The radius of each place's dot, as a share of the map's longer side."""
    typical = np.clip(0.16 / np.sqrt(max(places, 1)), 0.0007, 0.012)
    people = np.maximum(population, 1)
    return np.asarray(typical * np.clip((people / np.median(people)) ** 0.2, 0.6, 2.4))


def _draw_frame(axes: Axes, layout: MapLayout) -> None:
    left, bottom, right, top = layout.bounds
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    axes.set_axis_off()
    guides = LineCollection(layout.guides, colors="#C9CDD4", linewidths=0.5, zorder=0)
    axes.add_collection(guides, autolim=False)
    if layout.scale_bar is not None:
        axes.plot(*layout.scale_bar.T, color=MUTED, linewidth=1.2)
    for x, y, text in layout.labels:
        axes.annotate(
            literal(text), (x, y), (2, 3), textcoords="offset points", size=7, color="#5B616B"
        )


def _draw_places(
    axes: Axes, layout: MapLayout, colours: Floats, network: Network, values: Floats
) -> None:
    if layout.outlined.any():
        areas = PathCollection(
            _paths(layout.rings), facecolors=colours[layout.outlined], edgecolors="white"
        )
        borders = float(np.clip(6 / np.sqrt(layout.outlined.sum()), 0, 0.6))
        areas.set(linewidth=borders, transform=axes.transData, rasterized=True)
        axes.add_collection(areas, autolim=False)
    dots = np.flatnonzero(layout.located & ~layout.outlined)
    # Large places lie on small ones, and any with a value on those without.
    dots = dots[np.lexsort((network.population[dots], np.isfinite(values[dots])))]
    if len(dots) > _MOST_DOTS_UNTHINNED:
        # Of the dots on one pixel only the top one shows, and drawing the others takes seconds.
        left, bottom, right, top = layout.bounds
        pixels = np.rint(layout.points[dots] * (_PIXELS / max(right - left, top - bottom)))
        _, from_top = np.unique((pixels @ [1, 1j])[::-1], return_index=True)
        dots = dots[len(dots) - 1 - np.sort(from_top)[::-1]]
    radii = point_sizes(network.population, int(layout.located.sum()))[dots]
    inches = np.array(axes.bbox.size) / axes.figure.dpi
    side = 72 * min(inches[0], inches[1] / layout.aspect) * max(1, layout.aspect)
    x, y = layout.points[dots].T
    axes.scatter(x, y, (2 * radii * side) ** 2, colours[dots], linewidths=0, rasterized=True)


def _paths(rings: Rings) -> list[Path]:
    """One path for each place that has an outline."""
    codes = np.full(len(rings.vertices), Path.LINETO)
    codes[rings.starts[:-1]] = Path.MOVETO
    cuts = np.flatnonzero(np.diff(rings.place[rings.ring])) + 1
    return list(map(Path, np.split(rings.vertices, cuts), np.split(codes, cuts)))
