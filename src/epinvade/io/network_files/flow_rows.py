"""Flows as their file gives them, before they are joined to places."""

from dataclasses import dataclass

from epinvade.io.tables import Table
from epinvade.io.tables.periods import Periods
from epinvade.numerics.arrays import Counts, Floats, Indices

MOST_FLOW = 1e15


@dataclass(frozen=True, kw_only=True)
class FlowRows:
    """One entry for each row of a list, or each filled cell of a matrix."""

    table: Table
    labels: list[str]
    """The distinct ids, as the file spells them."""
    origin: Indices
    """Positions in `labels`."""
    destination: Indices
    flow: Floats
    """NaN where it is faulty."""
    rows: Counts
    label_rows: Counts | None = None
    """The row on which each label first stands, where that need not be the row of a flow."""
    shape: tuple[int, int] | None = None
    """The rows and columns of a matrix."""
    periods: Periods | None = None
    """Those that the table's columns name."""
    spans_periods: bool = False
    """Whether the rows of one pair are of several periods."""
