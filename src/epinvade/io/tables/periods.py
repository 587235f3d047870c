"""The days, months or years that a table's rows are about."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

import numpy as np

from epinvade.errors import InputError, quoted, to_type
from epinvade.io.tables.columns import header_words, is_year, plain_name
from epinvade.io.tables.numbers import looks_numeric
from epinvade.io.tables.rows import rows_option
from epinvade.io.tables.table import Table

DAYS_IN = {"day": 1.0, "week": 7.0, "month": 365 / 12, "year": 365.0}

_LENGTHS = {**DAYS_IN, "quarter": 365 / 4}
_NAMES = {
    "day": "day weekday dayofweek dow jour tag dia giorno",
    "week": "week epiweek isoweek semaine woche semana",
    "month": "month yearmonth mois monat mes mese",
    "quarter": "quarter qtr trimestre quartal",
    "year": "year yr annee jahr ano anno",
    "": "date datum fecha period periode perioden periodo timeperiod refdate wave season",
}
_UNIT_OF_NAME = {name: unit for unit, names in _NAMES.items() for name in names.split()}
_MONTH = (
    "(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(tember)?|oct(ober)?"
    "|nov(ember)?|dec(ember)?)"
)
_UNIT_OF_FORM = {
    r"(19|20)\d\d(年度?|년|JJ00)": "year",
    r"(19|20)\d\d([-/ ]?M{0,2}(0[1-9]|1[0-2])|年\d\d?月)": "month",
    rf"(?i)(\d{{4}}[- ])?{_MONTH}([- ]\d\d(\d\d)?)?": "month",
    r"(?i)(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?": "day",
    r"(19|20)\d\d[- ]?(Q|KW0)[1-4]": "quarter",
    r"(19|20)\d\d[- ]?W\d\d?": "week",
}
_DATE = re.compile(
    rf"(?i)(\d{{4}}[-/]\d\d?[-/]\d\d?|\d\d?[-/. ](\d\d?|{_MONTH})[-/. ](\d{{4}}|\d\d)"
    rf"|{_MONTH} \d\d?, \d{{4}})(?=$|[T ])"
)
_COMPACT_DATE = re.compile(r"(19|20)\d\d[01]\d[0-3]\d$")
_FORMATS = (
    "%Y-%m-%d",
    "%Y%m%d",
    "%d-%m-%Y",
    "%m-%d-%Y",
    "%d-%m-%y",
    "%m-%d-%y",
    "%d-%b-%Y",
    "%d-%B-%Y",
    "%d-%b-%y",
    "%b-%d-%Y",
    "%B-%d-%Y",
)


class Periods(NamedTuple):
    """The distinct periods of a table."""

    columns: tuple[str, ...]
    values: frozenset[tuple[str, ...]]
    unit: str
    """"day" to "year"; "date" if the gaps between the values tell; blank if nothing does."""


def period_unit(table: Table, position: int) -> str | None:
    """The `Periods.unit` of a column, or None if it holds no periods."""
    name = plain_name(table.header[position])
    first = [str(cell) for cell in table.cells[position][:200].to_pylist() if cell]
    if not first:
        return None
    if all(_DATE.match(text) or _COMPACT_DATE.match(text) for text in first):
        return "date"
    for form, unit in _UNIT_OF_FORM.items():
        # Six digits may be any code, so without a name they need a sign between them.
        is_plain = name not in _UNIT_OF_NAME and first[0].isdigit()
        if not is_plain and all(re.fullmatch(form, text) for text in first):
            return unit
    words = header_words(table.header[position])
    if "birth" in words:
        return None
    if all(map(is_year, first)) and not words & {"id", "code"}:
        return "year"
    is_number = all(text.isdigit() for text in first)
    if name in ("t", "step", "timestep") and is_number:
        return ""
    if words & DAYS_IN.keys() and not words & {"time", "hour"} and name not in _UNIT_OF_NAME:
        return None if any(map(looks_numeric, first)) else ""
    return _UNIT_OF_NAME.get(name)


def find_periods(table: Table, positions: Collection[int]) -> Periods | None:
    """The periods that any of these columns hold. Several, as year and month, count together."""
    units = {n: unit for n in positions if (unit := period_unit(table, n)) is not None}
    if not units:
        return None
    if dated := [n for n, unit in units.items() if unit == "date"]:
        texts = table.categories(dated[0])[1]
        days = {(found[0] if (found := _DATE.match(text)) else text,) for text in texts}
        return Periods((table.name(dated[0]),), frozenset(days), "date")
    codes, labels = zip(*map(table.categories, units), strict=True)
    first = np.unique(np.ravel_multi_index(codes, [len(t) for t in labels]), return_index=True)[1]
    values = zip(
        *([t[n] for n in c[first]] for c, t in zip(codes, labels, strict=True)), strict=True
    )
    finest = min(units.values(), key=lambda unit: _LENGTHS.get(unit, 0))
    return Periods(tuple(map(table.name, units)), frozenset(values), finest)


def refuse_periods(table: Table, periods: Periods | None, role: str) -> None:
    """Add a fault if there are several, in a table that would count a place once for each."""
    if periods and len(periods.values) > 1:
        last = ",".join(map("{}={}".format, periods.columns, max(periods.values)))
        table.faults.append(
            f"{table.label} has each area for several periods, in {quoted(periods.columns)}. "
            f"Keep one, as with {rows_option(role, last)}."
        )


def periods_covered(table: Table, periods: Sequence[Periods], per: str, role: str) -> int:
    """How many times the rows of these periods together cover `per`, with a note of it."""
    values = sorted(
        {v for some in periods for v in some.values}, key=lambda v: [(len(t), t) for t in v]
    )
    columns, unit, count = periods[0].columns, periods[0].unit, len(values)
    if count == 1:
        return 1
    if unit == "date":
        unit = _unit_of_dates([value[0] for value in values])
    found = f"{table.label} has flows for {count:,} {unit or 'period'}s, in {quoted(columns)}"
    last = ",".join(map("{}={}".format, columns, values[-1]))
    one = "one --flows" if columns == ("file",) else rows_option(role, last)
    days = count * _LENGTHS.get(unit, np.nan)
    whole = [
        name
        for name, length in DAYS_IN.items()
        if abs(days - length) < min(2.5 + length / 80, length / 10)
    ]
    if per in whole:
        table.notes.append(f"{found}, which were added up as one {per}.")
        return 1
    if per == unit:
        table.notes.append(f"{found}, and their mean was taken. Keep one with {one}.")
        return count
    remedies = [f"Keep one with {one}"]
    remedies += [f"take their mean with --flows-per {unit}"] if unit in DAYS_IN else []
    remedies += [f"add them up with --flows-per {name}" for name in whole]
    if periods[0].unit == "date" and not unit:
        remedies.append("write the dates as 2021-03-31, if they are days or months")
    if not whole and role == "flows":
        remedies.append(f"add them up with {to_type('--sum-over', ','.join(columns))}")
    raise InputError(f"{found}, which do not make up one {per}. {', or '.join(remedies)}.")


def _unit_of_dates(texts: list[str]) -> str:
    """The period between dates; blank if they are uneven, or 01/02 could be either way round."""
    units = set()
    # Dates with points begin with the day.
    for form in (f for f in _FORMATS if "." not in texts[0] or not f.startswith("%m")):
        with suppress(ValueError):
            days = [datetime.strptime(re.sub(r"[/., ]+", "-", t), form).toordinal() for t in texts]
            gap = np.diff(sorted(days)).min()
            near = [unit for unit, length in _LENGTHS.items() if abs(gap - length) <= length / 12]
            units.add(near[0] if near else "")
    return units.pop() if len(units) == 1 else ""
