"""From two logs to each area's users and cumulative degrees (Tizzoni et al., Methods)."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from epinvade.contacts import diagnosis
from epinvade.contacts.areas import Areas, Locator, locator_of, rows_of_ids
from epinvade.contacts.database import Database, open_database
from epinvade.contacts.log_columns import LogColumns
from epinvade.contacts.log_scans import Log, scan_log
from epinvade.contacts.polygons import OUTSIDE
from epinvade.contacts.sources import Reader
from epinvade.contacts.staging import Window, stage
from epinvade.io.tables.columns import Choices
from epinvade.progress import progress_bar

_BATCH_ROWS = 500_000
# Each stage's share of the time, in per cent, on large logs of coordinates.
_READ_EVENTS, _READ_INTERACTIONS, _PLACE, _HOMES, _PAIRS, _DEGREES = 22, 23, 27, 11, 11, 6


@dataclass(frozen=True, kw_only=True)
class ContactCounts:
    """The totals of each area, and an account of every row and user."""

    areas: pd.DataFrame
    account: dict[str, Counter[str]]
    """For "locations", "users", "interactions" and "pairs": how many met each fate."""
    homes: pd.DataFrame | None


def count_contacts(
    locations: Log,
    interactions: Log,
    areas: Areas,
    *,
    location_columns: Choices,
    interaction_columns: Choices,
    window: Window | None,
    mutual: bool,
    homes: bool,
    workers: int,
    reader: Reader,
) -> ContactCounts:
    """Count users and ties. Whatever deserves a warning is added to the reader's notes."""
    locate = locator_of(areas)
    event_roles = LogColumns.of_locations(location_columns, has_outlines=locate is not None)
    tie_roles = LogColumns.of_interactions(interaction_columns)
    with (
        progress_bar("Counting contacts", 100) as advance,
        open_database(workers=workers, advance=advance) as database,
    ):
        scans = scan_log(locations, event_roles, database, reader)
        events = stage(database, "locations", scans, window, _READ_EVENTS)
        diagnosis.check_coordinates(database, events, locate, reader.notes)
        diagnosis.check_rows(events, "locations", reader.notes)
        _place_events(database, areas, events.fates["kept"])
        outside = database.count(f"visits WHERE area = {OUTSIDE}")
        events.fates.update(kept=-outside, outside_areas=outside)
        diagnosis.check_places(database, events, areas, reader.notes)
        database.run("DROP TABLE locations")

        scans = scan_log(interactions, tie_roles, database, reader)
        addressed = stage(database, "interactions", scans, window, _READ_INTERACTIONS)
        diagnosis.check_rows(addressed, "interactions", reader.notes)
        if window is not None:
            diagnosis.check_times(events, addressed, reader.notes)
        as_text = events.has_text_ids or addressed.has_text_ids
        users = _assign_homes(database, as_text)
        pairs = _find_ties(database, as_text, mutual)
        diagnosis.check_ties(users, pairs, addressed, reader.notes)
        table = _area_totals(database, areas.table)
        diagnosis.check_overlap(database, table, pairs["kept"])
        account = {"locations": events.fates, "users": users}
        account |= {"interactions": addressed.fates, "pairs": pairs}
        return ContactCounts(
            areas=table, account=account, homes=_homes(database, areas) if homes else None
        )


def _place_events(database: Database, areas: Areas, events: int) -> None:
    """Make the table of visits: each usable event, with the row of its area."""
    kept = "locations WHERE fate = 'kept'"
    names = [name for (name,) in database.run(f"SELECT DISTINCT area FROM {kept} AND lat IS NULL")]
    rows = pa.array(rows_of_ids(areas, names), pa.int32())
    database.connection.register(
        "named", pa.table({"name": pa.array(names, pa.string()), "row": rows})
    )
    database.run("""
        CREATE TABLE visits AS SELECT user_number, user_text, count, row AS area
        FROM locations JOIN named ON area = name WHERE fate = 'kept'""")
    if (locate := locator_of(areas)) is None:
        database.advance(_PLACE)
        return
    query = f"SELECT user_number, user_text, count, lat, lon FROM {kept} AND area IS NULL"
    with database.connection.cursor() as cursor:
        for batch in cursor.sql(query).to_arrow_reader(_BATCH_ROWS):
            database.connection.register("placed", _placed(batch, locate))
            database.connection.execute("INSERT INTO visits FROM placed")
            database.advance(_PLACE * len(batch) / events)


def _placed(batch: pa.RecordBatch, locate: Locator) -> pa.Table:
    lat, lon = (batch[name].to_numpy() for name in ("lat", "lon"))
    area = locate(lat, np.where(lon > 180, lon - 360, lon))
    return pa.table(batch.drop_columns(["lat", "lon"]).append_column("area", pa.array(area)))


def _person(role: str, as_text: bool) -> str:
    return f"coalesce({role}_text, {role}_number::VARCHAR)" if as_text else f"{role}_number"


def _assign_homes(database: Database, as_text: bool) -> Counter[str]:
    """A home holds strictly more than half of a user's events, counting those in no area."""
    database.run(
        f"""CREATE TABLE stays AS
        SELECT {_person("user", as_text)} AS person, area, sum(coalesce(count, 1)) AS events
        FROM visits GROUP BY ALL""",
        progress=_HOMES / 2,
    )
    database.run("DROP TABLE visits")
    database.run(
        """CREATE TABLE people AS
        SELECT person,
            CASE WHEN 2 * max(events) > sum(events) THEN arg_max(area, events) END AS area
        FROM stays GROUP BY person""",
        progress=_HOMES / 2,
    )
    database.run("DROP TABLE stays")
    return Counter(
        kept=database.count("people WHERE area >= 0"),
        no_home=database.count("people WHERE area IS NULL OR area < 0"),
    )


def _find_ties(database: Database, as_text: bool, mutual: bool) -> Counter[str]:
    """A tie is a pair who each addressed the other; or any pair, if ties are mutual already."""
    source, target = _person("source", as_text), _person("target", as_text)
    database.run(
        f"""CREATE TABLE pairs AS
        SELECT least(source, target) AS one, greatest(source, target) AS other,
            {mutual} OR (bool_or(source < target) AND bool_or(source > target)) AS tied
        FROM (SELECT {source} AS source, {target} AS target FROM interactions WHERE fate = 'kept')
        GROUP BY 1, 2""",
        progress=_PAIRS,
    )
    database.run("DROP TABLE interactions")
    return Counter(
        kept=database.count("pairs WHERE tied"), one_way=database.count("pairs WHERE NOT tied")
    )


def _area_totals(database: Database, areas: pd.DataFrame) -> pd.DataFrame:
    residents = "(FROM people WHERE area >= 0)"
    database.run(
        f"""CREATE TABLE between_areas AS
        SELECT here.area AS here, there.area AS there, count(*) AS ties
        FROM (FROM pairs WHERE tied)
            LEFT JOIN {residents} AS here ON here.person = one
            LEFT JOIN {residents} AS there ON there.person = other
        GROUP BY ALL""",
        progress=_DEGREES,
    )
    queries = {
        "users": f"SELECT area, count(*) FROM {residents} GROUP BY area",
        # A tie within an area adds to the degrees of two of its users.
        "internal_degree": "SELECT here, 2 * ties FROM between_areas WHERE here = there",
        "all_degree": """
            SELECT area, sum(ties)
            FROM (SELECT unnest([here, there]) AS area, ties FROM between_areas)
            WHERE area IS NOT NULL GROUP BY area""",
    }
    table = areas.copy()
    for column, query in queries.items():
        totals = pd.Series(dict(database.run(query)), dtype="int64")
        table[column] = totals.reindex(table.index, fill_value=0)
    coverage = table["users"].where(table["users"] > 0) / table["population"]
    for ties in ("internal", "all"):
        table[f"{ties}_rescaled"] = table[f"{ties}_degree"] / coverage
    return table


def _homes(database: Database, areas: Areas) -> pd.DataFrame:
    query = "SELECT person::VARCHAR AS person, area FROM people WHERE area >= 0 ORDER BY person"
    rows = database.connection.sql(query).to_arrow_table()
    ids = pc.take(pa.array(areas.table["id"], pa.string()), rows["area"])
    homes: pd.DataFrame = pa.table({"user": rows["person"], "area": ids}).to_pandas()
    return homes
