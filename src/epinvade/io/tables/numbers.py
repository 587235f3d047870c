"""Numbers as people write them: either decimal mark, and any thousands separator."""

import re
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epinvade.io.tables.columns import Cells
from epinvade.numerics.arrays import Flags, Floats

Kind = Literal["count", "amount", "small"]
"""Counts are expected to be whole; small numbers, such as degrees, never reach a thousand."""

MISSING_TEXT = (
    *("", "-", "–", "—", ".", "..", ":", "NA", "N/A", "n/a", "#N/A"),
    *("NaN", "nan", "NULL", "null", "None", "\\N"),
)
_GAPS = r"[ \x{a0}\x{202f}\x{2009}'’]"
_SPACED = rf"^[-+]?\d{{1,3}}({_GAPS}\d{{3}})+([.,]\d*)?$"
# Letters are those of statistical flags, such as p for provisional. "k", "m" and "bn" are units.
_FLAG = (
    r"\s*([*†‡]+|[¹²³⁰⁴-⁹]+⁾?|[(\[](([Nn]ote )?\d\d?|[A-Za-z]{1,2})[)\]])"
    r"|\s+(\d\)|[bdefprsu]{1,3}|[EPR])|[pr]"
)
_FLAGGED = rf"^(.*?\d)((?:{_FLAG})+)$"
_SUPPRESSED = r"(?i)^([<≤]=? ?\d+|[*.…/~#x]+|[cdsuz]|[(\[][a-z]{1,2}[)\]]|: ?[a-z]+|suppressed)$"
_LOOKS_NUMERIC = re.compile(
    rf"(?!\d\d?\.\d\d?\.\d{{4}})[-+−]?[.,]?\d[\d.,'’\s]*([eE][-+]?\d+)?%?({_FLAG}){{0,3}}"
)


class Parsed(NamedTuple):
    """A column of numbers: NaN where a cell is blank, bad or ambiguous."""

    values: Floats
    bad: Flags
    ambiguous: Flags
    mark: str | None = None
    """The decimal mark that the column itself proves."""
    assumed: tuple[str, float] | None = None
    """A value that could be read two ways, and how its setting made us read it."""
    flags: tuple[str, ...] = ()
    """The flags and footnote marks that stood after numbers."""


def looks_numeric(cell: str) -> bool:
    """Whether a cell is some way of writing a number."""
    return _LOOKS_NUMERIC.fullmatch(cell) is not None


def is_suppressed(cell: str) -> bool:
    """Whether a cell stands for a number that was withheld or is not known, as "<10" does."""
    return cell in MISSING_TEXT or re.match(_SUPPRESSED, cell) is not None


def parse_numbers(
    cells: Cells,
    *,
    kind: Kind = "amount",
    delimiter: str | None = None,
    mark: str | None = None,
    likely_mark: str | None = None,
) -> Parsed:
    """Read a column. `mark` is the user's decimal mark; `likely_mark` is that of other columns."""
    if not pa.types.is_large_string(cells.type):
        return _plain(cells)
    if mark != "," and (plain := _without_separators(cells, mark)) is not None:
        return plain
    encoded = cells.dictionary_encode()
    parsed = _parse_distinct(encoded.dictionary, kind, delimiter, mark, likely_mark)
    each = encoded.indices.to_numpy()
    return parsed._replace(
        values=parsed.values[each], bad=parsed.bad[each], ambiguous=parsed.ambiguous[each]
    )


def _plain(cells: Cells) -> Parsed:
    values = pc.cast(cells, pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    infinite = np.isinf(values)
    return Parsed(np.where(infinite, np.nan, values), infinite, np.zeros(len(values), dtype=bool))


def _without_separators(cells: Cells, mark: str | None) -> Parsed | None:
    """The quick way, for a column that a program wrote and that has only one reading."""
    try:
        parsed = _plain(cells)
    except pa.ArrowInvalid:
        return None
    if mark == "." or not pc.any(pc.match_substring(cells, ".")).as_py():
        return parsed
    start = cells[:1000]
    proves = _matches(start, _number(".", ",")) & ~_matches(start, _number(",", "."))
    return parsed._replace(mark=".") if proves.any() else None


def _number(point: str, thousands: str) -> str:
    middle = r"\d{2,3}" if thousands == "," else r"\d{3}"  # India groups as in 1,23,456.
    grouped = rf"[1-9]\d{{0,2}}(\{thousands}{middle})*\{thousands}\d{{3}}"
    return rf"^[-+]?((\d+|{grouped})(\{point}\d*)?|\{point}\d+)([eE][-+]?\d+)?$"


def _matches(cells: Cells, pattern: str) -> Flags:
    return np.asarray(pc.match_substring_regex(cells, pattern), dtype=bool)


def _parse_distinct(
    cells: Cells, kind: Kind, delimiter: str | None, mark: str | None, likely_mark: str | None
) -> Parsed:
    missing = np.asarray(pc.is_in(cells, pa.array(MISSING_TEXT, cells.type)), dtype=bool)
    flagged = cells.filter(_matches(cells, _FLAGGED))
    flags = pc.utf8_trim_whitespace(pc.replace_substring_regex(flagged, _FLAGGED, r"\2")).unique()
    if len(flags):
        cells = pc.replace_substring_regex(cells, _FLAGGED, r"\1")
    percent = _matches(cells, r"\d ?%$")
    text = pc.replace_substring(pc.replace_substring_regex(cells, r" ?%$", ""), "−", "-")
    missing &= ~percent
    text = pc.if_else(_matches(text, _SPACED), pc.replace_substring_regex(text, _GAPS, ""), text)
    fits = {".": _matches(text, _number(".", ",")), ",": _matches(text, _number(",", "."))}
    only = {".": fits["."] & ~fits[","], ",": fits[","] & ~fits["."]}
    two_ways = fits["."] & fits[","] & _matches(text, "[.,]")
    proven = (
        max(only, key=lambda sign: only[sign].sum()) if any(map(np.any, only.values())) else None
    )

    chosen, guessed = mark or proven, False
    if chosen is None and two_ways.any():
        chosen, guessed = _likeliest_mark(text, two_ways, kind, delimiter, likely_mark)
    ambiguous = two_ways if chosen is None else np.zeros(len(text), dtype=bool)
    point = chosen or "."
    good = fits[point] & ~ambiguous
    digits = pc.replace_substring(text.filter(good), "," if point == "." else ".", "")
    values = np.full(len(text), np.nan)
    values[good] = _plain(pc.replace_substring(digits, ",", ".")).values
    values[percent] /= 100
    example = int(np.argmax(two_ways)) if guessed else None
    assumed = None if example is None else (cells[example].as_py(), float(values[example]))
    bad = np.isnan(values) & ~missing & ~ambiguous
    return Parsed(values, bad, ambiguous, proven, assumed, tuple(flags.to_pylist()))


def _likeliest_mark(
    text: Cells, two_ways: Flags, kind: Kind, delimiter: str | None, likely_mark: str | None
) -> tuple[str | None, bool]:
    """The decimal mark where only values such as 1,234 have one, and whether to say so."""
    has_comma = _matches(text, ",")[two_ways]
    if has_comma.any() != has_comma.all():
        return likely_mark, likely_mark is not None
    sign, other = (",", ".") if has_comma.any() else (".", ",")
    # Whoever groups thousands does so in every number that has them.
    could_group = not _matches(text, r"^[-+]?\d{4,}$").any()
    has_whole = _matches(text, r"^[-+]?\d+$").any()
    if kind == "small" or likely_mark == sign:
        return sign, kind == "count" and likely_mark == sign
    if likely_mark == other:
        return other, True
    if sign == ",":
        grouped = kind == "count" or (delimiter == "," and could_group)
        return (other, True) if grouped else (None, False)
    if kind == "count":
        return (
            (other, True) if delimiter == ";" else (None if could_group else sign, not could_group)
        )
    if delimiter == ",":
        return sign, bool(could_group and has_whole)
    return (None if could_group and (has_whole or delimiter == ";") else sign), False
