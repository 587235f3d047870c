"""A table of populations and values."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from epinvade.contacts.sources import ID, LAT, LON, POPULATION, Reader
from epinvade.errors import InputError
from epinvade.io.tables import Column, Source, Table
from epinvade.io.tables.columns import is_unnamed, plain_name, spaced_words
from epinvade.io.tables.people import read_people
from epinvade.io.tables.periods import find_periods, refuse_periods
from epinvade.io.tables.repeats import check_parents

_NOT_VALUES = {name for column in (ID, LAT, LON) for name in column.known_names} - {"x", "y"}
_NOT_VALUES |= {"year", "rank", "index"}


def read_scaling_table(
    source: Source, population: str | int | None, value: str | int | None, reader: Reader
) -> tuple[pd.DataFrame, str, str]:
    """The rows, and what messages call the table and its column of values."""
    people = replace(POPULATION, chosen=_choice(population), option="--population")
    amounts = Column("value", chosen=_choice(value), option="--value")
    table = reader.table(source, [people, amounts], "the table")
    numeric = [position for position in range(len(table.header)) if _holds_numbers(table, position)]
    named = table.match(replace(people, required=False), replace(amounts, required=False))
    taken = {position for positions in named.found.values() for position in positions}
    free = [position for position in numeric if position not in taken | table.chosen_by]
    lacking = [c for c in (people, amounts) if c.chosen is None and c.role not in named.found]
    columns = {column.role: column for column in (people, amounts)}
    # Without a name to go by, a column is taken only when no other could be meant.
    if lacking and len(free) == len(lacking) and (people not in lacking or not table.has_header):
        for column, position in zip(lacking, free, strict=True):
            columns[column.role] = replace(column, chosen=str(position + 1))
        if not table.has_header:
            listed = " and ".join(
                f"{at + 1} as {c.role}" for c, at in zip(lacking, free, strict=True)
            )
            table.notes.append(f"{table.label} has no header, so column {listed} was assumed.")
    elif lacking and not table.has_header:
        raise InputError(
            f"{table.label} has no header, and {len(numeric)} columns of numbers. "
            "Give the right ones, from 1, with --population and --value."
        )
    found = table.pick(*columns.values())
    at_people, at_value = found["population"], found["value"]
    if at_people == at_value:
        raise InputError(f"{table.label}: population and value are one column. Choose two.")
    rows = pd.DataFrame(
        {
            "population": read_people(table, people, at_people, blank=True),
            "value": table.numbers(at_value, blank=True),
        }
    )
    others = (n for n in range(len(table.header)) if n not in (*numeric, *at_people, *at_value))
    if (label := next(others, None)) is not None:
        rows.insert(0, "name", table.text(label))
        check_parents(table, (label,), rows["population"].to_numpy(), role="table")
        # Names may repeat, but not most of them.
        if 2 * len(table.categories(label)[1]) <= len(table):
            refuse_periods(table, find_periods(table, range(len(table.header))), "table")
    if re.search(r"\bper (capita|head|person|resident)", spaced_words(table.name(at_value))):
        table.notes.append(
            f'{table.label}: "{table.name(at_value)}" is for each person, so the exponent of the '
            "total is gamma + 1, and the test against linear growth does not apply."
        )
    reader.finish(table)
    reader.finish_all()
    return rows, table.label, table.name(at_value) if table.header[at_value[0]] else "value"


def _choice(column: str | int | None) -> str | None:
    return None if column is None else str(column)


def _holds_numbers(table: Table, position: int) -> bool:
    name = table.header[position]
    if table.has_header and (is_unnamed(name) or plain_name(name) in _NOT_VALUES):
        return False
    parsed = table.parse(table.cells[position])
    return bool(np.sum(~np.isnan(parsed.values) | parsed.ambiguous) > parsed.bad.sum())
