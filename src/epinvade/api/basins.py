"""Dividing population among airports."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, Literal

from epinvade.api.result import Result
from epinvade.errors import InputError
from epinvade.model.record import Record
from epinvade.model.units import parse_km

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from epinvade.contacts.areas import Areas
    from epinvade.io.tables import Source
    from epinvade.io.tables.columns import Choices
    from epinvade.io.tables.rows import Rows
    from epinvade.model.network import Network

_PASSENGERS_PER_ROUTE = 100.0


class Basins(Result):
    """Airport basins. They serve as the areas of `measure_contacts`, or as a network."""

    @property
    def places(self) -> pd.DataFrame:
        """A row for each basin: its hub's id and coordinates, `population` and `cells`."""
        return self.tables["places"]

    @property
    def cells(self) -> pd.DataFrame:
        """A row for each cell with people, and the id of its `basin` if it has one."""
        return self.tables["cells"]

    @property
    def network(self) -> Network:
        """The basins joined by their routes, for a `Scenario`."""
        if self._record.network is None:
            raise InputError("These basins have no routes. Build them with routes= for a network.")
        return self._record.network

    def plot_map(self) -> Figure:
        """The cells, coloured by basin, and the hubs."""
        from epinvade.report.pictures.basins import plot_map

        return plot_map(self._record)


def build_basins(
    hubs: Source,
    cells: Source,
    *,
    routes: Source | None = None,
    countries: Source | None = None,
    max_distance: str = "200km",
    served_only: bool = False,
    flows_per: Literal["day", "week", "month", "year"] = "day",
    passengers_per_route: float | None = None,
    hub_columns: Choices = None,
    cell_columns: Choices = None,
    route_columns: Choices = None,
    rows: Rows = None,
    encoding: str | None = None,
    decimal_mark: str | None = None,
) -> Basins:
    """Give each cell to the nearest hub in its country, by great circle and within reach.

    Args:
        hubs: A table of `id`, `lat`, `lon`, and optionally `name`, `country` and `region`.
        cells: A table of `lat`, `lon`, `population` and optionally `country`, each row a cell;
            or a GeoTIFF of people per pixel, which is summed into cells of 15 arc minutes.
        routes: A table of `origin`, `destination` and optionally `flow`, between hubs.
        countries: Polygons that give hubs and cells their countries, in place of the columns.
        max_distance: How far a basin reaches, as "200km" or "125mi".
        served_only: Use only the hubs that have a route.
        flows_per: The period that the routes' passengers cover.
        passengers_per_route: Those of each row, for routes without a flow (100 a day).
        hub_columns: Other names for the columns, as {"id": "iata"}; likewise `cell_columns` and
            `route_columns`.
        rows: The rows to keep, as "year=2019", or in one table only as "routes:year=2019".
        encoding: That of text files which are not UTF-8.
        decimal_mark: "point" or "comma", where numbers can be read two ways.
    """
    from epinvade.contacts.basin_tables import read_cells, read_hubs, read_routes
    from epinvade.contacts.basins import hub_rows, join_basins, tessellate
    from epinvade.contacts.countries import with_countries
    from epinvade.contacts.sources import Reader
    from epinvade.io.tables.rows import RowChoice

    reach_km, reader = parse_km(max_distance), Reader(encoding, decimal_mark, rows=RowChoice(rows))
    if routes is None and (served_only or passengers_per_route is not None or flows_per != "day"):
        raise InputError("--served-only, --flows-per and --passengers-per-route need --routes.")
    airports = read_hubs(hubs, hub_columns, reader)
    links = None
    if routes is not None:
        links = read_routes(routes, route_columns, reader, flows_per)
        links["flow"] = _daily_flow(links, flows_per, passengers_per_route, reader.notes)
    if links is not None and served_only:
        origin, destination = hub_rows(airports, links)
        flown = (origin >= 0) & (destination >= 0) & (origin != destination) & (links["flow"] > 0)
        airports = airports.iloc[sorted({*origin[flown], *destination[flown]})]
    people = read_cells(cells, cell_columns, reader)
    reader.finish_all()
    if people.empty or airports.empty:
        raise InputError("No cell has any people, or no hub has a route. Check the tables.")
    airports, people = with_countries(airports.reset_index(drop=True), people, countries, reader)
    airports, people = tessellate(airports, people, reach_km)
    network = None if links is None else join_basins(airports, links, reach_km, reader.notes)
    return Basins(_record(airports, people, network, reach_km, reader.notes))


def basin_areas(basins: Basins, group: str | None) -> Areas:
    """The basins as the areas that events are placed in."""
    from epinvade.contacts.areas import Areas
    from epinvade.contacts.tessellation import BasinIndex

    places = basins.places
    table = places[[name for name in ("id", "name", "population") if name in places]].copy()
    if group is not None:
        if group not in ("country", "region") or group not in places:
            raise InputError(
                f'Basins cannot be grouped by "{group}". Give --group country, or --group region '
                "if the hubs had that column."
            )
        table.insert(len(table.columns) - 1, "group", places[group].mask(places[group] == ""))
    index = BasinIndex(places, basins.cells, basins.summary["max_distance_km"])
    return Areas(table=table, label="the airport basins", _locator=index)


def _daily_flow(
    routes: pd.DataFrame, period: str, each: float | None, notes: list[str]
) -> pd.Series | float:
    from epinvade.io.tables.periods import DAYS_IN

    if period not in DAYS_IN:
        raise InputError(f'flows_per is "{period}". Give one of {", ".join(DAYS_IN)}.')
    if each is not None:
        if not 0 < each < math.inf:
            raise InputError(f"--passengers-per-route is {each}. Give a number above 0.")
        if "flow" in routes:
            notes.append("--passengers-per-route took the place of the routes' own flows.")
        return each / DAYS_IN[period]
    if "flow" in routes:
        return routes["flow"] / DAYS_IN[period]
    notes.append(
        f"The routes count no passengers, so each row was given {_PASSENGERS_PER_ROUTE:g} a day. "
        "That is an assumption: set it with --passengers-per-route."
    )
    return _PASSENGERS_PER_ROUTE


def _record(
    hubs: pd.DataFrame,
    cells: pd.DataFrame,
    network: Network | None,
    reach_km: float,
    notes: list[str],
) -> Record:
    from epinvade.errors import counted
    from epinvade.io.tables.wording import amount

    order = ("id", "name", "country", "region", "population", "lat", "lon", "cells")
    places = hubs.loc[hubs["population"] > 0, [name for name in order if name in hubs]]
    outside = cells[cells["basin"].isna()]
    no_hub = ~outside["country"].isin(set(hubs["country"]))
    summary: dict[str, Any] = {
        "basins": len(places),
        "population": int(places["population"].sum()),
        "hubs": len(hubs),
        "cells": len(cells),
        "unassigned": {"cells": len(outside), "population": round(outside["population"].sum())},
        "max_distance_km": reach_km,
    }
    largest = places.iloc[int(places["population"].argmax())]
    words = [
        f"{counted(len(places), 'basin')} with {summary['population']:,} people, "
        f"{1 - outside['population'].sum() / cells['population'].sum():.1%} of those in the "
        f"{counted(len(cells), 'cell')}.",
        f"The largest is {largest['id']}, with {largest['population']:,}; "
        f"the median has {places['population'].median():,.0f}.",
    ]
    for part, why in (
        (outside[~no_hub], f"over {reach_km:g} km from any hub that they could join"),
        (outside[no_hub], "in a country without a hub"),
    ):
        if len(part):
            people = amount(part["population"].sum())
            words.append(f"In no basin: {people} people in {counted(len(part), 'cell')} {why}.")
    if idle := len(hubs) - len(places):
        words.append(f"Hubs that are nearest to nobody, and so have no basin: {idle:,}.")
    tables = {"places": places.reset_index(drop=True), "cells": cells}
    if network is not None:
        summary |= {"links": len(network.flow), "flow": float(network.flow.sum())}
        words.append(
            f"The routes make {counted(len(network.flow), 'link')}, "
            f"with {amount(summary['flow'])} people a day."
        )
        tables["flows"] = network.flows
    return Record(
        kind="basins",
        words=tuple(words),
        summary=summary,
        tables=tables,
        warnings=tuple(notes),
        network=network,
    )
