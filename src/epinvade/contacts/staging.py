"""Reading a log into a table of the database, with the fate of every row."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import duckdb

from epinvade.contacts.database import Database, reason, text
from epinvade.contacts.log_columns import NUMBERS
from epinvade.contacts.log_files import unreadable
from epinvade.contacts.log_scans import Scan
from epinvade.contacts.window import Window, seconds_of
from epinvade.errors import InputError
from epinvade.io.tables.numbers import MISSING_TEXT

_PEOPLE = {"locations": ("user",), "interactions": ("source", "target")}
_PLACE = {"lat": "DOUBLE", "lon": "DOUBLE", "area": "VARCHAR", "count": "DOUBLE"}
_FATES = (
    *("kept", "unreadable", "no_user", "unreadable_time", "outside_period", "zero_count"),
    *("no_location", "at_zero", "swapped", "impossible_coordinates", "self_mention"),
)
_MISSING = ", ".join(map(text, MISSING_TEXT))
# "NA" and "None" can be somebody's name, or Namibia.
_NO_ID = ", ".join(map(text, ("", "\\N", "NULL", "null", "nan", "NaN", "<NA>")))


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
