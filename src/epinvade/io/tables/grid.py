"""The cells of a text file or a sheet, before anything is known of their meaning."""

from dataclasses import dataclass
from typing import Any

from epinvade.numerics.arrays import Counts

Cells = Any
"""One column, as a pyarrow array. That library has no type annotations."""


@dataclass(frozen=True)
class Grid:
    """Columns of trimmed text, in which position n is row n + 1 of the file."""

    columns: list[Cells]
    widths: Counts | None = None
    """How many values each row of a text file has."""
    delimiter: str | None = None
    comment: list[str] | None = None
    """The last "#" line above the table, which some tools use as the header."""
