"""Cutting text into cells at whichever delimiter it uses."""

import csv
import re
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from epinvade.errors import InputError
from epinvade.io.tables import limits
from epinvade.io.tables.columns import Cells
from epinvade.io.tables.layout import Grid

_SAMPLE_BYTES = 2_000_000
_SAMPLE_LINES = 200
_PREAMBLE = re.compile(rb'(?:[ \t]*+(?:[#%][^\n]*+|"?sep=."?)?\n)*+')
_DECLARED = re.compile(rb'^"?sep=([,;|\t])', re.MULTILINE)
_PROSE_COMMA = re.compile(r"(?<!\d),|,(?!\d)")
_SPACE_BEFORE_QUOTE = rb'("(?:[^"]|"")*+")|(?<=[%s\n]) +(?=")'


class _Fit(NamedTuple):
    """How well a delimiter cuts the first lines into rows of one width."""

    delimiter: str
    rows: int
    width: int
    first: str


def read_delimited(label: str, text: bytes) -> Grid:
    """The cells of UTF-8 text."""
    limits.check_shape(label, text.count(b"\n"), 1)
    preamble = found[0] if (found := _PREAMBLE.match(text)) else b""
    if preamble.strip():
        text = b"\n" * preamble.count(b"\n") + text[len(preamble) :]
    sample = text.lstrip()[:_SAMPLE_BYTES].decode(errors="ignore").split("\n", 10 * _SAMPLE_LINES)
    lines = [line for line in sample[: 10 * _SAMPLE_LINES] if line.strip()][:_SAMPLE_LINES]
    if not lines:
        raise InputError(f"{label} is empty. Check the file.")
    if lines[0].startswith(("{", "[", "<")) and re.match(r'[\[{]\s*($|[\[{"])|<[!?h]', lines[0]):
        raise InputError(f"{label} is HTML, XML or broken JSON, and not a table. Give it as CSV.")
    try:
        declared = _DECLARED.search(preamble)
        fit = _fit(lines, declared[1].decode()) if declared else _best_fit(lines)
        limits.check_shape(label, text.count(b"\n"), fit.width)
        columns, widths = _cut(label, _tidy(text, fit.delimiter), fit)
        remark = preamble.decode().strip().rpartition("\n")[2]
        comment = _split(remark[1:], fit.delimiter) if remark.startswith(("#", "%")) else None
    except (csv.Error, pa.ArrowException) as error:
        raise InputError(
            f"{label} cannot be cut into rows and columns ({str(error)[:100]}). "
            "Look for a quotation mark that is never closed."
        ) from None
    return _with_dimensions(Grid(columns, widths, fit.delimiter, comment))


def _with_dimensions(grid: Grid) -> Grid:
    """Eurostat packs several columns into the first, under a header such as "sex,geo\\time"."""
    packed = re.fullmatch(r"(\w+(?:,\w+)+)\\\w+", grid.columns[0][0].as_py())
    if packed is None or grid.widths is None:
        return grid
    count = packed[1].count(",") + 1
    cells = pa.concat_arrays([pa.array([packed[1]], pa.large_string()), grid.columns[0][1:]])
    parts = pc.split_pattern(pc.replace_substring_regex(cells, "$", "," * count), ",")
    columns = [pc.list_element(parts, number) for number in range(count)]
    return Grid([*columns, *grid.columns[1:]], grid.widths + count - 1, grid.delimiter)


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _fit(lines: list[str], delimiter: str) -> _Fit:
    widths = []
    for line in lines:
        try:
            widths.append(len(_split(line, delimiter)) if delimiter in f"{line} " else 1)
        except csv.Error:  # A long line that this delimiter leaves in one piece.
            widths.append(1)
    counted = Counter(width for width in widths if width > 1)
    if not counted:
        return _Fit(delimiter, 0, 1, "")
    rows, width = max((rows, width) for width, rows in counted.items())
    return _Fit(delimiter, rows, width, lines[widths.index(width)])


def _best_fit(lines: list[str]) -> _Fit:
    tab, semicolon, bar, comma, space = (_fit(lines, delimiter) for delimiter in "\t;|, ")
    best = max((tab, semicolon, bar, comma), key=lambda fit: fit.rows)
    # Decimal commas can cut a file as evenly as its real delimiter does.
    for fit in (tab, semicolon, bar):
        if 2 * fit.rows >= max(best.rows, 1) and not _PROSE_COMMA.search(fit.first):
            best = fit
            break
    # Names hold spaces, so a space is the delimiter only when nothing else will do.
    doubtful = best is comma and not any(_PROSE_COMMA.search(line) for line in lines)
    mixed = best is tab and space.rows > tab.rows and space.rows == len(lines) > 2 * tab.rows
    if space.rows > best.rows * (1 if doubtful else 4) or mixed:
        return space
    return best


def _tidy(text: bytes, delimiter: str) -> bytes:
    """The text without the stray spaces that would hide a quotation mark or add a cell."""
    if delimiter == " ":
        text = text.replace(b"\t", b" ")
        while b"  " in text:
            text = text.replace(b"  ", b" ")
        return text.replace(b"\n ", b"\n").replace(b" \n", b"\n").strip(b" ")
    if delimiter.encode() + b' "' in text or b'\n "' in text:
        return re.sub(_SPACE_BEFORE_QUOTE % delimiter.encode(), rb"\1", text)
    return text


def _cut(label: str, text: bytes, fit: _Fit) -> tuple[list[Cells], Any]:
    uneven: dict[int, str] = {}

    def keep_for_later(row: Any) -> str:
        uneven[row.number - 1] = row.text
        return "skip"

    names = [str(number) for number in range(fit.width)]
    table = pyarrow.csv.read_csv(
        pa.BufferReader(text if text.endswith(b"\n") else text + b"\n"),
        # Rows are numbered only when they are read in order.
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 24),
        pyarrow.csv.ParseOptions(
            delimiter=fit.delimiter,
            ignore_empty_lines=False,
            newlines_in_values=b'"' in text,
            invalid_row_handler=keep_for_later,
        ),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
    )
    columns = [column.combine_chunks() for column in table.columns]
    widths = np.full(len(table) + len(uneven), fit.width)
    if uneven:
        rows = [next(csv.reader([line], delimiter=fit.delimiter), []) for line in uneven.values()]
        widths[list(uneven)] = [len(row) for row in rows]
        limits.check_shape(label, len(widths), int(widths.max()))
        columns = _with_rows(columns, rows, list(uneven))
    if b'"' in text:
        _check_quotes(label, columns, fit)
    return [pc.utf8_trim_whitespace(column) for column in columns], widths


def _with_rows(columns: list[Cells], rows: list[list[str]], positions: list[int]) -> list[Cells]:
    """The columns with rows of other widths put back in their places."""
    even = len(columns[0])
    order = np.insert(
        np.arange(even), positions - np.arange(len(rows)), even + np.arange(len(rows))
    )
    blank = pa.repeat(pa.scalar("", pa.large_string()), even)
    result = []
    for number in range(max(len(columns), *map(len, rows))):
        more = pa.array([row[number] if number < len(row) else "" for row in rows], blank.type)
        column = columns[number] if number < len(columns) else blank
        result.append(pa.concat_arrays([column, more]).take(order))
    return result


def _check_quotes(label: str, columns: list[Cells], fit: _Fit) -> None:
    """Refuse a cell that has swallowed whole rows, which would otherwise go missing."""
    gap = re.escape(fit.delimiter) if fit.delimiter == "|" else fit.delimiter
    row = rf"\n(?:[^\n{gap}]*{gap}){{{min(max(fit.width - 1, 1), 50)}}}[^\n]*[\d\n]"
    for column in columns:
        if (position := pc.index(pc.match_substring_regex(column, row), True).as_py()) >= 0:
            raise InputError(
                f"{label}, row {position + 1}: a quotation mark is not closed, so "
                f"{column[position].as_py()[:30]!r} runs on into the next rows. Close or remove it."
            )
