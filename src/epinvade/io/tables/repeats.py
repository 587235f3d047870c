"""Rows with the same id or pair of ids: what tells them apart, and which may be added up."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from epinvade.errors import InputError, counted, quoted, to_type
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
