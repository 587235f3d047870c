"""The options that say how tables are written."""

from dataclasses import dataclass
from typing import Literal

from cyclopts import Group, Parameter

TABLES = Group("Columns and formats", sort_key=5)


@Parameter(name="*", group=TABLES)
@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """How text files are written."""

    encoding: str | None = None
    """That of text files which are not UTF-8, such as cp1252."""
    decimal_mark: Literal["point", "comma"] | None = None
    """For numbers such as 1,234 that can be read two ways."""
