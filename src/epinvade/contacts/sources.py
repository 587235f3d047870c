"""The small tables of contacts and basins: their columns, and the user's choice of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from epinvade.errors import InputError, raise_faults
from epinvade.io.network_files.headers import place_columns
from epinvade.io.network_files.options import ReadOptions
from epinvade.io.network_files.places import read_features
from epinvade.io.tables import Column, Source, Table, read_table
from epinvade.io.tables.rows import RowChoice
from epinvade.numerics.arrays import Objects

ID, POPULATION, NAME, LAT, LON = place_columns(ReadOptions())
LAT, LON = replace(LAT, names=[*LAT.names, "y"]), replace(LON, names=[*LON.names, "x"])


@dataclass(frozen=True)
class Reader:
    """How the user's files are written, and what has been assumed in reading them."""

    encoding: str | None = None
    decimal_mark: str | None = None
    notes: list[str] = field(default_factory=list)
    rows: RowChoice = field(default_factory=RowChoice)

    def table(self, source: Source, columns: Sequence[Column], label: str) -> Table:
        """A table, which may be the properties of a file of shapes."""
        return self.table_and_shapes(source, columns, label)[0]

    def table_and_shapes(
        self, source: Source, columns: Sequence[Column], label: str
    ) -> tuple[Table, Objects | None]:
        """A table, and the geometry of each row if it has any."""
        table, shapes = read_features(source, self.encoding) or self._plain(source, columns, label)
        self.rows.apply(table, label)
        return table, None if shapes is None else shapes[table.rows - 1]

    def _plain(
        self, source: Source, columns: Sequence[Column], label: str
    ) -> tuple[Table, Objects | None]:
        table = read_table(
            source, columns, label, encoding=self.encoding, decimal_mark=self.decimal_mark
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

    def finish_all(self) -> None:
        """Refuse conditions on rows that none of the tables had a column for."""
        raise_faults(self.rows.faults())


def required(column: Column) -> Column:
    """The same column, which a table must have."""
    return replace(column, required=True)
