"""The look that every picture shares."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
COLOUR_MAP = "viridis"
MUTED = "#8A8F98"


def new_figure(
    columns: int = 1, rows: int = 1, *, width: float = 6.0, height: float = 4.2
) -> tuple[Figure, list[Axes]]:
    """A figure outside pyplot's global state, and its axes row by row. Sizes are per panel."""
    figure = Figure(figsize=(width * columns, height * rows), dpi=120, layout="constrained")
    panels = [figure.add_subplot(rows, columns, index + 1) for index in range(rows * columns)]
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_prop_cycle(color=COLOURS)
    return figure, panels


def literal(text: object) -> str:
    """A user's text, kept from being read as mathematics."""
    return str(text).replace("$", r"\$")
