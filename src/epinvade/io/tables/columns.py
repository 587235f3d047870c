"""Telling which column is which from the header."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from epinvade.errors import InputError, did_you_mean, quoted, to_type

Cells = Any
"""One column, as a pyarrow array. That library has no type annotations."""
Positions = tuple[int, ...]
"""Where a role is: one column, or several that make an id or add up to a number."""

Choices: TypeAlias = Mapping[str, str | int] | str | None
"""Which column plays which role: a mapping, or text such as "user=uid,lat=3"."""

_ID_WORDS = {"id", "code", "fips", "geoid", "iata", "cd", "commune", "county", "zone", "node"}
_SEXES = {"male", "males", "men", "m", "female", "females", "women", "f"}
_YEAR = re.compile(r"(19|20)\d\d( ?(\(\w\)|\[\w\]|\*))?")
_FACTOR = re.compile(r"(.+?)\s*\*\s*(\d+\.?\d*(e-?\d+)?)")


@dataclass(frozen=True)
class Column:
    """A column that a caller looks for."""

    role: str
    """Its standard name, such as "origin"."""
    names: Sequence[str] = ()
    """Other usual names, the likeliest first. Case, accents and punctuation do not count."""
    chosen: str | None = None
    """The user's choice: a name, a number from 1, or several joined by "+"; "*1000" scales."""
    option: str = ""
    """The option that chooses it, for messages."""
    required: bool = True
    words: Sequence[str] = ()
    """Words that give it away within a longer name, as "home" does in "home_fips"."""
    first: bool = False
    """Whether the first column serves when no name fits."""
    never: str = ""
    """A pattern of headers that are something else, whichever of `words` they hold."""
    otherwise: str = ""
    """What to do if the table has no such column."""
    single: bool = False
    """Whether several columns can be neither joined nor added up."""

    @property
    def known_names(self) -> list[str]:
        """Every name that marks a row as the header."""
        names = (self.role, *self.names, (self.chosen or "").partition("*")[0])
        return [plain_name(part) for name in names for part in (name, *name.split("+")) if part]


def with_choices(columns: Sequence[Column], choices: Choices, option: str) -> list[Column]:
    """The columns, with the choices that the user made through `option`."""
    if isinstance(choices, str):
        pairs = [part.partition("=") for part in choices.split(",") if part.strip()]
        choices = {role.strip(): column.strip() for role, _, column in pairs}
    choices = dict(choices or {})
    roles = [column.role for column in columns]
    for role, column in choices.items():
        if role not in roles or column == "":
            raise InputError(
                f'{option}: cannot use "{role}". Write ROLE=COLUMN, with commas between, for any '
                f"of {', '.join(roles)}.{'' if role in roles else did_you_mean(role, roles)}"
            )
    return [
        replace(
            column,
            chosen=str(choices[column.role]) if column.role in choices else column.chosen,
            option=f"{option} {column.role}=COLUMN",
        )
        for column in columns
    ]


def plain_name(name: str) -> str:
    """A header without case, accents, spaces or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def is_unnamed(name: str) -> bool:
    """Whether a header is blank, or what pandas and R write for a blank."""
    return re.fullmatch(r"(Unnamed: \d+|\.\.\.\d+|__index_level_\d+__)?", name) is not None


def is_year(name: str) -> bool:
    """Whether a header is a year, as statistical offices name a column of values."""
    return _YEAR.fullmatch(name) is not None


class Matcher:
    """Gives each role its column: the user's choice, then a usual name, then what is left."""

    def __init__(
        self,
        label: str,
        header: Sequence[str],
        *,
        has_header: bool,
        header_rows: Sequence[Sequence[str]] = (),
    ) -> None:
        self.label, self.header, self.has_header = label, header, has_header
        self.header_rows = header_rows
        self.plain = ["" if is_unnamed(name) else plain_name(name) for name in header]
        self.found: dict[str, Positions] = {}
        self.factors: dict[Positions, float] = {}
        self.faults: list[str] = []
        self.notes: list[str] = []

    def match(self, columns: Sequence[Column]) -> None:
        """Fill `found`, `faults` and `notes`."""
        for column in columns:
            if column.chosen is not None:
                self._by_choice(column, column.chosen)
        for step in (self._by_name, self._by_word):
            for column in columns:
                if column.chosen is None and column.role not in self.found:
                    step(column)
        lacking = [c for c in columns if c.required and not c.chosen and c.role not in self.found]
        self._by_position(lacking)
        self.faults += [self._missing(c) for c in lacking if c.role not in self.found]

    def _free(self) -> list[int]:
        taken = {position for positions in self.found.values() for position in positions}
        return [position for position in range(len(self.header)) if position not in taken]

    def _possible(self, column: Column) -> list[int]:
        never = column.never or "(?!)"
        return [n for n in self._free() if not re.search(never, spaced_words(self.header[n]))]

    def _named(self, name: str) -> list[int]:
        exact = [position for position, found in enumerate(self.header) if found == name]
        plain = plain_name(name)
        found = exact or [position for position, p in enumerate(self.plain) if p and p == plain]
        for row in self.header_rows if plain else ():
            found = found or [n for n, cell in enumerate(row) if plain_name(cell) == plain]
        return found

    def _by_choice(self, column: Column, chosen: str) -> None:
        positions = []
        scaled = None if chosen in self.header else _FACTOR.fullmatch(chosen)
        chosen = scaled[1] if scaled else chosen
        # A name may end in a plus, as "65+" does.
        parts = [chosen] if self._named(chosen) else re.split(r"\+(?! *(?:\+|$))", chosen)
        for part in map(str.strip, parts):
            if named := self._named(part):
                if len({self.header[position] for position in named}) > 1:
                    meant = quoted(self.header[position] for position in named)
                    self.faults.append(f'{self.label}: "{part}" could be {meant}. Name one.')
                positions.append(named[0])
            elif re.fullmatch(r"[0-9]{1,5}", part) and 1 <= int(part) <= len(self.header):
                positions.append(int(part) - 1)
            else:
                hint = did_you_mean(part, self.header) or f" {self._listing()}"
                self.faults.append(f'{self.label} has no column "{part}".{hint}')
                return
        if len(positions) > (1 if column.single else len(set(positions))):
            self.faults.append(
                f'{self.label}: {column.role} cannot be "{chosen}". Name one column.'
            )
        self.found[column.role] = tuple(positions)
        if scaled:
            self.factors[tuple(positions)] = float(scaled[2])

    def _by_name(self, column: Column) -> None:
        free = set(self._possible(column))
        options = []
        for name in (column.role, *column.names):
            parts = [[p for p in self._named(part) if p in free] for part in name.split("+")]
            # A cell that spans several columns of a header names none of them.
            if all(parts) and len({self.header[position] for position in parts[0]}) == 1:
                options.append(parts)
        if not options:
            return
        self.found[column.role] = tuple(part[0] for part in options[0])
        name = self.header[options[0][0][0]]
        if len(options[0][0]) > 1:
            self.faults.append(
                f'{self.label} has {len(options[0][0])} columns named "{name}". Keep one, '
                f"or give the number of the right one{_with(column)}."
            )
        elif len(options) > 1 and plain_name(name) != column.role and not column.first:
            self._say(column, f', rather than "{self.header[options[1][0][0]]}"')

    def _by_word(self, column: Column) -> None:
        words = {n: header_words(self.header[n]) for n in self._possible(column)}
        options = [position for position, found in words.items() if found & set(column.words)]
        if len(options) > 1:
            options = [position for position in options if words[position] & _ID_WORDS] or options
        if len(options) == 2 and "state" in words[options[0]] and "county" in words[options[1]]:
            self.found[column.role] = tuple(options)
            self._say(column)
        elif len(options) == 1:
            self.found[column.role] = (options[0],)
            if not words[options[0]] - {*column.words, *_ID_WORDS}:
                return
            self._say(column, self.rivals(column))

    def rivals(self, column: Column) -> str:
        """A clause, after a comma, with the last of the other columns that could play a role."""
        near = self._near(column)
        return f', rather than such as "{near[-1]}"' if near and column.never else ""

    def _near(self, column: Column) -> list[str]:
        stems = tuple(word for word in (column.role, *column.words) if len(word) > 2)
        return [self.header[n] for n in self._possible(column) if self.plain[n].startswith(stems)]

    def _by_position(self, lacking: list[Column]) -> None:
        free = self._free()
        if not self.has_header:
            if lacking and len(free) >= len(lacking):
                self.found |= {c.role: (p,) for c, p in zip(lacking, free, strict=False)}
                listed = ", ".join(f"{self.found[c.role][0] + 1} as {c.role}" for c in lacking)
                self.notes.append(f"{self.label} has no header, so column {listed} was assumed.")
            return
        for column in lacking:
            named = [position for position in self._free() if self.plain[position]]
            if column.first and (free := self._free()) and free[0] == 0:
                # An unnamed first column is an index, unless nothing else could be the id.
                position = named[0] if named and not _YEAR.search(self.header[named[0]]) else 0
                if position > 1 or (position == 1 and self.plain[0]):
                    position = 0
            elif len(named) == 1 and is_year(self.header[named[0]]):
                position = named[0]
            else:
                continue
            self.found[column.role] = (position,)
            self._say(column)

    def _say(self, column: Column, more: str = "") -> None:
        name = "+".join(self.header[position] for position in self.found[column.role])
        shown = f'"{name}"' if name else "the unnamed column"
        remedy = f" {column.option} chooses another." if column.option else ""
        self.notes.append(f"{self.label}: {shown} was taken as {column.role}{more}.{remedy}")

    def _missing(self, column: Column) -> str:
        near = self._near(column) or [n for n in self.header if is_year(n) and column.never]
        remedy = f", or choose it with {column.option}" if column.option else ""
        if near and column.option:
            sexes = [n for n in near if header_words(n) & _SEXES]
            whole = [n for n in near if n not in sexes] or ["+".join(sexes[-2:])]
            remedy += f", as in {to_type(column.option, whole[-1])}"
        return (
            f"{self.label} has no {column.role} column. {self._listing()} "
            f'Rename one "{column.role}"{remedy}. {column.otherwise}'
        ).strip()

    def _listing(self) -> str:
        if not self.has_header:
            return f"It has no header, and {len(self.header)} column(s)."
        return f"Its columns are {quoted(self.header, 12)}."


def _with(column: Column) -> str:
    return f" with {column.option}" if column.option else ""


def header_words(name: str) -> set[str]:
    """The words of a header such as "homeFIPS" or "pop_2020", in lower case."""
    return set(spaced_words(name).split())


def spaced_words(name: str) -> str:
    """The same words and any percent sign, in order and with spaces between."""
    return " ".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|%", name)).casefold()
