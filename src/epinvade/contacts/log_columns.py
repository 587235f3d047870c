"""Which column of a log is which."""

import re
from dataclasses import dataclass, replace

import numpy as np

from epinvade.contacts.sources import LAT, LON, required
from epinvade.errors import InputError
from epinvade.io.tables import Column, Table
from epinvade.io.tables.columns import Choices, with_choices

IDS = ("user", "area", "source", "target")
NUMBERS = ("lat", "lon", "count")

_USER = "user_id uid author_id author person_id person subscriber device_id caller username id"
_AREA = "area_id place place_id city region county fips geoid zone metro basin location cell"
_SOURCE = "from src sender caller user author_id user1 user_a source_id origin node1 u i a"
_TARGET = "to dst receiver recipient callee mentioned friend user2 user_b destination node2 v j b"
_TIME = "timestamp created_at datetime date_time date ts utc checkin_time when"
_DATE = re.compile(r"\d{4}-\d\d-\d\d")

_EPOCH = re.compile(r"1\d{9}(\d{3})?")

_SHARED = (
    Column("time", _TIME.split(), required=False, words=("time", "timestamp", "date")),
    Column("count", ("visits", "events", "checkins", "weight", "n"), required=False),
)
_LOCATIONS = (
    Column("user", _USER.split(), words=("user",), first=True),
    replace(LAT, words=("lat", "latitude")),
    replace(LON, words=("lon", "lng", "longitude")),
    Column("area", _AREA.split(), required=False),
    *_SHARED,
)
_INTERACTIONS = (
    Column("source", _SOURCE.split(), words=("source", "from", "sender", "caller")),
    Column("target", _TARGET.split(), words=("target", "to", "receiver", "callee", "friend")),
    *_SHARED,
)


@dataclass(frozen=True)
class LogColumns:
    """The columns that one log is searched for."""

    log: str
    """"locations" or "interactions"."""
    columns: list[Column]
    has_outlines: bool = False
    """Whether coordinates can be placed in the areas."""

    @classmethod
    def of_locations(cls, choices: Choices, *, has_outlines: bool) -> "LogColumns":
        """Those of located events."""
        columns = with_choices(_LOCATIONS, choices, "--location-columns")
        return cls("locations", columns, has_outlines)

    @classmethod
    def of_interactions(cls, choices: Choices) -> "LogColumns":
        """Those of directed interactions."""
        return cls("interactions", with_choices(_INTERACTIONS, choices, "--interaction-columns"))

    def positions(self, table: Table) -> dict[str, int]:
        """Where each role is in a table that holds the log, or its first rows."""
        columns = {column.role: column for column in self.columns}
        if not table.has_header and columns["time"].chosen is None:
            starts = [str(cells[0].as_py()) if len(cells) else "" for cells in table.cells]
            dated = [str(number) for number, cell in enumerate(starts, 1) if _DATE.match(cell)]
            dated = dated or ["1"] * self._starts_with_times(table)
            columns["time"] = replace(columns["time"], chosen=next(iter(dated), None))
        if self.log == "locations":
            by_id = self._names_areas(table, columns)
            for role in ("lat", "lon", "area"):
                column = columns.pop(role)
                if by_id == (role == "area"):
                    columns[role] = required(column)
        found = table.pick(*columns.values())
        if any(len(positions) > 1 for positions in found.values()):
            raise InputError(f'{table.label}: a log\'s columns cannot be joined by "+". Name one.')
        if not table.has_header and len(found) < len(table.header):
            spare = set(range(len(table.header))) - {at for (at,) in found.values()}
            table.notes.append(
                f"{table.label}: column {', '.join(str(at + 1) for at in sorted(spare))} was not "
                f"used. Name a count or a time as in {columns['count'].option}."
            )
        return {role: at for role, (at,) in sorted(found.items())}

    def _starts_with_times(self, table: Table) -> bool:
        """Whether a log without a header is "time i j" or "time user lat lon"."""
        if len(table.header) < 3 + (self.log == "locations") or any(c.chosen for c in self.columns):
            return False
        first, second, third = (table.arrow_text(n)[:5000].to_pylist() for n in range(3))
        if not all(re.fullmatch(r"[0-9]{1,13}", text) for text in first):
            return False
        times = np.array(first, dtype=np.int64)
        is_epoch = all(_EPOCH.fullmatch(text) for text in first)
        if self.log == "locations":
            is_timed = is_epoch and "." not in "".join(second) and "." in "".join(third)
        else:
            # The two ends of ties are drawn from the same people, and times are not.
            has_times, has_ends = (len(set(second) & set(other)) for other in (first, third))
            steps = np.diff(times)
            is_clock = bool((steps >= 0).all() and np.gcd.reduce(steps) > 1)
            is_timed = has_ends > 4 * has_times and (is_epoch or (is_clock and len(set(first)) > 5))
            is_timed |= is_epoch and not any(map(_EPOCH.fullmatch, second)) and not has_times
        if is_timed:
            table.notes.append(f"{table.label}: column 1 was taken as times.")
        return bool(is_timed)

    def _names_areas(self, table: Table, columns: dict[str, Column]) -> bool:
        """Whether events are placed by an area's id, and not by coordinates."""
        if columns["area"].chosen is not None:
            return True
        present = table.match(*columns.values())
        if table.has_header or "lat" in present.found:
            has_coordinates = "lat" in present.found or "lon" in present.found
            has_ids = "area" in present.found
        else:
            unnamed = len(table.header) - len(set(present.found) - {"user"})
            has_coordinates, has_ids = unnamed > 2, unnamed == 2
        if has_coordinates and not has_ids and not self.has_outlines:
            raise InputError(
                f"{table.label} has coordinates, but the areas have no outlines to place them in. "
                "Give --areas a file of polygons or a folder from `epinvade basins`, or name a "
                f"column of area ids with {columns['area'].option}."
            )
        return not self.has_outlines or (has_ids and not has_coordinates)
