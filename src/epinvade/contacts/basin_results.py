"""Basins as a result reports them, and as areas."""

import math
from typing import Any

import pandas as pd

from epinvade.contacts.areas import Areas
from epinvade.contacts.basins import hub_rows
from epinvade.contacts.tessellation import BasinIndex
from epinvade.errors import InputError
from epinvade.io.tables.periods import DAYS_IN
from epinvade.model.network import Network

_PASSENGERS_PER_ROUTE = 100.0


def daily_flow(
    routes: pd.DataFrame, period: str, each: float | None, notes: list[str]
) -> "pd.Series[float] | float":
    """People per day on each route, from passengers in a `period`: its own, or `each`."""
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


def served_hubs(hubs: pd.DataFrame, routes: pd.DataFrame) -> pd.DataFrame:
    """The hubs that a route with passengers joins to another."""
    origin, destination = hub_rows(hubs, routes)
    flown = (origin >= 0) & (destination >= 0) & (origin != destination) & (routes["flow"] > 0)
    return hubs.iloc[sorted({*origin[flown], *destination[flown]})]


def summarise_basins(
    hubs: pd.DataFrame, cells: pd.DataFrame, network: Network | None, reach_km: float
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """The summary and the tables of a result, from what `tessellate` and `join_basins` give."""
    order = ("id", "name", "country", "region", "population", "lat", "lon", "cells")
    places = hubs.loc[hubs["population"] > 0, [name for name in order if name in hubs]]
    outside = cells[cells["basin"].isna()]
    summary: dict[str, Any] = {
        "basins": len(places),
        "population": int(places["population"].sum()),
        "hubs": len(hubs),
        "cells": len(cells),
        "unassigned": {"cells": len(outside), "population": round(outside["population"].sum())},
        "max_distance_km": reach_km,
    }
    tables = {"places": places.reset_index(drop=True), "cells": cells}
    if network is not None:
        summary |= {"links": len(network.flow), "flow": float(network.flow.sum())}
        tables["flows"] = network.flows
    return summary, tables


def basin_areas(
    places: pd.DataFrame, cells: pd.DataFrame, reach_km: float, group: str | None
) -> Areas:
    """The basins as the areas that events are placed in."""
    table = places[[name for name in ("id", "name", "population") if name in places]].copy()
    if group is not None:
        if group not in ("country", "region") or group not in places:
            raise InputError(
                f'Basins cannot be grouped by "{group}". Give --group country, or --group region '
                "if the hubs had that column."
            )
        table.insert(len(table.columns) - 1, "group", places[group].mask(places[group] == ""))
    index = BasinIndex(places, cells, reach_km)
    return Areas(table=table, label="the airport basins", _locator=index)
