"""The picture of a forecast beside a simulation."""

from matplotlib.figure import Figure

from epinvade.model.record import Record
from epinvade.report.columns import describe
from epinvade.report.kinds import Presentation
from epinvade.report.style import MUTED, new_figure


def plot_agreement(record: Record) -> Figure:
    """Each place's forecast against its simulation. On the diagonal, they agree."""
    places = record.tables["places"]
    figure, panels = new_figure(2, width=4.6, height=4.4)
    marker = "o" if len(places) < 200 else "."
    for axes, column in zip(panels, ("invaded_probability", "arrival_day"), strict=True):
        simulated, forecast = places[f"simulated_{column}"], places[f"forecast_{column}"]
        axes.plot(simulated, forecast, marker, alpha=0.5, markeredgewidth=0, rasterized=True)
        axes.axline((0, 0), slope=1, color=MUTED, linewidth=0.8)
        axes.set(title=describe(column).title, xlabel="Simulation", ylabel="Forecast")
        top = max(axes.get_xlim()[1], axes.get_ylim()[1])
        axes.set(xlim=(0, top), ylim=(0, top), aspect="equal")
    return figure


PRESENTATION = Presentation("Forecast against simulation", {"agreement": plot_agreement})
