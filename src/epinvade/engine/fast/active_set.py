"""A set of places or cells that can be walked and emptied at the cost of its size."""

from typing import NamedTuple

import numpy as np

from epinvade.numerics.arrays import Records
from epinvade.numerics.compiling import inlined


class Roster(NamedTuple):
    """The first `size[0]` of `members` are in the set, and marked in `listed`."""

    members: Records
    listed: Records
    size: Records


def new_roster(capacity: int) -> Roster:
    """An empty roster for members from 0 to `capacity`."""
    size = np.zeros(17, np.uint64)[8:9]  # Padded, so that threads never share its cache line.
    return Roster(np.zeros(capacity + 1, np.uint32), np.zeros(capacity, np.uint8), size)


@inlined
def enlist(roster: Roster, member: int) -> None:
    """Add a member if it is not there, without a branch."""
    roster.members[roster.size[0]] = member
    roster.size[0] += np.uint64(1) - roster.listed[member]
    roster.listed[member] = 1


@inlined
def size_of(roster: Roster) -> int:
    """How many members there are."""
    return int(np.int64(roster.size[0]))


@inlined
def empty(roster: Roster) -> None:
    """Remove every member."""
    for index in range(size_of(roster)):
        roster.listed[roster.members[index]] = 0
    roster.size[0] = 0
