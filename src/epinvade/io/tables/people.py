"""Columns that count people, and what in a table says that they do not."""

import re

import numpy as np
import pyarrow.compute as pc

from epinvade.errors import quoted, to_type
from epinvade.io.tables import columns
from epinvade.io.tables.columns import Column, Positions
from epinvade.io.tables.table import Table
from epinvade.numerics.arrays import Floats

MOST_PEOPLE = 1e11
SHARE = r"%|\b(share|percent|percentage|pct|perc|proportion|fraction|probability|ratio|rate)\b"
NOT_PEOPLE = (
    rf"{SHARE}|\b(density|dens|densite|dichte|km|sq|sqkm|sqmi|hectares?|ha|growth|change|rank"
    r"|error|moe)\b|\bper($| square| capita| mile| acre| household)|^(land |total )?area$"
)
"""Among the words of a header, those of a quantity that is no number of people."""

_MOST_IN_ALL = 2e10
_VAGUE_NAMES = ("n", "size")
_CODE_WORDS = {"id", "code", "fips", "geoid", "zip", "year", "x", "y", "gdp", "income", "area"}
_UNITS = {
    1e3: r"thous(ands?)?|tausend|tsd|milliers|migliaia|milhares|tys|тыс|ths|['’]000s?|000s|千人"
    r"|(en|in) miles de|miles de (personas|habitantes)|poblaci[oó]n \(?(en )?miles"
    r"|pop\w*( \d{4})? (k|1000|\(k\))$|(in|en|x|×|\*) ?1[ ,.]?000"
    r"|[(\[](1[ ,.]?)?000s?( persons| people)?[)\]]",
    1e4: r"(?<!百)[万萬]人|(10[ ,]?000|ten thousand) persons\)",
    1e6: r"millions?|millionen|millones|milioni|mio|mln|млн|百万人|pop\w* \(mn?\)$",
}
_UNIT_COLUMNS = ("unit", "units", "uom", "unitmeasure", "unitofmeasure", "scalarfactor")
_POWERS = {"3": "thousands", "6": "millions"}


def read_people(table: Table, column: Column, at: Positions, *, blank: bool = False) -> Floats:
    """A column of populations, in people."""
    is_scaled = at in table.factors
    heed_unit(table, column, at)
    people = table.numbers(at, kind="count", blank=blank, least=0, most=MOST_PEOPLE)
    name, total = table.name(at), np.nansum(people)
    is_whole = not (people % 1 > 0).any()
    adds_to_one = (
        not is_whole and len(people) > 1 and min(abs(total - 1), abs(total / 100 - 1)) < 2e-3
    )
    if not is_scaled and (adds_to_one or has_percent_signs(table, at) or in_percent(table, people)):
        table.faults.append(
            f'{table.label}: "{name}" holds shares, and not people. Choose another column with '
            f"{column.option}, or multiply by everybody, as in "
            f"{to_type(column.option, f'{name}*50000')}."
        )
    elif column.chosen is None and columns.plain_name(name) in _VAGUE_NAMES:
        _check_rivals(table, column, at, float(total))
    elif re.search(NOT_PEOPLE, columns.spaced_words(name)):
        table.notes.append(f'{table.label}: "{name}" was read as people, which its name belies.')
    return people


def has_percent_signs(table: Table, at: Positions) -> bool:
    """Whether the first cells of a column are written as 12%."""
    return any(str(cell).endswith("%") for cell in table.cells[at[0]][:100].to_pylist())


def in_percent(table: Table, values: Floats) -> bool:
    """Whether the title or a column of units says percent, and the values could be that."""
    said = r"(?im)(?<!\d)(?<!\d )(%|\bper ?cent(ages?)?\b)|^(pc|pct)(_\w+)?$"
    return not (values > 100).any() and re.search(said, remarks(table)) is not None


def heed_unit(table: Table, column: Column, at: Positions) -> None:
    """Multiply a column whose header says thousands or millions, unless the user gave a factor."""
    if at in table.factors:
        return
    name = table.name(at)
    as_written = to_type(column.option, f"{name}*1")
    units = {
        stated_unit(" ".join(row[n] for row in [*table.header_rows, table.header])) for n in at
    }
    if len(units) > 1:
        table.faults.append(f'{table.label}: the columns of "{name}" differ in unit. Choose one.')
    elif unit := units.pop():
        table.factors[at] = unit
        table.notes.append(
            f'{table.label}: multiplied "{name}" by {unit:,.0f}, as its header says. '
            f"{as_written} takes it as written."
        )
    elif (unit := stated_unit(remarks(table))) and _total(table, at) * unit < _MOST_IN_ALL:
        # A title may speak of any column, so it is only reason to ask.
        table.faults.append(
            f'{table.label} says that its unit is {unit:,.0f}. If that goes for "{name}", give '
            f"{to_type(column.option, f'{name}*{unit:.0f}')}, or else {as_written}."
        )


def stated_unit(text: str) -> float | None:
    """The thousand or million that a header or title counts in."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text).casefold()
    for unit, pattern in reversed(_UNITS.items()):
        for found in re.finditer(rf"(?<![a-z\d,.])({pattern})(?![a-z\d]|[,.]\d)", text):
            before, after = text[: found.start()], text[found.end() :]
            is_rate_or_size = re.search(
                r"(\b(per|pro|je|pour|over|a|one|nearest|\d{1,3}) |[每毎])$", before
            )
            is_money = re.match(r"\W*(of )?(\w+ )?(dollars|euros?|usd|eur)", after)
            is_name = re.match(r"[ -](oaks|islands|palms|plus)\b|当", after)
            if not (is_rate_or_size or is_money or is_name):
                return unit
    return None


def _total(table: Table, at: Positions) -> float:
    return float(np.nansum(table.parse(table.cells[at[0]]).values))


def remarks(table: Table) -> str:
    """The title, what footnotes say that figures are in, and the values of columns of units."""
    lines = [table.title, *re.findall(r"(?i)\b(?:(?:in|en) |units?: ?)\S+", table.footnotes)]
    for position, name in enumerate(map(columns.plain_name, table.header)):
        if name in _UNIT_COLUMNS:
            lines += table.categories(position)[1][:20]
        elif name in ("unitmult", "unitmultiplier"):  # SDMX gives a power of ten.
            lines += [_POWERS.get(text, text) for text in table.categories(position)[1][:20]]
    return "\n".join(lines)


def _check_rivals(table: Table, column: Column, at: Positions, total: float) -> None:
    """A "size" may be an area, so it is people only if no other column could be them."""
    rivals = []
    for position, name in enumerate(table.header[1:], start=1):
        words = columns.header_words(name)
        if (
            position in at
            or words & _CODE_WORDS
            or re.search(NOT_PEOPLE, columns.spaced_words(name))
        ):
            continue
        text = table.arrow_text(position)
        if pc.all(pc.match_substring_regex(text, r"^[1-9][\d, ]*$|^0$")).as_py():
            is_larger = np.nansum(table.parse(text, "count").values) > total
            rivals += [name] if is_larger and not columns.is_year(text[0].as_py()) else []
    name = table.name(at)
    if rivals:
        table.faults.append(
            f'{table.label}: the population could be "{name}" or {quoted(rivals)}. Give '
            f"{to_type(column.option, rivals[0])} or {to_type(column.option, name)}."
        )
    elif columns.plain_name(name) == "size":
        table.notes.append(f'{table.label}: "{name}" was taken as a number of people.')
