"""Pictures of airport basins."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from epinvade.model.record import Record
from epinvade.report.kinds import Presentation
from epinvade.report.style import COLOURS, new_figure


def plot_map(record: Record) -> Figure:
    """Populated cells, coloured by basin, with the hubs in black. Grey cells are in no basin."""
    cells, hubs = record.tables["cells"], record.tables["places"]
    # The map is cut at the widest band of longitude without a cell, wherever the date line is.
    eastward = np.unique(np.concatenate([cells["lon"], hubs["lon"]]))
    west = eastward[(np.argmax(np.diff(eastward, append=eastward[0] + 360)) + 1) % len(eastward)]

    def unrolled(table: pd.DataFrame) -> "pd.Series[float]":
        return (table["lon"].astype(float) - float(west)) % 360 + float(west)

    figure, (axes,) = new_figure(width=10, height=5.2)
    basin = pd.Index(hubs["id"]).get_indexer(pd.Index(cells["basin"]))
    colours = np.where(basin < 0, "#D5D8DC", np.array(COLOURS[:-1])[basin % (len(COLOURS) - 1)])
    size = float(np.clip(60_000 / len(cells), 0.6, 30))
    for colour in sorted(set(colours), key=lambda shade: (shade in COLOURS, shade)):
        part = cells[colours == colour]
        axes.scatter(unrolled(part), part["lat"], s=size, color=colour, linewidths=0)
    hub_size = float(np.clip(4000 / len(hubs), 1, 30))
    axes.scatter(unrolled(hubs), hubs["lat"], s=hub_size, color="black", marker="^", linewidths=0)
    middle = (cells["lat"].min() + cells["lat"].max()) / 2
    axes.set_aspect(1 / max(np.cos(np.radians(middle)), 0.2))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda lon, _: f"{(lon + 180) % 360 - 180:g}"))
    axes.set(xlabel="Longitude", ylabel="Latitude")
    return figure


PRESENTATION = Presentation(
    "Airport basins", {"map": plot_map}, headlines=("basins", "population", "links", "flow")
)
