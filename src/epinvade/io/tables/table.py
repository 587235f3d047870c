"""A table that has been read, and that remembers where each value came from."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epinvade.errors import raise_faults
from epinvade.io.tables.columns import Column, Matcher, Positions
from epinvade.io.tables.grid import Cells
from epinvade.io.tables.numbers import Kind, Parsed, looks_numeric, parse_numbers
from epinvade.io.tables.wording import amount, more_rows
from epinvade.model.arrays import Counts, Flags, Floats, Objects

if TYPE_CHECKING:
    import pandas as pd

LISTED_FAULTS = 5


@dataclass(eq=False)
class Table:
    """Columns under a header. Methods that read values add to `faults` instead of raising.

    So a caller reads every column that it needs, and then calls `raise_faults` once.
    """

    label: str
    """The file, as messages name it."""
    header: list[str]
    """Blank where a column has no name."""
    cells: list[Cells]
    rows: Counts
    """Each row's number in the file, as an editor or a spreadsheet shows it."""
    has_header: bool = True
    header_row: int = 0
    delimiter: str | None = None
    decimal_mark: str | None = None
    """The user's choice."""
    likely_mark: str | None = None
    """The decimal mark of a file that came with this one."""
    notes: list[str] = field(default_factory=list)
    """What was left out or assumed, for the caller to pass on."""
    faults: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.rows)

    def pick(self, *columns: Column) -> dict[str, Positions]:
        """Where each role is. Raises one report if a required column cannot be found."""
        matcher = Matcher(self.label, self.header, has_header=self.has_header)
        matcher.match(columns)
        raise_faults(matcher.faults)
        self.notes += matcher.notes
        return matcher.found

    def text(self, column: int | Positions) -> Objects:
        """A column as text, blank where it is empty. `NA` and `007` stay as they are."""
        return np.asarray(self.arrow_text(column).to_numpy(zero_copy_only=False), dtype=object)

    def arrow_text(self, column: int | Positions) -> Cells:
        """The same in pyarrow's form. Parts of an id are joined, with codes padded by zeros."""
        parts = [_as_text(self.cells[position]) for position in _several(column)]
        if len(parts) == 1 or not len(self):
            return parts[0]
        parts = [pc.replace_substring_regex(part, r"^(\d+)\.0$", r"\1") for part in parts]
        blank = np.any([pc.binary_length(part).to_numpy() == 0 for part in parts], axis=0)
        codes = all(pc.all(pc.match_substring_regex(part, r"^\d*$")).as_py() for part in parts)
        if codes:
            parts = [pc.utf8_lpad(p, pc.max(pc.binary_length(p)).as_py(), "0") for p in parts]
        gap = pa.scalar("" if codes else " ", pa.large_string())
        return pc.if_else(blank, "", pc.binary_join_element_wise(*parts, gap))

    def numbers(
        self,
        column: int | Positions,
        *,
        kind: Kind = "amount",
        blank: bool = False,
        least: float = -math.inf,
        most: float = math.inf,
    ) -> Floats:
        """A column as numbers, NaN where it is faulty or empty. `blank` allows empty cells."""
        position = _several(column)[0]
        name = self.header[position] or f"column {position + 1}"
        return self.checked_numbers(
            self.cells[position],
            lambda index: (int(self.rows[index]), name),
            kind=kind,
            blank=blank,
            limits=(least, most),
        )

    def checked_numbers(
        self,
        cells: Cells,
        locate: Callable[[int], tuple[int, str]],
        *,
        kind: Kind,
        blank: bool,
        limits: tuple[float, float],
    ) -> Floats:
        """Any cells of the table as numbers. `locate` gives a cell's row and what to call it."""
        parsed = self.parse(cells, kind)
        values, (least, most) = parsed.values, limits
        empty = np.isnan(values) & ~parsed.bad & ~parsed.ambiguous & (not blank)
        low = "is negative" if least == 0 else f"is below {amount(least)}"
        for wrong, problem in (
            (empty, "is missing. Fill it in, or remove the row."),
            (parsed.bad, "is not a number as the rest of the column writes them. Correct it."),
            (
                parsed.ambiguous,
                "can be read two ways, with decimals or with thousands. "
                "Give --decimal-mark point or --decimal-mark comma.",
            ),
            (values < least, f"{low}. Correct it, or remove the row."),
            (values > most, f"is above {amount(most)}. Check its unit."),
        ):
            found = np.flatnonzero(wrong)
            listed = 1 if wrong is parsed.ambiguous else LISTED_FAULTS
            for index in found[:listed]:
                row, name = locate(index)
                value = _as_text(cells[index : index + 1])[0].as_py()[:40]
                shown = f'{name} "{value}"' if value else name
                self.faults.append(f"{self.label}, row {row}: {shown} {problem}")
            if len(rest := found[listed:]):
                rows = np.zeros(len(rest), dtype=np.int64)
                rows[:5] = [locate(index)[0] for index in rest[:5]]
                self.faults[-1] += more_rows(rows)
        if parsed.assumed is not None:
            self.notes.append(
                f'{self.label}: numbers such as "{parsed.assumed[0]}" were read as '
                f"{parsed.assumed[1]:g}. If that is wrong, give --decimal-mark."
            )
        return np.where((values < least) | (values > most), np.nan, values)

    def parse(self, cells: Cells, kind: Kind = "amount") -> Parsed:
        """Cells as numbers, with no faults or notes recorded."""
        if not (pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type)):
            cells = pc.utf8_trim_whitespace(_as_text(cells))
        return parse_numbers(
            cells,
            kind=kind,
            delimiter=self.delimiter,
            mark=self.decimal_mark,
            likely_mark=self.proven_mark or self.likely_mark,
        )

    @cached_property
    def proven_mark(self) -> str | None:
        """The decimal mark that the table's first rows show, if they agree on one."""
        starts = [cells[:200] for cells in self.cells[:30] if pa.types.is_large_string(cells.type)]
        numeric = [cells for cells in starts if len(cells) and looks_numeric(cells[0].as_py())]
        marks = {parse_numbers(cells).mark for cells in numeric} - {None}
        return marks.pop() if len(marks) == 1 else None

    def report(self, wrong: Flags, problem: Callable[[int], str]) -> None:
        """Add a fault for each of the first wrong rows, and count the rest."""
        found = np.flatnonzero(wrong)
        for index in found[:LISTED_FAULTS]:
            self.faults.append(f"{self.label}, row {self.rows[index]}: {problem(index)}")
        if len(found) > LISTED_FAULTS:
            self.faults[-1] += more_rows(self.rows[found[LISTED_FAULTS:]])

    def raise_faults(self) -> None:
        """Raise one report of everything found so far, if anything was."""
        raise_faults(self.faults)

    def to_frame(self) -> pd.DataFrame:
        """Every column as text, under its header or else its number from 1."""
        import pandas as pd

        names: Sequence[str] = [name or str(n) for n, name in enumerate(self.header, start=1)]
        frame = pd.DataFrame({number: self.text(number) for number in range(len(names))})
        return frame.set_axis(list(names), axis="columns")


def _several(column: int | Positions) -> Positions:
    return column if isinstance(column, tuple) else (column,)


def _as_text(cells: Cells) -> Cells:
    if pa.types.is_floating(cells.type):
        values = cells.to_numpy(zero_copy_only=False)
        # Whole numbers are ids that a program turned into floats.
        with np.errstate(invalid="ignore"):
            whole = ((np.abs(values) < 2**53) & (values % 1 == 0)) | np.isnan(values)
        cells = pa.array(values, from_pandas=True)
        cells = cells.cast(pa.int64()) if whole.all() else cells
    try:
        text = cells.cast(pa.large_string())
    except pa.ArrowException:
        text = pa.array([v if v is None else str(v) for v in cells.to_pylist()], pa.large_string())
    return text.fill_null("") if text.null_count else text
