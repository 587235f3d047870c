"""The small tables of contacts and basins: their columns, and the user's choice of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

from epinvade.errors import InputError, did_you_mean
from epinvade.io.network_files.headers import place_columns
from epinvade.io.network_files.options import ReadOptions
from epinvade.io.tables import Column, Source, Table, read_table
from epinvade.io.tables.features import read_features
from epinvade.model.arrays import Objects

Choices: TypeAlias = Mapping[str, str | int] | str | None
"""Which column plays which role: a mapping, or text such as "user=uid,lat=3"."""

ID, POPULATION, NAME, LAT, LON = place_columns(ReadOptions())
LAT, LON = replace(LAT, names=[*LAT.names, "y"]), replace(LON, names=[*LON.names, "x"])
MOST_PEOPLE = 1e11


@dataclass(frozen=True)
class Reader:
    """How the user's files are written, and what has been assumed in reading them."""

    encoding: str | None = None
    decimal_mark: str | None = None
    notes: list[str] = field(default_factory=list)

    def table(self, source: Source, columns: Sequence[Column], label: str) -> Table:
        """A table, which may be the properties of a file of shapes."""
        return self.table_and_shapes(source, columns, label)[0]

    def table_and_shapes(
        self, source: Source, columns: Sequence[Column], label: str
    ) -> tuple[Table, Objects | None]:
        """A table, and the geometry of each row if it has any."""
        if features := read_features(source, self.encoding):
            return features
        table = read_table(
            source,
            columns=columns,
            label=label,
            encoding=self.encoding,
            decimal_mark=self.decimal_mark,
        )
        if not len(table):
            raise InputError(f"{table.label} has a header but no rows. Check it.")
        to_degrees = getattr(type(source), "to_crs", None)  # A GeoDataFrame.
        try:
            return table, to_degrees and to_degrees(source, 4326).geometry.to_numpy()
        except (ValueError, RuntimeError) as error:
            raise InputError(
                f"{label} cannot be placed on the globe ({error}). Set its coordinate system."
            ) from None

    def finish(self, table: Table) -> None:
        """Raise a table's faults, or keep its notes."""
        table.raise_faults()
        self.notes.extend(table.notes)


def with_choices(columns: Sequence[Column], choices: Choices, option: str) -> list[Column]:
    """The columns, with the choices that the user made through `option`."""
    if isinstance(choices, str):
        pairs = [part.partition("=") for part in choices.split(",") if part.strip()]
        choices = {role.strip(): column.strip() for role, _, column in pairs}
    choices = dict(choices or {})
    roles = [column.role for column in columns]
    for role, column in choices.items():
        if role not in roles or column == "":
            raise InputError(
                f'{option}: cannot use "{role}". Write ROLE=COLUMN, with commas between, for any '
                f"of {', '.join(roles)}.{'' if role in roles else did_you_mean(role, roles)}"
            )
    return [
        replace(
            column,
            chosen=str(choices[column.role]) if column.role in choices else column.chosen,
            option=f"{option} {column.role}=COLUMN",
        )
        for column in columns
    ]


def optional(column: Column) -> Column:
    """The same column, which a table may lack."""
    return replace(column, required=False)


def required(column: Column) -> Column:
    """The same column, which a table must have."""
    return replace(column, required=True)


def unique_ids(table: Table, ids: Objects, remedy: str) -> None:
    """Add a fault for each id that is blank or repeated."""
    import pandas as pd

    table.report(ids == "", lambda _: f"the id is missing. {remedy}")
    repeated = pd.Index(ids).duplicated() & (ids != "")
    table.report(repeated, lambda row: f'the id "{ids[row]}" is on an earlier row too. {remedy}')


def examples(values: Sequence[object] | Objects) -> str:
    """The first few values, quoted."""
    return ", ".join(f'"{value}"' for value in values[:3]) + (", ..." if len(values) > 3 else "")
