"""Finding the table among title rows, blank rows, totals and footnotes."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from epinvade.errors import InputError, counted, more_rows
from epinvade.io.tables.columns import Cells, is_year, plain_name
from epinvade.io.tables.numbers import MISSING_TEXT, is_suppressed, looks_numeric
from epinvade.io.tables.table import Table
from epinvade.numerics.arrays import Counts

_EDGE_ROWS = 60
_REMARK = re.compile(
    r"(?i)(sources?|notes?|quelle|fuente|lecture|champ)\b[^:]{0,12}:|[*#©†]|[_=-]{4}"
)
TOTAL = re.compile(r"(?i)((grand|row|column) )?(totals?|sum|insgesamt|ensemble|gesamt):?")
_KIND_OF_PLACE = re.compile(
    r"(?i)(region|district|county|state|province|area|country|city|town|municipality)( name| code)?"
)


@dataclass(frozen=True)
class Grid:
    """The cells of a text file or a sheet, as columns of trimmed text.

    In each, position n is row n + 1 of the file.
    """

    columns: list[Cells]
    widths: Counts | None = None
    """How many values each row of a text file has."""
    delimiter: str | None = None
    comment: list[str] | None = None
    """The last "#" line above the table, which some tools use as the header."""


def find_table(label: str, grid: Grid, known: Collection[str], notes: list[str]) -> Table:
    """The header and body. `known` are the plain names that the header is likely to hold."""
    used = np.zeros(len(grid.columns[0]), dtype=bool)
    occupied = []
    for number, column in enumerate(grid.columns):
        filled = pc.binary_length(column).to_numpy() > 0
        used |= filled
        occupied += [number] if filled.any() else []
    rows = np.flatnonzero(used)
    if not len(rows):
        raise InputError(f"{label} is empty. Check the file.")
    columns = grid.columns[occupied[0] : occupied[-1] + 1]
    top, bottom = _cells(columns, rows[:_EDGE_ROWS]), _cells(columns, rows[-_EDGE_ROWS:])
    numeric = _numeric_columns(_cells(columns, rows[len(rows) // 4 :][:_EDGE_ROWS]))

    start, has_header = _first_row(top, rows, numeric, known)
    end = len(rows) - _footer_size(bottom, rows[-_EDGE_ROWS:], numeric, grid.widths)
    end = max(end, start + 1)
    first, last = _header_span(top[:end], start, numeric, known) if has_header else (start, start)
    body = rows[last:end]
    for part, cells, where in ((rows[:first], top, "above"), (rows[end:], None, "below")):
        if len(part):
            text = next(filter(None, (cells or _cells(columns, part))[0]))
            notes.append(
                f"{label}: left out {counted(len(part), 'row')} {where} the table, "
                f'from row {part[0] + 1} ("{" ".join(text.split())[:50]}").'
            )

    header = top[start] if has_header else None
    if header is None and grid.comment is not None and len(grid.comment) == len(columns):
        header = grid.comment if not known or _recognised(grid.comment, known) else None
    elif header is not None and grid.widths is not None and len(body):
        width = int(grid.widths[rows[start]]) - occupied[0]
        beyond = [column.take(body) for column in columns[width:]]
        if _has_row_names(columns[0], beyond, body):
            header = ["", *header[:-1]]
            notes.append(f"{label}: the header is one short, so column 1 was taken as row names.")
        else:
            _check_beyond_header(label, width, beyond, body)
    levels = _spread(top[first:last]) if last - first > 1 else []
    if header is not None and levels:
        levels.append([" ".join(dict.fromkeys(filter(None, c))) for c in zip(*levels, strict=True)])
        uses, both = Counter(header), zip(header, levels[-1], strict=True)
        header = [name if name and uses[name] == 1 else joined for name, joined in both]
        notes.append(f"{label}: rows {rows[first] + 1} to {rows[last - 1] + 1} are the header.")
    contiguous = len(body) and body[-1] - body[0] == len(body) - 1
    kept = [c.slice(body[0], len(body)) if contiguous else c.take(body) for c in columns]
    while len(kept) > 1 and not (header and header[len(kept) - 1]) and _is_blank(kept[-1]):
        kept.pop()
    return Table(
        label,
        header[: len(kept)] if header else [""] * len(kept),
        kept,
        body + 1,
        has_header=header is not None,
        header_row=int(rows[start]) + 1,
        header_rows=[row[: len(kept)] for row in levels],
        title="\n".join(" ".join(dict.fromkeys(filter(None, row))) for row in top[:start]),
        footnotes="\n".join(map(" ".join, _cells(columns, rows[end:]))),
        delimiter=grid.delimiter,
        notes=notes,
    )


def _header_span(
    top: list[list[str]], start: int, numeric: list[int], known: Collection[str]
) -> tuple[int, int]:
    """The first row of the header, and the first after it."""
    names = [cell for cell in top[start] if cell]
    above = top[start - 1] if start else [""]
    # The row above counts only if it is needed, to tell apart columns of one name.
    first = start - (len(set(names)) < len(names) and any(above[1:]))
    last = start + 1
    while last < min(start + 3, len(top) - 1) and _is_subheading(top[last], numeric, known):
        last += 1
    return first, last


def _is_subheading(row: list[str], numeric: list[int], known: Collection[str]) -> bool:
    """Whether a row holds units, dates or labels, and is not a place with a faulty number."""
    labels = [row[column] for column in numeric if row[column]]
    if not labels or any(map(is_suppressed, labels)):
        return False
    if any(map(looks_numeric, labels)):
        stub = [cell for column, cell in enumerate(row) if column not in numeric]
        return not row[0] and not any(stub) and all(map(is_year, labels))
    if any(map(looks_numeric, row)):
        return False
    has_names = _recognised([cell for cell in row if len(cell) > 3], known) > 0
    above_codes = 0 in numeric and len(labels) > 1
    return not row[0] or row[0].startswith("#") or has_names or above_codes


def _spread(levels: list[list[str]]) -> list[list[str]]:
    """Rows of a header, with each merged cell repeated over the columns that it spans."""
    spread = [list(row) for row in levels]
    for row, below in zip(spread, levels[1:], strict=False):
        for column in range(1, len(row)):
            if not row[column] and below[column] and below[column - 1]:
                row[column] = row[column - 1]
    return spread


def _cells(columns: list[Cells], rows: Counts) -> list[list[str]]:
    return [list(row) for row in zip(*(c.take(rows).to_pylist() for c in columns), strict=True)]


def _is_blank(column: Cells) -> bool:
    return not pc.max(pc.binary_length(column)).as_py()


def _numeric_columns(rows: list[list[str]]) -> list[int]:
    full = [row for row in rows if sum(map(bool, row)) > 1] or rows
    numeric = []
    for number, cells in enumerate(zip(*full, strict=True)):
        filled = [cell for cell in cells if not is_suppressed(cell)]
        # Single letters, which can mark suppressed numbers, are also ids.
        filled += [cell for cell in cells if cell.isalpha() and cell in "CDSUZ"]
        if filled and 2 * sum(map(looks_numeric, filled)) >= len(filled):
            numeric.append(number)
    return numeric


def _recognised(row: list[str], known: Collection[str]) -> int:
    return len({plain_name(cell) for cell in row[:200] if not looks_numeric(cell)} & set(known))


def _is_title(row: list[str], known: Collection[str]) -> bool:
    filled = [cell for cell in row if cell]
    if filled[0].endswith(":") or _REMARK.match(filled[0]):
        return _recognised(row, known) < 2
    if any(map(looks_numeric, filled)) or _recognised(row[1:], known):
        return False
    return len(row) > 1 and len(set(filled)) == 1 and len(filled) != 2


def _first_row(
    top: list[list[str]], rows: Counts, numeric: list[int], known: Collection[str]
) -> tuple[int, bool]:
    """Where the table starts among the first rows, and whether that row is a header."""
    candidates = [number for number, row in enumerate(top) if not _is_title(row, known)] or [0]
    wordy: list[int] = []
    valueless: list[int] = []
    for number in candidates:
        row = top[number]
        values = [row[column] for column in numeric if row[column] not in MISSING_TEXT]
        numbers = [cell for cell in values if looks_numeric(cell)]
        names = _recognised(row, known)
        # pandas calls a column of values 0 if it was given no name.
        is_stacked = numbers == ["0"] and _recognised([c for c in row if len(c) > 4], known) > 1
        if is_stacked or (names >= 2 and all(map(is_year, numbers))):
            return number, True
        if not numeric:
            continue
        if not values:
            valueless.append(number)
        elif 2 * len(numbers) < len(values):
            wordy.append(number)
        elif not any(_is_whole_header(top[n]) for n in wordy) and _heads_years(
            top, rows, number, numeric, known, below_words=bool(wordy)
        ):
            # Years under merged cells are the header's second row, and need the first.
            return (wordy[-1] if wordy and not row[0] else number), True
        elif not _is_preamble(top, number, known):
            if not wordy:
                return min([number, *valueless]), False
            break
    if wordy:
        return max(wordy, key=lambda n: (sum(map(bool, top[n])), _recognised(top[n], known))), True
    first = candidates[0]
    return first, not numeric and (not known or _recognised(top[first], known) > 0)


def _is_preamble(top: list[list[str]], number: int, known: Collection[str]) -> bool:
    """Whether a row such as "Year, 2020" is shorter than a header that comes soon after."""
    filled = sum(map(bool, top[number]))
    return any(
        sum(map(bool, row)) >= filled
        and _recognised(row, known) >= 2
        and not any(map(looks_numeric, row))
        for row in top[number + 1 : number + 8]
    )


def _is_whole_header(row: list[str]) -> bool:
    """Whether a row gives each column but the first a name of its own."""
    return all(row[1:]) and len(set(row)) == len(row)


def _heads_years(
    top: list[list[str]],
    rows: Counts,
    number: int,
    numeric: list[int],
    known: Collection[str],
    *,
    below_words: bool,
) -> bool:
    """Whether a row such as "district, 2011" is a header, and not a place of 2,011 people."""
    row = top[number]
    years = [row[column] for column in numeric if looks_numeric(row[column])]
    if not all(map(is_year, years)) or len(years) == len(row):
        return False
    if set(years) & set(known) or any(map(_KIND_OF_PLACE.fullmatch, row)):
        return True
    if looks_numeric(row[0]):
        return False
    series = len(years) > 1 and sorted(set(years)) in (years, years[::-1])
    if series or below_words:
        return series
    gaps = np.diff(rows[number : number + 3])
    set_apart = len(gaps) == 2 and gaps[0] > gaps[1] == 1
    above_codes = all(looks_numeric(below[0]) for below in top[number + 1 : number + 9])
    return bool(_recognised(row, known) or set_apart or (above_codes and 0 in numeric))


def _footer_size(
    bottom: list[list[str]], rows: Counts, numeric: list[int], widths: Counts | None
) -> int:
    """How many last rows are totals or notes. A place that only lacks its number is neither."""
    gaps = np.flatnonzero(np.diff(rows) > 1)
    size = 0
    for number in range(len(bottom) - 1, 0, -1):
        row = bottom[number]
        filled = [cell for cell in row if cell]
        has_numbers = any(looks_numeric(row[column]) for column in numeric)
        apart = bool((gaps < number).any()) and len(gaps) < max(len(rows) / 3, 3)
        sentence = " ".join(filled)
        padded = widths is not None and widths[rows[number]] > len(filled)
        words = len(sentence.split()) - len(filled) + 1
        prose = words >= (6 if padded else 3) or sentence.endswith(".")
        apart = apart and (words > 1 or not padded)
        remark = _REMARK.match(filled[0]) and not (has_numbers and len(filled[0].split()) == 1)
        is_total = TOTAL.fullmatch(filled[0]) and not _is_below_others(row, bottom, numeric)
        if remark or filled[0].endswith(":") or is_total:
            size += 1
        elif not has_numbers and (apart or prose) and len(row) > 1:
            if len(filled) > 1 and not (numeric and apart and prose):
                break
            size += 1
        else:
            break
    return size


def _is_below_others(row: list[str], rows: list[list[str]], numeric: list[int]) -> bool:
    """Whether some row exceeds this one in each column of numbers, so that it is no total."""
    return bool(numeric) and all(
        row[n].isdecimal() and any(r[n].isdecimal() and float(r[n]) > float(row[n]) for r in rows)
        for n in numeric
    )


def _has_row_names(first: Cells, beyond: list[Cells], body: Counts) -> bool:
    """R writes no header above its row names, which are all different."""
    if not beyond or not all(map(_is_blank, beyond[1:])):
        return False
    full = pc.min(pc.binary_length(beyond[0])).as_py() > 0
    return bool(full and len(first.take(body).unique()) == len(body))


def _check_beyond_header(label: str, width: int, beyond: list[Cells], body: Counts) -> None:
    """Values beyond the header mean that a delimiter was left unquoted."""
    longer = np.zeros(len(body), dtype=bool)
    for column in beyond:
        longer |= pc.binary_length(column).to_numpy() > 0
    if not longer.any():
        return
    position = int(np.argmax(longer))
    value = next(filter(None, (column[position].as_py() for column in beyond)))
    raise InputError(
        f'{label}, row {body[position] + 1}: "{value[:40]}" lies beyond the {width} columns of '
        "the header. Put quotation marks around any name or number that holds the delimiter."
        + more_rows(body[longer][1:] + 1)
    )
