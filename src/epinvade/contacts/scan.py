"""What the scans of every format share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from epinvade.contacts.log_columns import LogColumns
from epinvade.contacts.log_files import (
    LogFile,
)
from epinvade.contacts.sources import Reader
from epinvade.io.tables import Table

NO_PARTITIONS = "hive_partitioning = false"


@dataclass(frozen=True, kw_only=True)
class Scan:
    """Part of a log. Ids and times are text or whole numbers; an empty cell is NULL."""

    label: str
    share: float
    """Its part of the work of reading the log."""
    columns: dict[str, str]
    """The SQL expression of each role."""
    rows: str
    unquoted_rows: str | None = None
    """For delimited text: the same rows, with quotation marks taken as ordinary characters."""
    mended: "Callable[[], Scan] | None" = None
    """For delimited text whose line endings change part of the way: a scan of a mended copy."""
    damaged: str = "false"
    """SQL for whether a row stands for a line that could not be parsed."""
    integers: frozenset[str] = frozenset()
    """The roles whose expressions are whole numbers already."""
    dropped: dict[str, int] = field(default_factory=dict)


def label_of(files: Sequence[LogFile]) -> str:
    """Files as a message names them."""
    return files[0].label + (f" (and {len(files) - 1:,} more)" if len(files) > 1 else "")


def roles_in(table: Table, columns: LogColumns, reader: Reader) -> dict[str, int]:
    """Where each role is, keeping a note of what was assumed."""
    positions = columns.positions(table)
    # Of a thousand files that lack a header, one says so.
    said = {note.split(" ", 1)[-1] for note in reader.notes}
    reader.notes.extend(note for note in table.notes if note.split(" ", 1)[-1] not in said)
    return positions
