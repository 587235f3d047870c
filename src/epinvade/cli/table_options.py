"""The options that say how tables are written."""

from dataclasses import dataclass
from typing import Annotated, Literal

from cyclopts import Group, Parameter

_TABLES = Group("Columns and formats", sort_key=5)
ColumnNames = Annotated[str | None, Parameter(group=_TABLES)]
RowConditions = Annotated[list[str] | None, Parameter(group=_TABLES)]


@Parameter(name="*", group=_TABLES)
@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """How text files are written."""

    encoding: str | None = None
    """That of text files which are not UTF-8, such as cp1252."""
    decimal_mark: Literal["point", "comma"] | None = None
    """For numbers such as 1,234 that can be read two ways."""
