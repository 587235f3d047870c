"""What a user can say about their tables."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from epinvade.errors import InputError
from epinvade.model.value import Value

DAYS_IN = {"day": 1.0, "week": 7.0, "month": 365 / 12, "year": 365.0}


def _column(value: Any) -> Any:
    parts = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(part, str | int) and not isinstance(part, bool) for part in parts):
        raise InputError(f"{value!r} is not a column. Give its name, or its number from 1.")
    return "+".join(map(str, parts))


ColumnChoice = Annotated[str, BeforeValidator(_column)]


class ReadOptions(Value):
    """The keyword arguments of `read_network`, which describes them."""

    id_column: ColumnChoice | None = None
    name_column: ColumnChoice | None = None
    population_column: ColumnChoice | None = None
    lat_column: ColumnChoice | None = None
    lon_column: ColumnChoice | None = None
    origin_column: ColumnChoice | None = None
    destination_column: ColumnChoice | None = None
    flow_column: ColumnChoice | None = None
    flows_format: Literal["list", "matrix"] | None = None
    flows_per: Literal["day", "week", "month", "year"] = "day"
    rates: bool = False
    undirected: bool = False
    transpose: bool = False
    name_map: Any = None
    drop_unknown: bool = False
    decimal_mark: Literal["point", "comma"] | None = None
    encoding: str | None = None
    label: str | None = None
    credit: str = ""


FLOW_KEYS = (
    *("origin_column", "destination_column", "flow_column", "flows_format", "flows_per"),
    *("rates", "undirected", "transpose", "drop_unknown"),
)
"""The options that mean nothing without a table of flows."""
