"""Phrases that the readers' messages share."""

from typing import SupportsInt

from epinvade.model.arrays import Counts


def counted(number: SupportsInt, noun: str) -> str:
    """A count with its noun, as in "1 row" and "1,204 rows"."""
    return f"{int(number):,} {noun}{'' if number == 1 else 's'}"


def amount(value: float) -> str:
    """A number of people, with decimals only when it is small."""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:.6g}"


def more_rows(rows: Counts) -> str:
    """A sentence, with a leading space, about other rows with the same fault."""
    if not len(rows):
        return ""
    listed = ", ".join(map(str, rows[:5])) + (", ..." if len(rows) > 5 else "")
    return f" The same goes for {counted(len(rows), 'more row')} ({listed})."
