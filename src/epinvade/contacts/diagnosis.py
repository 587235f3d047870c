"""Naming the usual reasons why logs give nothing, or less than they should."""

from collections import Counter

import numpy as np
import pandas as pd

from epinvade.contacts.areas import Areas, Locator, rows_of_ids
from epinvade.contacts.database import Database
from epinvade.contacts.polygons import OUTSIDE
from epinvade.contacts.staging import Staged
from epinvade.errors import InputError, counted, quoted
from epinvade.numerics.arrays import Flags, Floats

_SAMPLE = 50_000
_UNSWAP = "Exchange the two columns, as with --location-columns lat=lon,lon=lat."

FATES = {
    "unreadable": "unreadable",
    "not_a_tweet": "not a tweet",
    "repeated_tweet": "a repeated tweet",
    "retweet": "a retweet",
    "no_mention": "without a mention",
    "no_user": "without a user id",
    "unreadable_time": "with an unreadable time",
    "outside_period": "outside the period",
    "zero_count": "with a count of 0",
    "no_location": "without a location",
    "at_zero": "at 0,0",
    "swapped": "with latitude and longitude swapped",
    "impossible_coordinates": "with impossible coordinates",
    "outside_areas": "outside every area",
    "self_mention": "a self-mention",
    "no_home": "with no home",
    "one_way": "one way only",
}
"""Every reason to drop something, in the order in which they are tried."""


def dropped_text(fates: Counter[str]) -> str:
    """The reasons that apply, with their counts."""
    return ", ".join(f"{fates[fate]:,} {words}" for fate, words in FATES.items() if fates[fate])


def check_coordinates(
    database: Database, events: Staged, locate: Locator | None, notes: list[str]
) -> None:
    """Refuse a log whose events fall in the areas only with latitude and longitude exchanged."""
    if locate is None:
        return
    # Chosen by their values, so that the sample does not depend on the order of the rows.
    every = (events.fates["kept"] + events.fates["swapped"]) // _SAMPLE + 1
    points = database.run(f"""
        SELECT lat, lon FROM locations
        WHERE fate IN ('kept', 'swapped') AND lat IS NOT NULL
            AND hash(lat, lon, user_number, user_text) % {every} = 0 LIMIT {4 * _SAMPLE}""")
    if not points:
        return

    def inside(north: Floats, east: Floats) -> Flags:
        found = locate(np.clip(north, -90, 90), np.where(east > 180, east - 360, east))
        return np.asarray((found != OUTSIDE) & (np.abs(north) <= 90))

    lat, lon = np.array(points).T
    as_given, exchanged = inside(lat, lon), inside(lon, lat)
    given, rescued = as_given.mean(), (exchanged & ~as_given).mean()
    label = events.labels[0]
    if rescued > max(10 * given, 0.02) or (exchanged & (np.abs(lat) > 90)).mean() > given:
        raise InputError(
            f"{label}: latitude and longitude look swapped. As given, {given:.0%} of the events "
            f"fall in an area; the other way round, {exchanged.mean():.0%} do. {_UNSWAP}"
        )
    if rescued > 0.05 or events.fates["swapped"] > 0.001 * events.fates.total():
        notes.append(
            f"{label}: latitude and longitude look swapped in some rows. {rescued:.1%} of the "
            f"events fall in an area only the other way round, and {events.fates['swapped']:,} "
            "have a latitude beyond 90. They were not turned round."
        )


def check_rows(staged: Staged, log: str, notes: list[str]) -> None:
    """Refuse a log with nothing to use, and warn of unreadable rows."""
    fates, label = staged.fates, staged.labels[0]
    if fates["unreadable_time"] > max(fates["kept"], fates["outside_period"]):
        raise InputError(
            f"{label}: {counted(fates['unreadable_time'], 'time')} cannot be read. Write times as "
            "2014-08-31T18:00:00Z, or as seconds since 1970; 01/02/2014 could be two dates."
        )
    if not fates.total():
        raise InputError(f"{label} has a header but no rows. Check the file.")
    if not fates["kept"]:
        remedy = f"Check the columns, which --{log[:-1]}-columns chooses."
        if fates["outside_period"]:
            remedy = "Check --since and --until."
        elif fates["swapped"] > fates["impossible_coordinates"]:
            remedy = _UNSWAP
        raise InputError(f"{label} has no usable {log}: {dropped_text(fates)}. {remedy}")
    if unread := fates["unreadable"] + fates["unreadable_time"]:
        where = f" One is at {staged.first_damage}." if staged.first_damage else ""
        notes.append(f"{label}: left out {counted(unread, 'unreadable line')} of the {log}.{where}")


def check_places(database: Database, events: Staged, areas: Areas, notes: list[str]) -> None:
    """Refuse events of which none is in an area, and warn of area ids that are not known."""
    query = "SELECT area FROM locations WHERE area IS NOT NULL GROUP BY 1 ORDER BY count(*) DESC, 1"
    named = [name for (name,) in database.run(query)]
    rows = rows_of_ids(areas, named)
    unknown = [name for name, row in zip(named, rows, strict=True) if row == OUTSIDE]
    label = events.labels[0]
    if not events.fates["kept"]:
        detail = "Check that both cover the same region, and that events are in degrees."
        if unknown:
            known = quoted(areas.table["id"], 3)
            detail = f"It names {quoted(unknown, 3)}, and the areas are {known}. Use the same ids."
        raise InputError(f"{label}: every event is outside every area of {areas.label}. {detail}")
    if unknown:
        notes.append(
            f"{label}: {areas.label} lacks {counted(len(unknown), 'area')} ({quoted(unknown, 3)}); "
            "events there are outside every area."
        )


def check_times(events: Staged, addressed: Staged, notes: list[str]) -> None:
    """Refuse a period that can apply to nothing, and say where it does not apply."""
    if all(len(log.untimed) == len(log.labels) for log in (events, addressed)):
        raise InputError(
            "--since and --until need a time column, and neither log has one. Name it with "
            "--location-columns time=COLUMN or --interaction-columns time=COLUMN."
        )
    notes += [
        f"{log.untimed[0]} has no time column, so it was used whole, whatever the period."
        for log in (events, addressed)
        if log.untimed
    ]


def check_ties(
    users: Counter[str], pairs: Counter[str], addressed: Staged, notes: list[str]
) -> None:
    """Refuse logs that give no homes or no ties."""
    if not users["kept"]:
        raise InputError(
            f"None of the {users.total():,} users has a home: no area holds more than half of "
            "anybody's events. Give larger areas, or merge them with --lookup."
        )
    label = addressed.labels[0]
    remedy = "If each row is a tie that is mutual already, such as a friendship, add --mutual."
    if not pairs["kept"]:
        raise InputError(
            f"{label}: the reciprocity filter leaves no ties, because none of the "
            f"{pairs.total():,} pairs appears in both directions. {remedy}"
        )
    if pairs["kept"] < 0.01 * pairs.total():
        notes.append(
            f"{label}: the reciprocity filter keeps only {pairs['kept']:,} of {pairs.total():,} "
            f"pairs. {remedy}"
        )


def check_overlap(database: Database, areas: pd.DataFrame, ties: int) -> None:
    """Refuse two logs that do not speak of the same users."""
    if areas["all_degree"].any():
        return
    homes, tied = (
        quoted([person for (person,) in database.run(f"{query} ORDER BY 1 LIMIT 4")], 3)
        for query in ("SELECT person FROM people", "SELECT DISTINCT one FROM pairs WHERE tied")
    )
    raise InputError(
        f"None of the {ties:,} ties touches a user with a home. The locations have users such as "
        f"{homes}, and the interactions {tied}. Check that both logs use the same ids."
    )
