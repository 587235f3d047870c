"""The look that every picture shares."""

import io
import warnings

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from numpy.typing import ArrayLike

from epinvade.numerics.arrays import Floats

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
COLOUR_MAP = "viridis"
MUTED = "#8A8F98"
BLANK = "#E1E3E7"
"""A place that has no value."""
PNG_DPI = 150


class _ShownFigure(Figure):
    """A figure that a notebook shows as a cell's value, although pyplot does not know it."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return png_bytes(self), {"width": round(self.get_figwidth() * 100)}


def new_figure(
    columns: int = 1, rows: int = 1, *, width: float = 6.0, height: float = 4.2
) -> tuple[Figure, list[Axes]]:
    """A figure outside pyplot's global state, and its axes row by row. Sizes are per panel."""
    layout = ConstrainedLayoutEngine(w_pad=0.08, h_pad=0.07)
    figure = _ShownFigure(figsize=(width * columns, height * rows), dpi=120, layout=layout)
    panels = [figure.add_subplot(rows, columns, index + 1) for index in range(rows * columns)]
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_prop_cycle(color=COLOURS)
    return figure, panels


def png_bytes(figure: Figure) -> bytes:
    """The figure as a PNG file."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # A name in a script that the font lacks would otherwise warn once for every letter.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        figure.savefig(buffer, format="png", dpi=PNG_DPI, metadata={"Software": None})
    return buffer.getvalue()


def literal(text: object) -> str:
    """A user's text, kept from being read as mathematics or left out of a legend."""
    escaped = str(text).replace("$", r"\$")
    return f"\N{ZERO WIDTH SPACE}{escaped}" if escaped.startswith("_") else escaped


def cell_edges(centres: ArrayLike, *, log: bool) -> Floats:
    """The n + 1 edges of the cells of a heat map, halfway between their n centres."""
    scaled = np.log(centres) if log else centres
    padded = np.pad(np.asarray(scaled, dtype=float), 1, mode="reflect", reflect_type="odd")
    edges: Floats = (padded[1:] + padded[:-1]) / 2
    return np.exp(edges) if log else edges
