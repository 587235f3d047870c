"""Phrases that the readers' messages share."""

from epinvade.errors import counted
from epinvade.model.arrays import Counts


def amount(value: float) -> str:
    """A number of people, with decimals only when it is small."""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:.6g}"


def more_rows(rows: Counts) -> str:
    """A sentence, with a leading space, about other rows with the same fault."""
    if not len(rows):
        return ""
    listed = ", ".join(map(str, rows[:5])) + (", ..." if len(rows) > 5 else "")
    return f" The same goes for {counted(len(rows), 'more row')} ({listed})."
