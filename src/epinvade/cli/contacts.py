"""`epinvade contacts`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Group, Parameter

import epinvade
from epinvade.cli.options import ColumnNames, Options, OutputOptions, RowConditions, TableOptions
from epinvade.errors import InputError

_LOGS = Parameter(group=Group("Logs", sort_key=1))
_FIT = Parameter(group=Group("Fit", sort_key=3))
_Files = Annotated[list[str] | None, _LOGS, Parameter(consume_multiple=True)]


class AreaOptions(Options, group=Group("Areas", sort_key=2)):
    """The areas and their populations."""

    areas: Path | None = None
    """Polygons with id and population (FILE/LAYER for one layer), a table, or a basins folder."""
    populations: Path | None = None
    """Table of id and population, if the areas have none."""
    lookup: Path | None = None
    """Table of id and area, which merges polygons into larger areas."""
    group: str | None = None
    """A column of the areas, such as a country, to fit each of its values apart."""
    area_columns: ColumnNames = None
    """Other names of the areas' columns, as id=GEOID,population=POP10."""
    population_columns: ColumnNames = None
    """The same for --populations."""
    lookup_columns: ColumnNames = None
    """The same for --lookup."""
    rows: RowConditions = None
    """Rows of those tables to keep, as year=2019; in one only, as populations:year=2019."""

    def arguments(self, tables: TableOptions) -> dict[str, Any]:
        """The `areas` and `group` of `measure_contacts`."""
        own = self.given()
        if set(own) <= {"areas", "group"}:
            return own
        return {"areas": epinvade.contacts.read_areas(own.pop("areas"), **own, **asdict(tables))}


class CountOptions(Options):
    """The keyword arguments of `measure_contacts`."""

    mutual: Annotated[bool, _LOGS] = False
    """Take every interaction as a tie, as for friendships that are listed once."""
    since: Annotated[str | None, _LOGS] = None
    """Start of the period, as 2014-01-01 (UTC)."""
    until: Annotated[str | None, _LOGS] = None
    """End of the period. A date includes that day."""
    min_users: Annotated[int, _FIT] = 1
    """Fit only areas with at least this many users (1)."""
    homes: Annotated[bool, _FIT] = False
    """Keep each user's home in the --out folder, which otherwise holds only totals."""
    seed: Annotated[int, _FIT] = 0
    """Seed of the bootstrap interval (0)."""
    workers: Annotated[int | None, _FIT] = None
    """Threads (all cores)."""
    location_columns: ColumnNames = None
    """Other names or numbers of columns, as user=uid,lat=3."""
    interaction_columns: ColumnNames = None
    """The same for the interactions."""


def contacts(
    *,
    locations: _Files = None,
    interactions: _Files = None,
    example: Annotated[bool, _LOGS] = False,
    where: AreaOptions = AreaOptions(),
    options: CountOptions = CountOptions(),
    tables: TableOptions = TableOptions(),
    output: OutputOptions = OutputOptions(),
) -> None:
    """Measure how contacts scale with population, from logs.

    Args:
        locations: Files or folders of user, lat, lon (or area), optionally time, count; or tweets.
        interactions: Files or folders of source, target, optionally time (those of --locations).
        example: Use generated logs and areas with a planted gamma of 1.15.
    """
    if example and (locations or interactions or where != AreaOptions()):
        raise InputError("--example has its own logs and areas. Leave out either it or yours.")
    if not example and (not locations or where.areas is None):
        raise InputError("Give --locations, --interactions and --areas; or try --example.")
    if options.homes and output.out is None:
        raise InputError("--homes writes homes.parquet in the result folder. Add --out FOLDER.")
    output.reserve()
    inputs: dict[str, Any] = {"locations": locations, "interactions": interactions or locations}
    inputs |= epinvade.contacts.generate_example() if example else where.arguments(tables)
    output.deliver(epinvade.measure_contacts(**inputs, **asdict(options), **asdict(tables)))
