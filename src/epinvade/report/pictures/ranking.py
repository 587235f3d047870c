"""The pictures of a ranking of starts."""

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from epinvade.model.record import Record
from epinvade.report.kinds import Facts, Presentation, only_if
from epinvade.report.maps import can_map, draw_map, map_figure
from epinvade.report.style import new_figure

_REACH = "Expected share of places invaded from here"


def plot_map(record: Record) -> Figure:
    """The expected reach of an outbreak that starts in each place."""
    assert record.network is not None
    figure, axes, layout = map_figure(record.network)
    reach = record.tables["places"]["invaded_fraction"]
    draw_map(axes, record.network, reach, label=_REACH, percent=True, layout=layout)
    return figure


def plot_population(record: Record) -> Figure:
    """The expected reach of an outbreak against the population of its start."""
    places = record.tables["places"]
    places = places[places["population"] > 0]
    figure, (axes,) = new_figure()
    axes.plot(places["population"], places["invaded_fraction"], ".", alpha=0.4, rasterized=True)
    axes.set(xscale="log", xlabel="Population of the start", ylabel=_REACH)
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    return figure


def _every_start(_: Record, facts: Facts) -> Facts:
    return {
        title: [(name, "each in turn" if name == "place" else text) for name, text in group]
        for title, group in facts.items()
    }


PRESENTATION = Presentation(
    "Ranking of starts",
    {"map": only_if(can_map, plot_map), "population": plot_population},
    amend_facts=_every_start,
)
