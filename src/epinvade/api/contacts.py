"""Measuring how contacts scale with population, from logs."""

from __future__ import annotations

import math
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from epinvade.api.basins import Basins
from epinvade.api.result import Result, table_property
from epinvade.api.settings import whole_number, worker_count
from epinvade.contacts.areas import Areas, read_areas
from epinvade.contacts.basins import basin_areas
from epinvade.contacts.counting import count_contacts
from epinvade.contacts.exponents import summarise
from epinvade.contacts.log_scans import Log
from epinvade.contacts.sources import Reader
from epinvade.contacts.staging import Moment, Window
from epinvade.errors import InputError
from epinvade.io.folder import MANIFEST, read_folder
from epinvade.io.tables import Source
from epinvade.io.tables.columns import Choices
from epinvade.model.record import Record
from epinvade.report.words.contacts import sentences, warnings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Contacts(Result):
    """How ties grow with population. `SIR(contact_exponent=result)` takes the internal ties'.

    Attributes:
        areas: Each area's `population` (N), `users` (S), `*_degree` (C) and `*_rescaled` (C_r).
        fits: The fits of internal and of all ties: over every area, then within each group.
        coverage: The fits for each least number of users that an area must have.
        dropped: What was dropped, why, and how much of it.
    """

    areas = table_property("areas")
    fits = table_property("fits")
    coverage = table_property("coverage")
    dropped = table_property("dropped")

    @property
    def gamma(self) -> float:
        """The exponent of ties within areas; NaN with too few areas. `fits` has the others."""
        gamma = self._record.summary["internal"]["gamma"]
        return math.nan if gamma is None else float(gamma)

    @property
    def contact_exponent(self) -> float:
        """gamma - 1: how a person's contacts grow with population."""
        if math.isnan(self.gamma):
            raise InputError("These contacts have too few areas with ties to give an exponent.")
        return self.gamma - 1

    @property
    def homes(self) -> pd.DataFrame:
        """Each `user` who has a home, and its `area`."""
        if "homes" not in self.tables:
            raise InputError("Homes are personal, and are kept only with homes=True or --homes.")
        return self.tables["homes"]

    def plot(self) -> Figure:
        """The log-log plots of internal and of all ties."""
        from epinvade.report.pictures.contacts import plot_fits

        return plot_fits(self._record)

    def plot_coverage(self) -> Figure:
        """Gamma against the least number of users that an area must have."""
        from epinvade.report.pictures.contacts import plot_coverage

        return plot_coverage(self._record)


def measure_contacts(
    locations: Log,
    interactions: Log,
    areas: Source | Areas | Basins,
    *,
    group: str | None = None,
    mutual: bool = False,
    since: Moment = None,
    until: Moment = None,
    min_users: int = 1,
    homes: bool = False,
    location_columns: Choices = None,
    interaction_columns: Choices = None,
    encoding: str | None = None,
    decimal_mark: str | None = None,
    seed: int = 0,
    workers: int | None = None,
) -> Contacts:
    """Give users homes, count reciprocal ties in each area, and fit them against population.

    Args:
        locations: Events with `user`, `lat` and `lon` (or `area`), and optionally `time` and
            `count`. A log is a frame, or paths of files or folders, which may hold wildcards.
        interactions: Rows of `source`, `target` and optionally `time`. An archive of tweets
            serves as both logs.
        areas: A file of polygons with populations, the result of `contacts.read_areas`, or basins
            or their folder.
        group: A column of the areas, such as a country, to fit each of its values apart.
        mutual: Take every interaction as a tie, as for friendships that are listed once.
        since: The start of the period, as "2014-01-01"; in UTC unless it says otherwise.
        until: Its end. A date includes that day; a time is the first moment left out.
        min_users: The least number of users that an area must have to be fitted.
        homes: Keep each user's home in the result, which otherwise holds only totals.
        location_columns: Other names for the columns, or numbers from 1, as {"user": "uid"}.
        interaction_columns: The same for the interactions.
        encoding: That of text files which are not UTF-8.
        decimal_mark: "point" or "comma", where numbers can be read two ways.
        seed: That of the bootstrap interval.
        workers: Threads (all cores).

    Returns:
        The exponents of ties within areas and of all ties, and each area's totals.
    """
    min_users, seed = whole_number("min_users", min_users), whole_number("seed", seed, least=0)
    window, workers = Window.between(since, until), worker_count(workers)
    if isinstance(areas, str | PathLike) and (Path(areas) / MANIFEST).is_file():
        if (record := read_folder(Path(areas))).kind != "basins":
            raise InputError(f"{areas} is a result of {record.kind}. Give a folder of basins.")
        areas = Basins(record)
    if isinstance(areas, Basins):
        areas = basin_areas(areas.places, areas.cells, areas.summary["max_distance_km"], group)
    elif not isinstance(areas, Areas):
        areas = read_areas(areas, group=group, encoding=encoding, decimal_mark=decimal_mark)
    elif group is not None:
        raise InputError("These areas have been read already. Give group= to read_areas instead.")
    reader = Reader(encoding, decimal_mark, list(areas.notes))
    counts = count_contacts(
        locations,
        interactions,
        areas,
        location_columns=location_columns,
        interaction_columns=interaction_columns,
        window=window,
        mutual=mutual,
        homes=homes,
        workers=workers,
        reader=reader,
    )
    summary, tables = summarise(counts, min_users, seed)
    summary |= {"generated": areas.generated, "min_users": min_users, "mutual": mutual}
    summary |= {"since": since and str(since), "until": until and str(until), "seed": seed}
    if areas.generated:
        reader.notes.insert(0, f"This is {areas.label}. It says nothing about real people.")
    record = Record(
        kind="contacts",
        words=tuple(sentences(summary, tables, counts)),
        summary=summary,
        tables=tables,
        warnings=(*reader.notes, *warnings(summary, tables)),
    )
    return Contacts(record)
