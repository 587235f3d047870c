"""Pictures of a network's description."""

import numpy as np
from matplotlib.figure import Figure

from epinvade.model.record import Record
from epinvade.report.kinds import Presentation
from epinvade.report.layout import has_map
from epinvade.report.maps import draw_links, draw_map
from epinvade.report.style import new_figure

_QUANTITIES = {
    "degree": ("Neighbours", "places"),
    "population": ("Population", "places"),
    "outflow": ("People who leave a place in a day", "places"),
    "flow": ("People on a link in a day", "links"),
}
_LINKS_DRAWN = 1000


def plot_distributions(record: Record) -> Figure:
    """The share of places, or of links, with at least each degree, population and flow."""
    table = record.tables["distributions"]
    figure, panels = new_figure(2, 2, width=4.2, height=3.2)
    for axes, (quantity, (label, among)) in zip(panels, _QUANTITIES.items(), strict=True):
        rows = table[table["quantity"] == quantity]
        axes.set(xlabel=label, ylabel=f"Share of {among} with at least this")
        if len(rows):
            axes.loglog(rows["value"], rows["share_at_least"], ".-", drawstyle="steps-pre", ms=3)
    return figure


def plot_degrees(record: Record) -> Figure | None:
    """Neighbours' mean degree, which the formulas take to be flat, and population, by degree."""
    table = record.tables["degrees"].query("degree > 0")
    if table.empty:
        return None
    figure, (mixing, sizes) = new_figure(2, width=4.2, height=3.4)
    ends = table["degree"] * table["places"]
    mixing.semilogx(table["degree"], table["neighbour_degree"], ".")
    flat = float(np.average(table["degree"], weights=ends))
    mixing.axhline(flat, color="black", linestyle="--", linewidth=1, label="If uncorrelated")
    mixing.set(xlabel="Degree", ylabel="Mean degree of the neighbours")
    mixing.set_ylim(0, 1.25 * max(flat, table["neighbour_degree"].max()))
    mixing.legend(frameon=False, loc="lower right")
    sizes.loglog(table["degree"], table["population"], ".")
    sizes.set(xlabel="Degree", ylabel="Mean population")
    return figure


def plot_map(record: Record) -> Figure | None:
    """The places by population, and up to a thousand of the largest flows."""
    if (network := record.network) is None or not has_map(network):
        return None
    figure, (axes,) = new_figure(width=8.4, height=5.2)
    layout = draw_map(axes, network, network.population, label="Population", log=True)
    if len(largest := np.argsort(network.flow)[-_LINKS_DRAWN:]):
        width = 0.3 + 1.7 * np.sqrt(network.flow[largest] / network.flow.max())
        ends = network.origin[largest], network.destination[largest]
        draw_links(axes, layout, *ends, colour="#D55E00", width=width)
    return figure


PRESENTATION = Presentation(
    "Network",
    {"distributions": plot_distributions, "degrees": plot_degrees, "network-map": plot_map},
    headlines=("places", "links", "population", "flow"),
)
