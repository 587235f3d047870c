"""Finding the place that each id of the flows means."""

import difflib
from dataclasses import replace

import numpy as np

from epinvade.errors import counted
from epinvade.io.network_files.flow_rows import FlowRows
from epinvade.io.network_files.places import PlaceRows
from epinvade.io.tables.spelling import Lookup
from epinvade.io.tables.wording import amount
from epinvade.numerics.arrays import Counts, Flags

UNKNOWN = -1
_LISTED = 20


def join(places: PlaceRows, flows: FlowRows, *, drop_unknown: bool) -> tuple[PlaceRows, Counts]:
    """The place of each of the flows' labels, and the places with any lost zeros put back."""
    by_id, by_name = Lookup(places.ids), Lookup([] if places.names is None else places.names)
    options = [by_id.candidates(label) for label in flows.labels]
    named = [n for n, label in enumerate(flows.labels) if label and not options[n]]
    if places.names is not None:
        # Unlike ids, names repeat, so an exact spelling does not settle which is meant.
        for number in named:
            options[number] = by_name.alike(flows.labels[number])
    found = np.array([at[0] if len(at) == 1 else UNKNOWN for at in options], dtype=np.int64)

    loose = [
        number
        for number, (label, at) in enumerate(zip(flows.labels, found, strict=True))
        if at != UNKNOWN and label != places.ids[at]
    ]
    if loose:
        label, place = flows.labels[loose[0]], places.ids[found[loose[0]]]
        flows.table.notes.append(
            f"{flows.table.label}: joined {counted(len(loose), 'id')} to the one place that each "
            f'can mean, such as "{label}" to "{place}".'
        )
    _report_unknown(places, flows, options, found, drop_unknown=drop_unknown)
    return _with_zeros(places, flows, found, loose), found


def _with_zeros(places: PlaceRows, flows: FlowRows, found: Counts, loose: list[int]) -> PlaceRows:
    """Where only the places table has lost leading zeros, the flows have the true ids."""
    spellings = np.bincount(found[found != UNKNOWN], minlength=len(places.ids))
    if len({len(label) for label in flows.labels if label.isdigit()}) != 1:
        return places
    ids = places.ids.copy()
    for number in loose:
        label, at = flows.labels[number], found[number]
        if spellings[at] == 1 and label.isdigit() and label == ids[at].zfill(len(label)):
            ids[at] = label
    changed = np.flatnonzero(ids != places.ids)
    if not len(changed) or len(set(ids)) < len(set(places.ids)):
        return places
    places.table.notes.append(
        f"{places.table.label}: put back the leading zeros of {counted(len(changed), 'id')}, "
        f'so "{places.ids[changed[0]]}" is now "{ids[changed[0]]}".'
    )
    return replace(places, ids=ids)


def _report_unknown(
    places: PlaceRows,
    flows: FlowRows,
    options: list[list[int]],
    found: Counts,
    *,
    drop_unknown: bool,
) -> None:
    table, labels = flows.table, flows.labels
    unknown: Flags = (found == UNKNOWN) & np.array(
        [drop_unknown or bool(label) for label in labels], dtype=bool
    )
    if not unknown.any():
        return
    lost = np.flatnonzero(unknown[flows.origin] | unknown[flows.destination])
    cost = float(np.nansum(flows.flow[lost]))
    share = f"{amount(cost)} ({100 * cost / max(np.nansum(flows.flow), 1e-300):.3g}% of all flow)"
    first_rows = _first_rows(flows, lost)
    numbers = sorted(np.flatnonzero(unknown), key=lambda number: first_rows[number])
    if drop_unknown:
        example = labels[numbers[0]] or "(blank)"
        table.notes.append(
            f"{table.label}: dropped {counted(len(numbers), 'unknown place')}, such as "
            f'"{example}", and so {counted(len(lost), "flow")} that add up to {share}.'
        )
        numbers = [number for number in numbers if options[number]]

    unused = np.setdiff1d(np.arange(len(places.ids)), found)
    for number in numbers[:_LISTED]:
        where = f'{table.label}, row {first_rows[number]}: "{labels[number][:80]}"'
        if options[number]:
            meant = " or ".join(f'"{places.ids[at]}"' for at in options[number][:4])
            table.faults.append(f"{where} could be {meant} in {places.table.label}. Write its id.")
        else:
            near = _near(labels[number][:80], list(places.ids[unused]), list(places.ids))
            table.faults.append(f"{where} is not in {places.table.label}{near}.")
    if numbers and not drop_unknown:
        idle = ", ".join(f'"{place}"' for place in places.ids[unused[:10]])
        table.faults.append(
            f"{table.label}: in all, {counted(len(numbers), 'unknown place')} in "
            f"{counted(len(lost), 'flow')}. Correct them, add them to {places.table.label}, or "
            "give --name-map a table of from and to. --drop-unknown would lose "
            f"{share}."
            + (f" No flow names {idle}{', ...' * (len(unused) > 10)}." if idle else "")
            + _prefix_hint(labels[numbers[0]], list(places.ids))
        )


def _prefix_hint(label: str, ids: list[str]) -> str:
    """Where one table has blocks and the other their counties, the option that merges them."""
    for place in ids:
        short, long = sorted((label, place), key=len)
        if 1 < len(short) < len(long) and long.startswith(short) and long[-1].isdigit():
            return f' If "{long}" is part of "{short}", give --id-prefix {len(short)}.'
    return ""


def _first_rows(flows: FlowRows, entries: Counts) -> Counts:
    if flows.label_rows is not None:
        return flows.label_rows
    rows = np.full(len(flows.labels), np.iinfo(np.int64).max)
    for end in (flows.origin, flows.destination):
        np.minimum.at(rows, end[entries], flows.rows[entries])
    return rows


def _near(label: str, unused: list[str], ids: list[str]) -> str:
    """The nearest ids. A place that no flow names is the likeliest to be meant."""
    folded = label.casefold()
    for pool in (unused[:5000], ids[:5000]):
        by_folded = {place.casefold()[:80]: place for place in pool}
        near = [text for text in by_folded if len(text) > 5 and text in folded][:3]
        near = near or difflib.get_close_matches(folded, by_folded, n=2, cutoff=0.7)
        if near:
            return ", which has " + " and ".join(f'"{by_folded[text]}"' for text in near)
    return ""
