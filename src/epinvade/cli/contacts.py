"""`epinvade contacts`."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Group, Parameter

import epinvade
from epinvade.cli.output import OutputOptions
from epinvade.cli.table_options import TABLES, TableOptions
from epinvade.errors import InputError

_LOGS = Parameter(group=Group("Logs", sort_key=1))
_FIT = Parameter(group=Group("Fit", sort_key=3))
_Files = Annotated[list[str] | None, _LOGS, Parameter(consume_multiple=True)]
_Columns = Annotated[str | None, Parameter(group=TABLES)]


@Parameter(name="*", group=Group("Areas", sort_key=2))
@dataclass(frozen=True, kw_only=True)
class AreaOptions:
    """The areas and their populations."""

    areas: Path | None = None
    """Polygons with id and population (FILE/LAYER for one layer), a table, or a basins folder."""
    populations: Path | None = None
    """Table of id and population, if the areas have none."""
    lookup: Path | None = None
    """Table of id and area, which merges polygons into larger areas."""
    group: str | None = None
    """A column of the areas, such as a country, to fit each of its values apart."""
    area_columns: _Columns = None
    """Other names of the areas' columns, as id=GEOID,population=POP10."""
    population_columns: _Columns = None
    """The same for --populations."""
    lookup_columns: _Columns = None
    """The same for --lookup."""
    rows: Annotated[list[str] | None, Parameter(group=TABLES)] = None
    """Rows of those tables to keep, as year=2019; in one only, as populations:year=2019."""

    def arguments(self, tables: TableOptions) -> dict[str, Any]:
        """The `areas` and `group` of `measure_contacts`."""
        given = {name: value for name, value in asdict(self).items() if value is not None}
        if set(given) <= {"areas", "group"}:
            return given
        return {
            "areas": epinvade.contacts.read_areas(given.pop("areas"), **given, **asdict(tables))
        }


def contacts(
    *,
    locations: _Files = None,
    interactions: _Files = None,
    mutual: Annotated[bool, _LOGS] = False,
    since: Annotated[str | None, _LOGS] = None,
    until: Annotated[str | None, _LOGS] = None,
    example: Annotated[bool, _LOGS] = False,
    where: AreaOptions = AreaOptions(),
    min_users: Annotated[int, _FIT] = 1,
    homes: Annotated[bool, _FIT] = False,
    seed: Annotated[int, _FIT] = 0,
    workers: Annotated[int | None, _FIT] = None,
    location_columns: _Columns = None,
    interaction_columns: _Columns = None,
    tables: TableOptions = TableOptions(),
    output: OutputOptions = OutputOptions(),
) -> None:
    """Measure how contacts scale with population, from logs.

    Args:
        locations: Files or folders of user, lat, lon (or area), optionally time, count; or tweets.
        interactions: Files or folders of source, target, optionally time (those of --locations).
        mutual: Take every interaction as a tie, as for friendships that are listed once.
        since: Start of the period, as 2014-01-01 (UTC).
        until: End of the period. A date includes that day.
        example: Use generated logs and areas with a planted gamma of 1.15.
        min_users: Fit only areas with at least this many users (1).
        homes: Keep each user's home in the --out folder, which otherwise holds only totals.
        seed: Seed of the bootstrap interval (0).
        workers: Threads (all cores).
        location_columns: Other names or numbers of columns, as user=uid,lat=3.
        interaction_columns: The same for the interactions.
    """
    if example and (locations or interactions or where != AreaOptions()):
        raise InputError("--example has its own logs and areas. Leave out either it or yours.")
    if not example and (not locations or where.areas is None):
        raise InputError("Give --locations, --interactions and --areas; or try --example.")
    if homes and output.out is None:
        raise InputError("--homes writes homes.parquet in the result folder. Add --out FOLDER.")
    output.reserve()
    inputs: dict[str, Any] = {"locations": locations, "interactions": interactions or locations}
    inputs |= epinvade.contacts.generate_example() if example else where.arguments(tables)
    result = epinvade.measure_contacts(
        **inputs,
        mutual=mutual,
        since=since,
        until=until,
        min_users=min_users,
        homes=homes,
        location_columns=location_columns,
        interaction_columns=interaction_columns,
        seed=seed,
        workers=workers,
        **asdict(tables),
    )
    output.deliver(result)
