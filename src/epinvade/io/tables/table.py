"""A table that has been read, and that remembers where each value came from."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epinvade.errors import amount, counted, more_rows, quoted, raise_faults
from epinvade.io.tables.columns import Cells, Column, Matcher, Positions, plain_name
from epinvade.io.tables.numbers import Kind, Parsed, is_suppressed, looks_numeric, parse_numbers
from epinvade.numerics.arrays import Counts, Flags, Floats, Objects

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
    header_rows: list[list[str]] = field(default_factory=list)
    """The rows of a header that has several. Any of their cells can name a column."""
    title: str = ""
    """What stands above the header, a line for each row."""
    footnotes: str = ""
    matrix_size: int | None = None
    """The rows of the matrix whose entries this lists, if its ids are only their numbers."""
    delimiter: str | None = None
    decimal_mark: str | None = None
    """The user's choice."""
    likely_mark: str | None = None
    """The decimal mark of a file that came with this one."""
    suppressed: float | None = None
    """What the user counts a suppressed cell as. NaN if they could say so, and have not."""
    factors: dict[Positions, float] = field(default_factory=dict)
    """What the user multiplies columns by. The key () is for the flows, wherever they stand."""
    widths: dict[Positions, list[int]] = field(default_factory=dict)
    """The digits of each part of an id, where another table shows them."""
    chosen_by: set[int] = field(default_factory=set)
    """The columns by which the user chose rows."""
    kept_whole: set[Positions] = field(default_factory=set)
    """The columns of which the user asked for every row, so that none is taken for a sum."""
    guesses: list[str] = field(default_factory=list)
    """The columns that were taken for a role without bearing its name."""
    notes: list[str] = field(default_factory=list)
    """What was left out or assumed, for the caller to pass on."""
    faults: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.rows)

    def pick(self, *columns: Column) -> dict[str, Positions]:
        """Where each role is. Raises one report if a required column cannot be found."""
        matcher = self.match(*columns)
        for column in columns:
            at = matcher.found.get(column.role)
            if at and not column.chosen and plain_name(self.name(at)) != column.role != "name":
                option = f" ({column.option.partition(',')[0]})" if column.option else ""
                taken = f"{column.role}{matcher.rivals(column)}{option}"
                self.guesses.append(f'"{self.name(at)}" was taken as {taken}')
        raise_faults(with_guesses(matcher.faults, [self]))
        self.notes += matcher.notes
        self.factors |= matcher.factors
        return matcher.found

    def match(self, *columns: Column) -> Matcher:
        """The same search, with nothing raised or recorded."""
        matcher = Matcher(
            self.label, self.header, has_header=self.has_header, header_rows=self.header_rows
        )
        matcher.match(columns)
        return matcher

    def name(self, column: int | Positions) -> str:
        """A column as an option names it: by its header, or else by its number from 1."""
        return "+".join(self.header[at] or str(at + 1) for at in _several(column))

    def keep_rows(self, keep: Flags) -> None:
        """Leave out the other rows."""
        if not keep.all():
            self.cells, self.rows = [cells.filter(keep) for cells in self.cells], self.rows[keep]

    def categories(self, column: int | Positions) -> tuple[Counts, list[str]]:
        """Each row's position among a column's distinct texts, and those texts."""
        encoded = self.arrow_text(column).dictionary_encode()
        return encoded.indices.to_numpy().astype(np.int64), encoded.dictionary.to_pylist()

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
            longest = [pc.max(pc.binary_length(part)).as_py() for part in parts]
            widths = self.widths.get(_several(column), longest)
            parts = [pc.utf8_lpad(p, width, "0") for p, width in zip(parts, widths, strict=True)]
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
        """A column as numbers, or the sum of several: NaN where a cell is faulty or empty.

        `blank` allows empty cells.
        """
        factor = self.factors.get(_several(column), 1.0)

        def read(position: int) -> Floats:
            name = self.header[position] or f"column {position + 1}"
            return self.checked_numbers(
                self.cells[position],
                lambda index: (int(self.rows[index]), name),
                kind="amount" if kind == "count" and factor != 1 else kind,
                blank=blank,
                limits=(least, most),
            )

        values = reduce(np.add, map(read, _several(column)))
        return values if factor == 1 else values * factor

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
        bad, withheld = parsed.bad, self._withheld(cells, parsed.bad | empty)
        if withheld.any():
            bad, empty = bad & ~withheld, empty & ~withheld
            if self.suppressed is not None and not math.isnan(self.suppressed):
                marks = quoted(_as_text(cells.filter(withheld)).unique().to_pylist())
                self.notes.append(
                    f"{self.label}: took {counted(withheld.sum(), 'suppressed cell')} ({marks}) "
                    f"as {self.suppressed:g}."
                )
                values, withheld = np.where(withheld, self.suppressed, values), withheld & False
        low = "is negative" if least == 0 else f"is below {amount(least)}"
        for wrong, problem in (
            (empty, "is missing. Fill it in, or remove the row."),
            (bad, "is not a number as the rest of the column writes them. Correct it."),
            (
                withheld,
                "is not a number, but marks one that is suppressed or not known. "
                "Give --suppressed 0, or another number to count such cells as.",
            ),
            (
                parsed.ambiguous,
                "can be read two ways, with decimals or with thousands. "
                "Give --decimal-mark point or --decimal-mark comma.",
            ),
            (values < least, f"{low}. Correct it, or remove the row."),
            (values > most, f"is above {amount(most)}. Check its unit."),
        ):
            found = np.flatnonzero(wrong)
            listed = 1 if "Give --" in problem else LISTED_FAULTS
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
        if parsed.flags:
            self.notes.append(
                f"{self.label}: left out the marks {quoted(parsed.flags)} on numbers."
            )
        return np.where((values < least) | (values > most), np.nan, values)

    def _withheld(self, cells: Cells, unread: Flags) -> Flags:
        """The unread cells that mark a suppressed number, where those can be given a value."""
        found = np.zeros(len(cells), dtype=bool)
        if self.suppressed is not None and unread.any():
            texts = _as_text(cells.filter(unread)).dictionary_encode()
            marks = [bool(t) and is_suppressed(t.strip()) for t in texts.dictionary.to_pylist()]
            found[unread] = np.array(marks)[texts.indices.to_numpy()]
        return found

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
        raise_faults(with_guesses(self.faults, [self]))


def with_guesses(faults: Sequence[str], tables: Sequence[Table]) -> list[str]:
    """The faults, of which the last also names the columns that were guessed: the usual cause."""
    faults = list(dict.fromkeys(faults))
    for table in tables:
        said = f" In {table.label}, {'; '.join(dict.fromkeys(table.guesses))}."
        if table.guesses and any(table.label in fault for fault in faults):
            faults[-1] += said
    return faults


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
