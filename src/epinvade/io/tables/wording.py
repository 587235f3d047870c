"""Phrases that the readers' messages share."""

import shlex
from collections.abc import Iterable

from epinvade.errors import counted, number
from epinvade.numerics.arrays import Counts


def amount(value: float) -> str:
    """A number of people, with decimals only when it is small."""
    return number(value, 3 if 1000 <= abs(value) < 1e15 else 6)


def quoted(texts: Iterable[object], most: int = 4) -> str:
    """The first few texts, each in quotation marks."""
    shown = [f'"{str(text)[:40]}"' for text in texts]
    return ", ".join(shown[:most]) + (", ..." if len(shown) > most else "")


def to_type(option: str, value: str) -> str:
    """An option with its value as a shell takes it. `option` may end in "ROLE=COLUMN"."""
    name, _, form = option.partition(",")[0].partition(" ")
    return f"{name} {shlex.quote(form.removesuffix('COLUMN') + value)}"


def more_rows(rows: Counts) -> str:
    """A sentence, with a leading space, about other rows with the same fault."""
    if not len(rows):
        return ""
    listed = ", ".join(map(str, rows[:5])) + (", ..." if len(rows) > 5 else "")
    return f" The same goes for {counted(len(rows), 'more row')} ({listed})."
