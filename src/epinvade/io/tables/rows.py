"""Choosing a table's rows by conditions such as year=2021, and filling in its blank labels."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow.compute as pc

from epinvade.errors import InputError, counted, did_you_mean, quoted, to_type
from epinvade.io.tables.columns import Column, Positions
from epinvade.io.tables.spelling import loose_form
from epinvade.io.tables.table import Table

Rows: TypeAlias = Mapping[str, Any] | Sequence[str] | str | None
"""Conditions on rows: "year=2021", a list of such, or {"year": 2021}."""

_TABLES = "places|flows|areas|populations|lookup|hubs|cells|routes"
_CONDITION = re.compile(rf"(?:({_TABLES}):)?([^=]+?)\s*(!?)=(.*)", re.DOTALL)


class _Condition(NamedTuple):
    table: str | None
    column: str
    excludes: bool


class RowChoice:
    """The user's conditions. Each applies to the table that it names, or to all with its column."""

    def __init__(self, rows: Rows = None) -> None:
        self._values: dict[_Condition, list[str]] = defaultdict(list)
        for text in _texts(rows):
            if (parts := _CONDITION.fullmatch(text.strip())) is None:
                raise InputError(f'--rows: cannot use "{text}". Write COLUMN=VALUE, as year=2021.')
            values = [value.strip() for value in parts[4].split("|")]
            self._values[_Condition(parts[1], parts[2], bool(parts[3]))] += values
        self._unused = set(self._values)
        self._headers: dict[str, list[str]] = {}

    def apply(self, table: Table, role: str) -> None:
        """Leave out the rows that fail a condition. `role` is "places", "flows" and so on."""
        self._headers[role] = table.header
        for condition, wanted in self._values.items():
            at = find_column(table, condition.column)
            if condition.table not in (None, role) or at is None:
                continue
            self._unused.discard(condition)
            table.chosen_by.update(at)
            table.kept_whole.update([at] if wanted == ["*"] else [])
            codes, texts = table.categories(at)
            keep = _matching(texts, wanted, table, at, role, strict=not condition.excludes)
            keep = np.array(keep, dtype=bool)[codes] != condition.excludes
            said = f"{table.name(at)}{'!' * condition.excludes}={'|'.join(wanted)[:60]}"
            if not keep.any():
                raise InputError(f"{table.label} has no row with {said}. Change --rows.")
            if not keep.all():
                table.notes.append(
                    f"{table.label}: kept {keep.sum():,} of {counted(len(keep), 'row')}, by {said}."
                )
            table.keep_rows(keep)

    def faults(self, *roles: str) -> list[str]:
        """The conditions that applied to no table, if the tables of these roles have been read."""
        names = [name for header in self._headers.values() for name in header]
        return [
            f'--rows: no {c.table + " " if c.table else ""}table has a column "{c.column}".'
            + (did_you_mean(c.column, names) or f" They have {quoted(names, 12)}.")
            for c in self._values
            if c in self._unused and set(roles) <= self._headers.keys()
        ]


def rows_option(role: str, condition: str) -> str:
    """What to type to apply a condition to one table."""
    return to_type("--rows", f"{role}:{condition}" if re.fullmatch(_TABLES, role) else condition)


def find_column(table: Table, name: str) -> Positions | None:
    """The column that an option names, if the table has it."""
    matcher = table.match(Column("column", chosen=name))
    return None if matcher.faults else matcher.found["column"]


def find_columns(table: Table, names: Sequence[str]) -> list[int]:
    """The positions of those of the named columns that the table has."""
    return [position for name in names for position in find_column(table, name) or ()]


def _texts(rows: Any) -> Iterator[str]:
    if isinstance(rows, Mapping):
        for column, value in rows.items():
            if isinstance(value, Mapping):
                yield from (f"{column}:{text}" for text in _texts(value))
            else:
                values = value if isinstance(value, list | tuple | set) else [value]
                yield from (f"{column}={one}" for one in values)
    elif isinstance(rows, list | tuple):
        for item in rows:
            yield from _texts(item)
    elif rows is not None:
        # A comma parts two conditions, but may also stand in a value or in the first name.
        first, sign, rest = str(rows).partition("=")
        value, *others = re.split(r",(?=[^,=]+=)", rest)
        yield from (first + sign + value, *others)


def _matching(
    texts: list[str], wanted: list[str], table: Table, at: Positions, role: str, *, strict: bool
) -> list[bool]:
    """Which of a column's texts are wanted: as spelt, or else loosely, or else as a pattern."""
    chosen: set[str] = set()
    for value in wanted:
        form = loose_form(value)
        found = {value} & set(texts) or {text for text in texts if loose_form(text) == form}
        patterns = value, f"{value}[T ][0-2][0-9]:*"  # A date stands for all its hours.
        found = found or {t for t in texts if any(fnmatchcase(t, one) for one in patterns)}
        if strict and not found:
            raise InputError(
                f'{table.label} has no row with {table.name(at)} "{value}", only '
                f"{quoted(texts, 8)}. Choose among them, as in "
                f"{rows_option(role, f'{table.name(at)}={texts[-1] if texts else value}')}. "
                "A condition that begins with a table's name applies to that table alone."
            )
        chosen |= found
    return [text in chosen for text in texts]


def has_stubs(table: Table, column: Positions) -> bool:
    """Whether a column gives each label once, and leaves it blank on the rows that follow."""
    if pc.index(table.arrow_text(column[0])[:10_000], "").as_py() < 1:
        return False
    codes, texts = table.categories(column[0])
    blank = codes == texts.index("")
    labels, runs = codes[~blank], np.count_nonzero(blank[1:] & ~blank[:-1])
    return bool(runs >= max(2, len(labels) / 2) and (labels[1:] != labels[:-1]).all())


def fill_down(table: Table, column: Positions) -> None:
    """Give each blank, in this column and those before it, the value above."""
    for position in range(max(column) + 1):
        blank = table.text(position) == ""
        if blank.any() and not blank[0]:
            above = np.maximum.accumulate(np.where(blank, 0, np.arange(len(blank))))
            table.cells[position] = table.cells[position].take(above)
            table.notes.append(
                f'{table.label}: took {counted(blank.sum(), "blank")} in "{table.name(position)}" '
                "to repeat the cell above."
            )
