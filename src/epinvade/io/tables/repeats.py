"""Rows that would be counted twice: repeated ids or pairs of ids, and sums of other rows.

Some rows add up by chance, in any large table and in any with round numbers. So a row is believed
to be a sum, as a state is among its counties, only with a second sign: its name, its id, no flow of
its own, or that sums cover the whole table.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from epinvade.errors import InputError, amount, counted, more_rows, quoted, to_type
from epinvade.io.tables.columns import Column, Positions, is_unnamed, plain_name
from epinvade.io.tables.layout import TOTAL
from epinvade.io.tables.numbers import looks_numeric
from epinvade.io.tables.periods import Periods, find_periods, period_unit
from epinvade.io.tables.rows import rows_option
from epinvade.io.tables.table import Table
from epinvade.numerics.arrays import Counts, Flags, Floats

ALL = re.compile(
    r"(?i)_?t|tot|(.* )?(total[ei]?|totaal|insgesamt)\b.*|(all|both|tous|toutes|alle|ambos)\b.*"
    r"|ensemble|gesamt|zusammen|persons|overall|totalt|i alt|yhteensä|ogółem|celkem|всего"
    r"|[総总總合][数數計计]|男女計"
)
"""What a category of everybody may be called. A "T" may also be a train, so the numbers decide."""

_MEASURES = (
    *("unit", "units", "measure", "measures", "measuresname", "variable", "indicator"),
    *("statistic", "statistics", "scenario", "variant", "replicate", "draw", "simulation"),
)
_MOST_CATEGORIES = 50

_MOST_LEVELS = 6
_LEVEL_COLUMNS = 12
_LISTED_IDS = 100
_MOST_ROUNDED = 20_000  # Rows. A second search would double the time to read a larger table.


def sum_pairs(
    table: Table,
    pairs: Counts,
    flow: Floats | None,
    used: Collection[int],
    summed: Collection[int],
    role: str,
) -> tuple[Flags, Periods | None]:
    """The rows to add up for each pair, and their periods if a pair has several.

    `flow` is None if each row is one trip. `used` are the columns of the pairs and flows, and
    `summed` those that the user said to add up.
    """
    others = [n for n in range(len(table.header)) if n not in used]
    keep, what = np.ones(len(table), dtype=bool), "cell" if role == "cells" else "pair"
    # Most lists have no repeats, and a plain sort shows that soonest.
    if not others or np.diff(np.sort(pairs)).all():
        return keep, None
    _, first, group = np.unique(pairs, return_index=True, return_inverse=True)
    differing = _differing(table, others, first, group)
    periods = find_periods(table, [n for n in differing if n not in summed])
    kinds = [n for n in differing if period_unit(table, n) is None]
    if flow is None:
        return keep, periods
    for position in kinds:
        if plain_name(table.header[position]) in _MEASURES and position not in summed:
            name, texts = table.name(position), table.categories(position)[1]
            raise InputError(
                f'{table.label}: rows of one {what} differ in "{name}" ({quoted(texts)}), so they '
                f"cannot be added up. Keep one, as with {rows_option(role, f'{name}={texts[0]}')}."
            )
        keep &= _without_parts(table, position, group, np.where(keep, flow, np.nan), role)
    added = _differing(table, kinds, first, group, keep)
    if named := [
        table.name(n) for n in added if not is_unnamed(table.header[n]) or not table.has_header
    ]:
        example = f"{named[0]}={table.text(added[[*map(table.name, added)].index(named[0])])[0]}"
        table.notes.append(
            f"{table.label}: rows of one {what} that differ in {quoted(named, 6)} were added up. "
            f"To keep only some, give such as {rows_option(role, example)}."
        )
    return keep, periods


def sum_ids(
    table: Table,
    column: Column,
    at: Positions,
    people: Floats | None,
    *,
    role: str,
    used: Collection[int],
    summed: Collection[int] | None = None,
    among: Flags | None = None,
) -> Flags:
    """The rows to add up for each id. Rows that the `summed` columns do not tell apart are a fault.

    `summed` is None where rows cannot be added up, and only the rows `among` are looked at.
    """
    ids, texts = table.categories(at)
    keep = np.ones(len(table), dtype=bool)
    apart = ~keep if among is None else ~among
    if "" in texts:
        apart |= ids == texts.index("")
    ids = key = np.where(apart, len(texts) + np.arange(len(ids)), ids)
    for position in summed or ():
        key = _split(key, table.categories(position)[0])
        if people is not None:
            keep &= _without_parts(table, position, ids, np.where(keep, people, np.nan), role)
    _, first, group = np.unique(key, return_index=True, return_inverse=True)
    if len(repeats := np.flatnonzero(first[group] != np.arange(len(key)))):
        others = [n for n in range(len(table.header)) if n not in used]
        differing = _differing(table, others, first, group)
        index = repeats[0]
        table.faults.append(
            f'{table.label}, row {table.rows[index]}: the id "{texts[ids[index]]}" is also on row '
            f"{table.rows[first[group[index]]]}. In all, {counted(len(repeats), 'row')} had an id "
            "that is on an earlier row. "
            + _remedy(table, column, at, group, differing, role, summed)
        )
    return keep


def _split(group: Counts, codes: Counts) -> Counts:
    return np.unique(group * (codes.max() + 1) + codes, return_inverse=True)[1]


def _differing(
    table: Table, positions: Sequence[int], first: Counts, group: Counts, keep: Flags | None = None
) -> list[int]:
    """The columns that differ among the rows of some group."""
    if len(first) == len(group):
        return []
    rows = np.arange(len(group)) if keep is None else np.flatnonzero(keep)
    one = np.zeros(len(first), dtype=np.int64)
    one[group[rows]] = rows
    codes = ((position, table.categories(position)[0]) for position in positions)
    return [position for position, code in codes if (code[rows] != code[one[group[rows]]]).any()]


def _without_parts(table: Table, position: int, group: Counts, values: Floats, role: str) -> Flags:
    """The rows that are left when each group with a category for everybody keeps only that."""
    codes, texts = table.categories(position)
    known, values = ~np.isnan(values), np.nan_to_num(values)
    named = [n for n, text in enumerate(texts) if ALL.fullmatch(text)]
    sums = np.bincount(codes, values)
    largest = [int(sums.argmax())] if len(texts) <= _MOST_CATEGORIES else []
    for code in dict.fromkeys([*sorted(named, key=lambda n: -sums[n])[:3], *largest]):
        is_whole, name, text = codes == code, table.name(position), texts[code]
        whole, parts = (np.bincount(group, values * rows) for rows in (is_whole, ~is_whole))
        wholes, count = (np.bincount(group, known & rows) for rows in (is_whole, ~is_whole))
        both = (wholes > 0) & (count > 0)
        if not both.any():
            continue
        whole, parts, several = whole[both], parts[both], (count >= 2 * wholes)[both]
        # Parts may be rounded or suppressed, and may overlap, but none exceeds the whole.
        exceeds = (np.bincount(group, values * is_whole)[group] < values)[both[group]].any()
        is_close = abs(whole.sum() - parts.sum()) <= 0.05 * whole.sum()
        is_plain = TOTAL.fullmatch(text) or (len(text) > 3 and not exceeds)
        if code in named and (is_plain or (is_close and not exceeds)):
            keep = is_whole | ~both[group]
            table.notes.append(
                f'{table.label}: kept the rows with {name} "{text}", and left out '
                f"{counted(np.count_nonzero(~keep), 'row')} of their parts."
            )
            return np.asarray(keep)
        # Offices round or perturb each cell by a few people.
        gap = np.abs(whole - parts)
        is_rounded = several.sum() > 2 and gap.mean() <= min(5, 0.05 * whole.mean())
        is_sum = is_rounded or (several.sum() > 1 and (gap <= 1e-3 * parts).all())
        if is_sum and whole.any() and (position,) not in table.kept_whole:
            raise InputError(
                f'{table.label}: the rows with {name} "{text}" are the sum of the others. '
                f"Keep them alone with {rows_option(role, f'{name}={text}')}, or if that is by "
                f"chance give {rows_option(role, f'{name}=*')}."
            )
    return np.ones(len(codes), dtype=bool)


def _remedy(
    table: Table,
    column: Column,
    at: Positions,
    group: Counts,
    differing: list[int],
    role: str,
    summed: Collection[int] | None,
) -> str:
    """The fewest columns that tell repeated ids apart, and the options that settle each."""
    found = {position: table.categories(position) for position in differing}
    ids, shown, rows, to_sum, id_parts = table.categories(at)[0], [], [], [], [table.name(at)]
    for position in sorted(found, key=lambda n: (period_unit(table, n) is None, len(found[n][1]))):
        (codes, texts), name = found[position], table.name(position)
        finer = _split(group, codes)
        if finer.max() == group.max() or len(texts) == len(table) > 2:
            continue
        # One row of the first kind stands above several of another, as an area above its counties.
        crowded = np.bincount(codes, np.bincount(finer)[finer] > 1)
        is_level = not crowded[0] and crowded.sum() > len(codes) / 4
        group = finer
        shown.append(f'"{name}" ({quoted(texts)})')
        # An age or a year recurs for most ids, unlike the state of two towns with one name.
        recurs = _split(ids, codes).max() + 1 >= 1.5 * (ids.max() + 1)
        if period_unit(table, position) is not None:
            rows.append(f"{name}={max(texts, key=lambda text: (len(text), text))}")
        elif totals := [text for text in texts if ALL.fullmatch(text) and recurs]:
            rows.append(f"{name}={totals[0]}")
        elif is_level and recurs:
            rows.append(f"{name}={texts[0]}")
            break
        elif not recurs:
            id_parts.append(name)
        elif summed is None or plain_name(name) in _MEASURES:
            rows.append(f"{name}={texts[0]}")
        else:
            to_sum.append(name)
    options = [rows_option(role, condition) for condition in rows]
    if to_sum:
        options.append(to_type("--sum-over", ",".join([*map(table.name, summed or ()), *to_sum])))
    unique = [
        table.name(position)
        for position, (_, texts) in found.items()
        if len(texts) == len(table) and not any(map(looks_numeric, texts[:20]))
    ]
    other_id = to_type(column.option, "+".join(unique[:1] or id_parts))
    if not unique and len(id_parts) == 1:
        other_id = f"{column.option} (two columns as state+county)"
    names = ", ".join(shown) or quoted(map(table.name, differing))
    return (
        (f"The rows differ in {names}. " if names else "")
        + (f"Give {' '.join(options)}" if options else "Keep one row for each id")
        + f", or choose another id with {other_id}."
    )


class _Sums(NamedTuple):
    """Rows that equal the sum of others, and those others."""

    parents: Flags
    parts: Flags
    by_id: bool = False


def check_parents(
    table: Table, at: Positions, people: Floats, *, role: str, idle: Flags | None = None
) -> None:
    """Add a fault if some rows are sums of others. `idle` are the rows that no flow names."""
    ids = table.text(at).astype(str)
    # Repeated ids are reported as such.
    if len(ids) < 3 or at in table.kept_whole or len(set(ids)) < len(ids):
        return
    size = np.rint(np.nan_to_num(people)).astype(np.int64)
    if not size.any():
        return
    doubts = []
    exact = list(_candidates(table, ids, size, idle, 0))
    # Figures that are rounded one by one agree only nearly, so they must cover the table.
    grain = max(int(np.gcd.reduce(size)), 3)
    rounded = _candidates(table, ids, size, idle, grain) if len(ids) <= _MOST_ROUNDED else ()
    covering = (sums for sums in chain(exact, rounded) if _covers(sums, size))
    for sums in chain(covering, (sums for sums in exact if not _covers(sums, size))):
        parents, parts = sums.parents, sums.parts
        if _is_believed(sums, table, size, idle):
            break
        doubts += [np.argmax(parents)] if _covers(sums, size) else []
    else:
        if idle is None or not _has_rough_total(size, idle):
            # Two round numbers add up to a third too often to be worth a word.
            table.notes += [
                f'{table.label}, row {table.rows[row]}: "{ids[row]}" has as many people as other '
                "rows together. If it is their sum, leave it out with "
                f"{rows_option(role, f'{table.name(at)}!={ids[row]}')}."
                for row in doubts[:1]
                if len(ids) > 3 or (idle is not None and idle[row])
            ]
            return
        parents, parts = idle, ~idle
    rows = np.flatnonzero(parents)
    rows = rows[np.argsort(-size[rows], kind="stable")]
    others = more_rows(np.sort(table.rows[rows[1:]])) if parents is not idle else ""
    table.faults.append(
        f'{table.label}, row {table.rows[rows[0]]}: "{ids[rows[0]]}" is the sum of other rows '
        f"({amount(size[rows[0]])} people), so it is not a place.{others} Leave out "
        f"{counted(len(rows), 'row')}"
        f"{' that no flow names' * (parents is idle)} with "
        f"{rows_option(role, _condition(table, at, ids, parents, parts))}. If every row is a "
        f"place, give {rows_option(role, f'{table.name(at)}=*')}."
    )


def _agree(whole: Counts, total: Counts, count: Counts | int, grain: int) -> Flags:
    """Whether wholes equal totals of `count` parts, but for the rounding of each to `grain`."""
    return np.asarray(np.abs(whole - total) <= np.minimum(grain * np.sqrt(count), 0.005 * whole))


def _candidates(
    table: Table, ids: np.ndarray, size: Counts, idle: Flags | None, grain: int
) -> Iterator[_Sums]:
    """Every set of rows that add up, the more telling kinds first."""
    by_order = [] if idle is None or not idle.any() else list(_by_order(size, idle, grain))
    by_order += _by_order(size, size > 0, grain)
    by_level = _by_level(table, ids, size, grain)
    for parents, parts, by_id in (*_by_id(ids, size, grain), *by_level, *by_order):
        parts = parts & ~parents
        if parents.any() and np.count_nonzero(parts) > 1:
            # Above the regions there may be one more row, for the whole country.
            top = ~parents & ~parts & _agree(size, size[~parents].sum() - size, len(size), grain)
            yield _Sums(parents | top, ~parents & ~top if top.any() else parts, by_id)


def _covers(sums: _Sums, size: Counts) -> bool:
    return bool(size[sums.parts].sum() >= 0.8 * size[~sums.parents].sum())


def _is_believed(sums: _Sums, table: Table, size: Counts, idle: Flags | None) -> bool:
    parents, parts, _ = sums
    count, covers = np.count_nonzero(parts), _covers(sums, size)
    if covers:
        for cells in table.cells[:_LEVEL_COLUMNS]:
            names = [str(cell) for cell in cells.filter(parents).to_pylist()]
            if all(len(name) > 2 and ALL.fullmatch(name) for name in names) and not any(
                ALL.fullmatch(str(cell)) for cell in cells.filter(parts)[:50].to_pylist()
            ):
                return True
    # A sum of round numbers is hit far more easily than one that must agree to the last person.
    chance = np.gcd.reduce(size) / max(float(np.median(size[parts])), 1)
    is_unlikely = chance < 0.002
    if idle is not None and idle[parents].all() and not idle[parts].all():
        is_rare = chance * np.count_nonzero(idle) < 0.002
        return bool(is_rare or (covers and (sums.by_id or count > 2)))
    if sums.by_id:
        return bool(covers and (is_unlikely or count > 2))
    if idle is None:
        return bool(covers and count > 2 and (is_unlikely or len(set(size[parts])) == count))
    return bool(covers and is_unlikely and count > 4)


def _by_id(ids: np.ndarray, size: Counts, grain: int) -> Iterator[_Sums]:
    """Ids that begin their parts' ids, as DE1 and 06000 do. Each level below adds the sum once."""
    order = np.argsort(ids)
    ordered, running = ids[order], np.append(0, np.cumsum(size[order]))
    parents, edges = np.zeros(len(ids), dtype=bool), np.zeros(len(ids) + 1, dtype=np.int64)
    rows, stems = np.flatnonzero(size > 0), ids[size > 0]
    while len(rows):
        start, end = (np.searchsorted(ordered, s) for s in (stems, np.char.add(stems, "\uffff")))
        total = running[end] - running[start]
        levels = np.rint(total / size[rows]).astype(np.int64)
        hit = _agree(levels * size[rows], total, end - start, grain)
        hit &= (levels > 1) & (levels <= _MOST_LEVELS) & (ordered[start] == ids[rows])
        # Among places of one size, any id that ends in 0 would pass.
        hit &= (end - start > levels) | (len(set(size)) > len(size) / 2)
        parents[rows[hit]] = True
        np.add.at(edges, start[hit], 1)
        np.add.at(edges, end[hit], -1)
        shorter = np.char.endswith(stems, "0") & ~hit
        rows, stems = rows[shorter], np.array([stem[:-1] for stem in stems[shorter]], dtype=str)
    yield _Sums(parents, (np.cumsum(edges)[:-1] > 0)[np.argsort(order)], by_id=True)


def _by_level(table: Table, ids: np.ndarray, size: Counts, grain: int) -> Iterator[_Sums]:
    """Kinds of row, by a column or by the length of the id, that each add up to everybody."""
    columns = (table.categories(n)[0] for n in range(min(len(table.header), _LEVEL_COLUMNS)))
    for level in (*columns, np.unique(np.char.str_len(ids), return_inverse=True)[1]):
        if 0 < level.max() < _MOST_LEVELS:
            totals, counts = np.bincount(level, size), np.bincount(level)
            finest = counts.argmax()
            coarser = _agree(totals, totals[finest], len(size), grain)
            coarser &= 2 * counts <= counts[finest]
            yield _Sums(coarser[level], level == finest)


def _by_order(size: Counts, among: Flags, grain: int) -> Iterator[_Sums]:
    """Rows that equal all the others, or the rows right after them, or right before them."""
    whole = _agree(size, size.sum() - size, len(size), grain) & among
    if grain:
        # A country may also have a few people who are in none of its regions.
        whole |= among & (abs(2 * size - size.sum()) < 0.0005 * size) & (len(size) > 5)
        whole[1:-1] = False
    yield _Sums(whole & (whole.sum() == 1), ~whole)
    for step in (1, -1):
        running = np.cumsum(size[::step])
        target = running + size[::step]
        # The run that ends nearest to the target.
        last = np.searchsorted((running[:-1] + running[1:]) / 2, target)
        count = np.maximum(last - np.arange(len(size)), 0)
        hit = _agree(size[::step], running[last] - running, count, grain) & (count > 1)
        parents, parts = np.zeros((2, len(size)), dtype=bool)
        for row in np.flatnonzero(hit & among[::step]):
            if not parts[row]:
                parents[row], parts[row + 1 : last[row] + 1] = True, True
        yield _Sums(parents[::step], parts[::step])


def _has_rough_total(size: Counts, idle: Flags) -> bool:
    """Whether a row without flows has about everybody else, as "World" has among countries."""
    active = size[~idle]
    within = 0.02 if len(active) >= 10 else 0.005
    is_near = abs(size[idle].max(initial=0) - active.sum()) < within * active.sum()
    return bool(is_near and len(active) >= max(3, int(idle.sum())))


def _condition(table: Table, at: Positions, ids: np.ndarray, parents: Flags, parts: Flags) -> str:
    """A condition that leaves out the parents: by a column that tells them apart, or by id."""
    for position in range(min(len(table.header), _LEVEL_COLUMNS)):
        codes, texts = table.categories(position)
        above, below = set(codes[parents]), set(codes[parts])
        if not above & below and len(below) == 1 and len(texts) <= _MOST_LEVELS:
            return f"{table.name(position)}={texts[below.pop()]}"
    name, lengths = table.name(at), np.char.str_len(ids)
    if np.count_nonzero(parents) > 3:
        for ending in (ids[parents][0][-count:] for count in range(1, 9)):
            if (np.char.endswith(ids, ending) == parents)[parents | parts].all():
                return f"{name}!=*{ending}"
        if lengths[parents].max() < lengths[~parents].min():
            return f"{name}={'?' * lengths[~parents].min()}*"
    return f"{name}!={'|'.join(ids[parents][:_LISTED_IDS])}"
