"""Matching ids that a spreadsheet or a typist has changed: 6037, 6037.0 and 06037."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

_NUMBER = re.compile(r"0*(\d+)(?:[.,]0*)?")


def loose_form(text: str) -> str:
    """What is left of an id without leading zeros, a trailing ".0", case and stray spaces."""
    folded = " ".join(unicodedata.normalize("NFKC", text).casefold().replace("’", "'").split())
    number = _NUMBER.fullmatch(folded) if len(folded) < 100 else None
    return number[1] if number else folded


class Lookup:
    """Positions in a list of ids, found by the exact spelling or else a loose one."""

    def __init__(self, ids: Iterable[str]) -> None:
        self.ids = list(ids)
        self.exact = {text: position for position, text in reversed(list(enumerate(self.ids)))}

    @cached_property
    def _loose(self) -> dict[str, list[int]]:
        found = defaultdict(list)
        for position, text in enumerate(self.ids):
            if text:
                found[loose_form(text)].append(position)
        return dict(found)

    def candidates(self, text: str) -> list[int]:
        """Every position that the text could mean."""
        return [self.exact[text]] if text in self.exact else self.alike(text)

    def alike(self, text: str) -> list[int]:
        """Every position with the same loose form."""
        return self._loose.get(loose_form(text), [])

    def find(self, text: str) -> int | None:
        """The position that the text means, if it can mean only one."""
        candidates = self.candidates(text)
        return candidates[0] if len(candidates) == 1 else None
