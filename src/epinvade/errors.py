"""The error that bad input raises, and help in wording messages."""

import difflib
import importlib
import shlex
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any, SupportsInt


class InputError(ValueError):
    """Something that the user gave cannot be used.

    Each of `faults` says where, what is wrong, and what to do about it.
    """

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        if len(self.faults) == 1:
            return self.faults[0]
        return "\n".join([f"{len(self.faults)} problems:", *(f"- {f}" for f in self.faults)])


def raise_faults(faults: Iterable[str]) -> None:
    """Raise one report for all the faults, if there are any."""
    found = tuple(dict.fromkeys(faults))
    if found:
        raise InputError(*found)


def faults_of(where: str, check: Callable[..., object], *arguments: Any) -> list[str]:
    """The faults that a call raises, each led by where it lies."""
    faults: list[str] = []
    with collecting(faults, where):
        check(*arguments)
    return faults


@contextmanager
def collecting(faults: list[str], where: str = "") -> Iterator[None]:
    """Add any faults that the block raises to a list, each led by where it lies, and go on."""
    try:
        yield
    except InputError as error:
        faults += [f"{where}: {fault}" if where else fault for fault in error.faults]


def import_extra(module: str, extra: str, purpose: str = "") -> Any:
    """A library of one of the package's extras, or a message that says how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        need = f"{purpose} needs the {extra} extra" if purpose else f"This needs {module}"
        raise InputError(f'{need}. Install it with: pip install "epinvade[{extra}]"') from None


def counted(count: SupportsInt, noun: str) -> str:
    """A count with its noun, as in "1 row" and "1,204 rows"."""
    return f"{int(count):,} {noun}{'' if count == 1 else 's'}"


def number(value: float, digits: int = 3) -> str:
    """So many significant figures, or the nearest whole number if that is longer."""
    return f"{value:,.0f}" if 10**digits - 0.5 <= abs(value) < 1e15 else f"{value:,.{digits}g}"


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence, with a leading space, that names the nearest choices; empty if none is near."""
    by_folded = {choice.casefold(): choice for choice in choices}
    near = difflib.get_close_matches(word.casefold(), by_folded, n=3)
    if not near:
        return ""
    likeness = [difflib.SequenceMatcher(None, word.casefold(), match).ratio() for match in near]
    near = [match for match, ratio in zip(near, likeness, strict=True) if ratio > likeness[0] - 0.1]
    return " Did you mean " + " or ".join(f'"{by_folded[match]}"' for match in near) + "?"


def amount(value: float) -> str:
    """A number of people, with decimals only when it is small."""
    return number(value, 3 if 1000 <= abs(value) < 1e15 else 6)


def first_few(items: Collection[object], most: int) -> str:
    """The first items with commas between, and dots for any others."""
    return ", ".join(map(str, islice(items, most))) + (", ..." if len(items) > most else "")


def quoted(texts: Iterable[object], most: int = 4) -> str:
    """The first few texts, each in quotation marks."""
    return first_few([f'"{str(text)[:40]}"' for text in texts], most)


def to_type(option: str, value: str) -> str:
    """An option with its value as a shell takes it. `option` may end in "ROLE=COLUMN"."""
    name, _, form = option.partition(",")[0].partition(" ")
    return f"{name} {shlex.quote(form.removesuffix('COLUMN') + value)}"


def more_rows(rows: Collection[object]) -> str:
    """A sentence, with a leading space, about other rows with the same fault."""
    if not len(rows):
        return ""
    return f" The same goes for {counted(len(rows), 'more row')} ({first_few(rows, 5)})."
