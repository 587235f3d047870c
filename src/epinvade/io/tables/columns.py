"""Telling which column is which from the header."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from epinvade.errors import did_you_mean

Positions = tuple[int, ...]
"""Where a role is: one column, or several that together make an id."""

_ID_WORDS = {"id", "code", "fips", "geoid", "iata", "cd", "commune", "county", "zone", "node"}
_YEAR = re.compile(r"(19|20)\d\d")


@dataclass(frozen=True)
class Column:
    """A column that a caller looks for."""

    role: str
    """Its standard name, such as "origin"."""
    names: Sequence[str] = ()
    """Other usual names, the likeliest first. Case, accents and punctuation do not count."""
    chosen: str | None = None
    """The user's choice: a name, a number from 1, or several joined by "+"."""
    option: str = ""
    """The option that chooses it, for messages."""
    required: bool = True
    words: Sequence[str] = ()
    """Words that give it away within a longer name, as "home" does in "home_fips"."""
    first: bool = False
    """Whether the first column serves when no name fits."""

    @property
    def known_names(self) -> list[str]:
        """Every name that marks a row as the header."""
        names = (self.role, *self.names, self.chosen or "")
        return [plain_name(part) for name in names for part in (name, *name.split("+")) if part]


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

    def __init__(self, label: str, header: Sequence[str], *, has_header: bool) -> None:
        self.label, self.header, self.has_header = label, header, has_header
        self.plain = ["" if is_unnamed(name) else plain_name(name) for name in header]
        self.found: dict[str, Positions] = {}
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

    def _named(self, name: str) -> list[int]:
        exact = [position for position, found in enumerate(self.header) if found == name]
        plain = plain_name(name)
        return exact or [position for position, p in enumerate(self.plain) if p and p == plain]

    def _by_choice(self, column: Column, chosen: str) -> None:
        positions = []
        for part in [chosen] if self._named(chosen) else map(str.strip, chosen.split("+")):
            if named := self._named(part):
                positions.append(named[0])
            elif re.fullmatch(r"[0-9]{1,5}", part) and 1 <= int(part) <= len(self.header):
                positions.append(int(part) - 1)
            else:
                hint = did_you_mean(part, self.header) or f" {self._listing()}"
                self.faults.append(f'{self.label} has no column "{part}".{hint}')
                return
        self.found[column.role] = tuple(positions)

    def _by_name(self, column: Column) -> None:
        free = set(self._free())
        options = []
        for name in (column.role, *column.names):
            parts = [[p for p in self._named(part) if p in free] for part in name.split("+")]
            if all(parts):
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
        words = {position: _words(self.header[position]) for position in self._free()}
        options = [position for position, found in words.items() if found & set(column.words)]
        if len(options) > 1:
            options = [position for position in options if words[position] & _ID_WORDS] or options
        if len(options) == 1:
            self.found[column.role] = (options[0],)
            if not words[options[0]] - {*column.words, *_ID_WORDS}:
                return
            self._say(column)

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
                position = named[0] if named and not is_year(self.header[named[0]]) else 0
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
        return (
            f"{self.label} has no {column.role} column. {self._listing()} "
            f'Rename one "{column.role}"'
            + (f", or choose it with {column.option}." if column.option else ".")
        )

    def _listing(self) -> str:
        if not self.has_header:
            return f"It has no header, and {len(self.header)} column(s)."
        listed = ", ".join(f'"{name[:40]}"' for name in self.header[:12])
        return f"Its columns are {listed}{', ...' if len(self.header) > 12 else ''}."


def _with(column: Column) -> str:
    return f" with {column.option}" if column.option else ""


def _words(name: str) -> set[str]:
    return {word.casefold() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)}
