"""`epinvade basins`."""

import shlex
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Group, Parameter

import epinvade
from epinvade.cli.output import OutputOptions
from epinvade.cli.table_options import TABLES, TableOptions

_BASINS = Parameter(group=Group("Basins", sort_key=1))
_ROUTES = Parameter(group=Group("Routes", sort_key=2))
_Columns = Annotated[str | None, Parameter(group=TABLES)]


def basins(
    *,
    hubs: Annotated[Path, _BASINS],
    cells: Annotated[Path, _BASINS],
    countries: Annotated[Path | None, _BASINS] = None,
    max_distance: Annotated[str, _BASINS] = "200km",
    routes: Annotated[Path | None, _ROUTES] = None,
    served_only: Annotated[bool, _ROUTES] = False,
    flows_per: Annotated[Literal["day", "week", "month", "year"], _ROUTES] = "day",
    passengers_per_route: Annotated[float | None, _ROUTES] = None,
    hub_columns: _Columns = None,
    cell_columns: _Columns = None,
    route_columns: _Columns = None,
    rows: Annotated[list[str] | None, Parameter(group=TABLES)] = None,
    tables: TableOptions = TableOptions(),
    output: OutputOptions = OutputOptions(),
) -> None:
    """Divide population among airports.

    Args:
        hubs: Table of airports: id, lat, lon, and optionally name, country, region.
        cells: Table of lat, lon, population and optionally country; or a GeoTIFF of people.
        countries: Polygons that give hubs and cells their countries.
        max_distance: How far a basin reaches (200km).
        routes: Table of origin, destination and optionally flow. Makes a network.
        served_only: Use only the hubs that have a route.
        flows_per: The period that the passengers cover (day).
        passengers_per_route: Those of each row, for routes without a flow (100 a day).
        hub_columns: Other names or numbers of columns, as id=iata,lat=7.
        cell_columns: The same for the cells.
        route_columns: The same for the routes.
        rows: Rows to keep, as year=2019; in one table only, as routes:year=2019.
    """
    output.reserve()
    result = epinvade.build_basins(
        hubs,
        cells,
        routes=routes,
        countries=countries,
        max_distance=max_distance,
        served_only=served_only,
        flows_per=flows_per,
        passengers_per_route=passengers_per_route,
        hub_columns=hub_columns,
        cell_columns=cell_columns,
        route_columns=route_columns,
        rows=rows,
        **asdict(tables),
    )
    output.deliver(result)
    if output.out is None:
        print("Add --out FOLDER to keep the basins for simulate or contacts.", file=sys.stderr)
        return
    folder, places, flows = (
        shlex.quote(str(output.out / name)) for name in ("", "places.parquet", "flows.parquet")
    )
    print(f"Use them as areas with: epinvade contacts --areas {folder} ...", file=sys.stderr)
    if routes is not None:
        command = f"epinvade simulate --places {places} --flows {flows} --mobility diffusion ..."
        print(f"Simulate on them with: {command}", file=sys.stderr)
