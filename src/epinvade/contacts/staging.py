"""Reading a log into a table of the database, with the fate of every row and the period kept."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from typing import TypeAlias

import duckdb

from epinvade.contacts.database import Database, reason, text
from epinvade.contacts.log_columns import NUMBERS
from epinvade.contacts.log_files import unreadable
from epinvade.contacts.log_scans import Scan
from epinvade.errors import InputError
from epinvade.io.tables.numbers import MISSING_TEXT

Moment: TypeAlias = str | date | None

_DAYS = ("%d.%m.%Y", "%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%b %d, %Y", "%B %d, %Y")
_WRITTEN = [day + clock for day in _DAYS for clock in (" %H:%M:%S", " %H:%M", "")]

_PEOPLE = {"locations": ("user",), "interactions": ("source", "target")}
_PLACE = {"lat": "DOUBLE", "lon": "DOUBLE", "area": "VARCHAR", "count": "DOUBLE"}
_FATES = (
    *("kept", "unreadable", "no_user", "unreadable_time", "outside_period", "zero_count"),
    *("no_location", "at_zero", "swapped", "impossible_coordinates", "self_mention"),
)
_MISSING = ", ".join(map(text, MISSING_TEXT))
# "NA" and "None" can be somebody's name, or Namibia.
_NO_ID = ", ".join(map(text, ("", "\\N", "NULL", "null", "nan", "NaN", "<NA>")))


@dataclass(frozen=True)
class Window:
    """From `start`, up to but not including `end`. None leaves a side open."""

    start: datetime | None
    end: datetime | None

    @classmethod
    def between(cls, since: Moment, until: Moment) -> "Window | None":
        """The user's period, if they gave one. A date as `until` includes that whole day."""
        if since is None and until is None:
            return None
        start, end = _moment("--since", since), _moment("--until", until)
        if end is not None and re.fullmatch(r"\d{4}-?\d\d-?\d\d", str(until).strip()):
            end = min(end, datetime(9999, 1, 1, tzinfo=UTC)) + timedelta(days=1)
        if start is not None and end is not None and start >= end:
            raise InputError(
                f"--since {since} is not before --until {until}. Swap or correct them."
            )
        return cls(start, end)

    def excludes(self, seconds: str) -> str:
        """SQL for whether a time, in seconds since 1970, is outside the period."""
        sides = ((self.start, "<"), (self.end, ">="))
        return " OR ".join(f"{seconds} {sign} {at.timestamp()!r}" for at, sign in sides if at)


def seconds_of(cell: str) -> str:
    """SQL for the seconds since 1970 in a cell of text; NULL if its meaning is not certain."""
    number = f"try_cast({cell} AS DOUBLE)"
    # Since 1973, the size of a count of seconds, milli-, micro- or nanoseconds tells its unit.
    return f"""CASE
        WHEN {cell}[5] IN ('-', '/') THEN epoch(try_cast({cell} AS TIMESTAMPTZ))
        WHEN regexp_full_match({cell}, '(19|20)\\d{{6}}') THEN epoch(try_strptime({cell}, '%Y%m%d'))
        WHEN regexp_full_match({cell}, '(19|20)\\d{{12}}')
            THEN epoch(try_strptime({cell}, '%Y%m%d%H%M%S'))
        WHEN {number} BETWEEN 1e8 AND 1e20 THEN {number} / 1000 ** floor((log10({number}) - 8) / 3)
        ELSE coalesce(
            epoch(try_strptime({cell}, '%a %b %d %H:%M:%S %z %Y')),
            CASE WHEN regexp_matches({cell}, '\\d{{4}}')
                THEN epoch(try_strptime({cell}, {_WRITTEN})) END
        )
    END"""


def _moment(option: str, given: Moment) -> datetime | None:
    if given is None:
        return None
    try:
        moment = datetime.fromisoformat(str(given).strip())
    except ValueError:
        raise InputError(
            f'{option} is "{given}". Give a date or time such as 2014-08-31 or 2014-08-31T18:00.'
        ) from None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


@dataclass
class Staged:
    """What became of a log's rows."""

    fates: Counter[str] = field(default_factory=Counter)
    labels: list[str] = field(default_factory=list)
    untimed: list[str] = field(default_factory=list)
    """The parts that have no time column."""
    has_text_ids: bool = False
    first_damage: str = ""
    """Where the first line that could not be cut into cells is."""


def stage(
    database: Database, log: str, scans: Iterable[Scan], window: Window | None, progress: float
) -> Staged:
    """Fill the table named `log`, in which the rows to use have the fate 'kept'.

    An id is in `<role>_number` if it is a plainly written 64-bit integer, and in `<role>_text` if
    not. So every id stays exact, and logs of numbers are grouped and joined as numbers.
    """
    people = _PEOPLE[log]
    columns = [f"{role}_number BIGINT, {role}_text VARCHAR" for role in people]
    columns += [f"{role} {kind}" for role, kind in _PLACE.items() if log == "locations"]
    database.run(f"CREATE TABLE {log} (fate ENUM {_FATES}, {', '.join(columns)})")
    staged = Staged()
    for scan in scans:
        staged.labels.append(scan.label)
        staged.fates.update(scan.dropped)
        if "time" not in scan.columns:
            staged.untimed.append(scan.label)
        try:
            _insert(database, log, scan, window, progress * scan.share, staged)
        except (duckdb.InvalidInputException, duckdb.IOException) as error:
            raise unreadable(scan.label, reason(error)) from None
    staged.fates.update(dict(database.run(f"SELECT fate, count(*) FROM {log} GROUP BY fate")))
    for role in people:
        texts = f"{log} WHERE {role}_text IS NOT NULL"
        staged.has_text_ids |= database.count(f"{texts} AND fate = 'kept'") > 0
        texts += rf" AND regexp_full_match({role}_text, '\d[.,]\d+[eE]\+\d\d')"
        if example := database.run(f"SELECT min({role}_text) FROM {texts}")[0][0]:
            raise InputError(
                f'{staged.labels[0]}: the {role} "{example}" is an id that a spreadsheet or a '
                "float has rounded, so users cannot be told apart. Export the ids as text."
            )
    return staged


def _insert(
    database: Database, log: str, scan: Scan, window: Window | None, progress: float, staged: Staged
) -> None:
    def attempt(rows: str, progress: float) -> list[tuple[str, int, bool]]:
        database.run("BEGIN")
        database.run(
            f"INSERT INTO {log} BY NAME {_query(log, scan, rows, window)}", progress=progress
        )
        if scan.unquoted_rows is None:
            return []
        rejects = database.run("""
            SELECT any_value(file_path), line, bool_or(contains(trim(csv_line, e'\\r\\n'), e'\\n'))
            FROM reject_errors JOIN reject_scans USING (scan_id, file_id)
            GROUP BY file_id, line ORDER BY file_id, line""")
        database.run("DROP TABLE reject_errors; DROP TABLE reject_scans")
        return rejects

    try:
        rejects = attempt(scan.rows, progress)
    except duckdb.InvalidInputException as error:
        if scan.mended is None or "invalid state" not in str(error):
            raise
        database.run("ROLLBACK")
        scan = scan.mended()
        rejects = attempt(scan.rows, 0)
    if scan.unquoted_rows is not None and any(runs_on for _, _, runs_on in rejects):
        # A quotation mark that is never closed has swallowed the good lines after it.
        database.run("ROLLBACK")
        rejects = attempt(scan.unquoted_rows, 0)
    database.run("COMMIT")
    staged.fates["unreadable"] += len(rejects)
    if rejects and not staged.first_damage:
        file, line, _ = rejects[0]
        label = (
            scan.label
            if file.startswith(str(database.scratch)) or "more)" not in scan.label
            else file
        )
        staged.first_damage = f"{label}, line {line:,}"


def _query(log: str, scan: Scan, rows: str, window: Window | None) -> str:
    people = _PEOPLE[log]
    used = {role: cell for role, cell in scan.columns.items() if window or role != "time"}
    cells = ", ".join(f"{cell} AS raw_{role}" for role, cell in used.items())
    values = [value for role in used for value in _values(role, role in scan.integers)]
    tests = {"no_user": " OR ".join(f"({r}_number IS NULL AND {r}_text IS NULL)" for r in people)}
    tests["unreadable"] = " OR ".join(f"isnan({role})" for role in used if role in NUMBERS)
    if "count" in used:
        tests["unreadable"] += " OR count IS NULL OR count < 0 OR isinf(count)"
    if window and "time" in used:
        tests |= {
            "unreadable_time": "seconds IS NULL",
            "outside_period": window.excludes("seconds"),
        }
    tests["zero_count"] = "count = 0" if "count" in used else ""
    if "lat" in used:
        tests |= {
            "no_location": "lat IS NULL OR lon IS NULL",
            "at_zero": "lat = 0 AND lon = 0",
            "swapped": "abs(lat) > 90 AND abs(lat) <= 180 AND abs(lon) <= 90",
            "impossible_coordinates": "abs(lat) > 90 OR lon < -180 OR lon > 360",
        }
    elif "area" in used:
        tests["no_location"] = "area IS NULL"
    else:
        tests["self_mention"] = "source_number = target_number OR source_text = target_text"
    fate = " ".join(f"WHEN {test} THEN {_fate(name)}" for name, test in tests.items() if test)
    kept = [f"{role}_{form}" for role in people for form in ("number", "text")]
    kept += [role for role in _PLACE if role in used and log == "locations"]
    return f"""
        SELECT CASE WHEN damaged THEN {_fate("unreadable")} {fate} ELSE {_fate("kept")} END AS fate,
            {", ".join(kept)}
        FROM (
            SELECT damaged, {", ".join(values)}
            FROM (SELECT {scan.damaged} AS damaged, {cells} FROM {rows})
        )"""


def _fate(name: str) -> str:
    return f"'{name}'::ENUM {_FATES}"


def _values(role: str, is_integer: bool) -> list[str]:
    """The SQL columns that a role's raw cell gives. A number that cannot be read is NaN."""
    raw = f"raw_{role}"
    cell = f"trim({raw}::VARCHAR)"
    if role in NUMBERS:
        blank = f"{raw} IS NULL OR ({cell} IN ({_MISSING}) AND typeof({raw}) = 'VARCHAR')"
        fallback = f"CASE WHEN NOT ({blank}) THEN 'NaN'::DOUBLE END"
        return [f"coalesce(try_cast({raw} AS DOUBLE), {fallback}) AS {role}"]
    if role == "time":
        return [f"{cell} AS written", f"{seconds_of('written')} AS seconds"]
    # A table with gaps turns whole numbers into floats, which are then written with ".0".
    tidy = f"regexp_replace({cell}, '^(\\d{{1,15}})\\.0$', '\\1')"
    known = f"CASE WHEN {cell} NOT IN ({_NO_ID}) THEN {tidy} END"
    if role == "area":
        return [f"{known} AS area"]
    if is_integer:
        return [f"{raw} AS {role}_number", f"NULL::VARCHAR AS {role}_text"]
    return [
        f"{_plain_integer(f'{raw}::VARCHAR')} AS {role}_plain",
        f"CASE WHEN {role}_plain IS NULL THEN {known} END AS {role}_tidy",
        f"coalesce({role}_plain, {_plain_integer(f'{role}_tidy')}) AS {role}_number",
        f"CASE WHEN {role}_number IS NULL THEN {role}_tidy END AS {role}_text",
    ]


def _plain_integer(cell: str) -> str:
    number = f"try_cast({cell} AS BIGINT)"
    return f"CASE WHEN {number}::VARCHAR = {cell} THEN {number} END"
