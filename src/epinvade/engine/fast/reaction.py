"""The reactions of a block of cells, driven by the rules and done an exit at a time.

Each loop runs along the block with no branch in it, so the generality of the rules is paid for
once a block and not once a place.
"""

from typing import NamedTuple

import numpy as np

from epinvade.engine.fast.active_set import Roster
from epinvade.engine.transitions import CONTACT, SPONTANEOUS, VACCINATION, Rules
from epinvade.numerics.arithmetic import chance_of_any, exp, log
from epinvade.numerics.arrays import Floats, Records
from epinvade.numerics.binomial import BLOCK, BlockSampler, draw_block
from epinvade.numerics.compiling import inlined, subroutine

FACTOR, LEFT, TRIALS, CHANCE, DRAWN, CASES, STAYS_AWAKE = range(7)
"""The rows of a block's `room`."""

_TINY = 1e-300


class Block(NamedTuple):
    """Up to BLOCK cells side by side: rows are states, groups or exits, and columns are cells."""

    cells: Records
    homes: Records
    places: Records
    chosen: Records
    before: Floats
    after: Floats
    met: Floats
    crowd: Floats
    chance: Floats
    taken: Floats
    room: Floats


def new_block(rules: Rules) -> Block:
    """A block for one thread, with the chances of the spontaneous exits filled in for good."""
    exits = rules.exits
    given_no_earlier = np.minimum(exits["chance"] / np.maximum(1 - exits["earlier"], _TINY), 1)
    cells, homes, places, chosen = np.zeros((4, BLOCK), np.uint32)
    return Block(
        cells=cells,
        homes=homes,
        places=places,
        chosen=chosen,
        before=np.zeros((len(rules.states), BLOCK)),
        after=np.zeros((len(rules.states), BLOCK)),
        met=np.zeros((len(rules.states), BLOCK)),
        crowd=np.zeros((rules.groups, BLOCK)),
        chance=np.repeat((given_no_earlier * (exits["kind"] == SPONTANEOUS))[:, None], BLOCK, 1),
        taken=np.zeros(len(exits)),
        room=np.zeros((7, BLOCK)),
    )


@inlined
def take_cells(block: Block, roster: Roster, first: int, end: int) -> int:
    """Fill the block with a roster's members from `first` on. Returns how many."""
    size = min(BLOCK, end - first)
    members = roster.members[first:]
    for slot in range(size):
        block.cells[slot] = members[slot]
        block.room[STAYS_AWAKE, slot] = 0.0
    return size


@inlined
def gather(block: Block, counts: Floats, size: int) -> None:
    """Copy the cells' people into `before`."""
    for state in range(counts.shape[1]):
        for slot in range(size):
            block.before[state, slot] = counts[block.cells[slot], state]


@inlined
def list_drawn(block: Block, size: int) -> int:
    """List in `chosen` the slots whose DRAWN is not zero, without a branch. Returns how many."""
    count = 0
    for slot in range(size):
        block.chosen[np.uint64(count)] = slot
        count += block.room[DRAWN, slot] > 0
    return count


@inlined
def put_back(block: Block, states: Records, counts: Floats, roster: Roster, size: int) -> None:
    """Store `after`, and list again the cells in which something can still happen."""
    stays = block.room[STAYS_AWAKE]
    for state in range(len(states)):
        restless = states[state].restless
        for slot in range(size):
            counts[block.cells[slot], state] = block.after[state, slot]
            stays[slot] += restless & (block.after[state, slot] >= 1)
    kept = roster.size[0]
    for slot in range(size):
        roster.members[kept] = block.cells[slot]
        roster.listed[block.cells[slot]] = stays[slot] > 0
        kept += np.uint64(stays[slot] > 0)
    roster.size[0] = kept


@subroutine
def assess_risk(rules: Rules, block: Block, size: int) -> None:
    """The chance of each contact exit, from those present in `before`, `crowd` and FACTOR."""
    factor, total = block.room[FACTOR], block.room[LEFT]
    if rules.exponent != 0 or rules.adjusted:
        _sum_rows(block.crowd, 0, rules.groups, total, size)
        for slot in range(size):
            factor[slot] *= exp(rules.exponent * log(max(total[slot], 1.0) * (1 / rules.reference)))
    for index in range(len(rules.exits)):
        for slot in range(size if rules.exits[index].kind == CONTACT else 0):
            block.chance[index, slot] = 0.0
    for index in range(len(rules.terms)):
        term = rules.terms[index]
        hazard, met, weight = block.chance[term.exit], block.before[term.via], term.weight
        crowd = total if rules.adjusted else block.crowd[rules.states[term.via].group]
        for slot in range(size):
            hazard[slot] += weight * factor[slot] * met[slot] / max(crowd[slot], 1.0)
    for index in range(len(rules.exits)):
        way, chance = rules.exits[index], block.chance[index]
        if way.kind != CONTACT:
            continue
        if index == _first_contact(rules.exits, index):
            _sum_rows(block.chance, index, way.last_sibling + 1, total, size)
        for slot in range(size):
            chance[slot] *= chance_of_any(total[slot]) / max(total[slot], _TINY)


@inlined
def offer_vaccine(rules: Rules, block: Block, vaccination: Floats, size: int) -> None:
    """The chance of each vaccination exit in the block's places."""
    for index in range(len(rules.exits)):
        way = rules.exits[index]
        for slot in range(size if way.kind == VACCINATION else 0):
            chance = vaccination[block.cells[slot], rules.states[way.source].group]
            block.chance[index, slot] = min(chance / max(1 - way.earlier, _TINY), 1.0)
            block.room[STAYS_AWAKE, slot] += chance


@subroutine
def react(
    rules: Rules, block: Block, sampler: BlockSampler, size: int, only_carriers: bool
) -> None:
    """Draw every exit from `before`. Gives `after`, CASES by cell, `taken` by exit,
    and in `met` those who left each state by a contact.
    """
    left, trials, chance = block.room[LEFT], block.room[TRIALS], block.room[CHANCE]
    drawn, cases = block.room[DRAWN], block.room[CASES]
    for state in range(len(rules.states)):
        for slot in range(size):
            block.after[state, slot] = block.before[state, slot]
    for slot in range(size):
        cases[slot] = 0.0
    for index in range(len(rules.exits)):
        way, own = rules.exits[index], block.chance[index]
        block.taken[index] = 0.0
        if only_carriers and not rules.states[way.source].carrier:
            continue
        people = block.before[way.source] if index == way.first_sibling else left
        # Contact exits compete: each is drawn given that those before it were not taken.
        _sum_rows(block.chance, _first_contact(rules.exits, index), index, chance, size)
        exposures = 0
        for slot in range(size):
            # Expected travel leaves fractions of people. Their risk falls on the whole ones.
            trials[slot] = np.floor(max(people[slot], 0.0))
            exposed = own[slot] * max(people[slot], 0.0)
            chance[slot] = min(exposed / max(trials[slot] * (1 - chance[slot]), _TINY), 1.0)
            exposures += exposed > 0
            drawn[slot] = 0.0
        # An exit that nobody can take uses no random numbers, so a measure that has yet to begin
        # leaves the run as it would be without it.
        if exposures > 0:
            draw_block(sampler, trials, chance, drawn, size)
        source, target, is_case = block.after[way.source], block.after[way.target], way.is_case
        taken = 0
        for slot in range(size):
            left[slot] = people[slot] - drawn[slot]
        for slot in range(size):
            source[slot] -= drawn[slot]
            target[slot] += drawn[slot]
            cases[slot] += is_case * drawn[slot]
            taken += int(drawn[slot])
        block.taken[index] = taken
        met, is_first = block.met[way.source], index == _first_contact(rules.exits, index)
        for slot in range(size if way.kind == CONTACT else 0):
            met[slot] = (0.0 if is_first else met[slot]) + drawn[slot]


@inlined
def _first_contact(exits: Records, index: int) -> int:
    """The first of the contact exits that share this exit's source; itself if it is not one."""
    while index > exits[index].first_sibling and exits[index - 1].kind == CONTACT:
        index -= 1
    return index


@inlined
def _sum_rows(rows: Floats, first: int, end: int, total: Floats, size: int) -> None:
    for slot in range(size):
        total[slot] = 0.0
    for index in range(first, end):
        row = rows[index]
        for slot in range(size):
            total[slot] += row[slot]
