"""Which column of a log is which."""

import re
from dataclasses import dataclass, replace

from epinvade.contacts.sources import LAT, LON, Choices, required, with_choices
from epinvade.errors import InputError
from epinvade.io.tables import Column, Table
from epinvade.io.tables.columns import Matcher

IDS = ("user", "area", "source", "target")
NUMBERS = ("lat", "lon", "count")

_USER = "user_id uid author_id author person_id person subscriber device_id caller username id"
_AREA = "area_id place place_id city region county fips geoid zone metro basin location cell"
_SOURCE = "from src sender caller user author_id user1 user_a source_id origin node1 u i a"
_TARGET = "to dst receiver recipient callee mentioned friend user2 user_b destination node2 v j b"
_TIME = "timestamp created_at datetime date_time date ts utc checkin_time when"
_DATE = re.compile(r"\d{4}-\d\d-\d\d")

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

    def _names_areas(self, table: Table, columns: dict[str, Column]) -> bool:
        """Whether events are placed by an area's id, and not by coordinates."""
        if columns["area"].chosen is not None:
            return True
        present = Matcher(table.label, table.header, has_header=table.has_header)
        present.match(list(columns.values()))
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
