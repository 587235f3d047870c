"""From the rows of a flows table to links in people per day."""

import re
from collections.abc import Sequence
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from epinvade.errors import InputError, counted
from epinvade.io.network_files.flow_rows import FlowRows
from epinvade.io.network_files.joining import UNKNOWN
from epinvade.io.network_files.options import ReadOptions
from epinvade.io.network_files.places import PlaceRows
from epinvade.io.tables import Table
from epinvade.io.tables.periods import DAYS_IN, Periods, periods_covered
from epinvade.io.tables.table import LISTED_FAULTS
from epinvade.io.tables.wording import amount, quoted
from epinvade.model.checks import COMMUTER_REMEDY, sends_too_many
from epinvade.numerics.arrays import Counts, Flags, Floats


class LinkRows(NamedTuple):
    """Flows between positions in the places table, each with the row that gave it."""

    origin: Counts
    destination: Counts
    flow: Floats
    rows: Counts

    def where(self, keep: Flags) -> "LinkRows":
        """Some of the links."""
        if keep.all():
            return self
        return LinkRows(self.origin[keep], self.destination[keep], self.flow[keep], self.rows[keep])


def known_links(flows: FlowRows, found: Counts, options: ReadOptions) -> LinkRows:
    """The flows between different known places, in the table's own unit. Pairs may repeat."""
    table = flows.table
    links = LinkRows(found[flows.origin], found[flows.destination], flows.flow, flows.rows)
    links = links.where(
        (links.origin != UNKNOWN) & (links.destination != UNKNOWN) & (links.flow > 0)
    )
    if (home := links.origin == links.destination).any():
        total = "" if options.rates else f" ({amount(links.flow[home].sum())} people)"
        table.notes.append(
            f"{table.label}: set aside {counted(np.count_nonzero(home), 'flow')} from a place to "
            f"itself{total}, as that is not travel."
        )
    return links.where(~home)


def daily_links(
    places: PlaceRows, files: Sequence[FlowRows], parts: Sequence[LinkRows], options: ReadOptions
) -> LinkRows:
    """The links of all the files, in people per day."""
    table = files[0].table
    links = (
        parts[0] if len(parts) == 1 else LinkRows(*map(np.concatenate, zip(*parts, strict=True)))
    )
    shared = _shared_pairs(parts, len(places.ids))
    periods = [flows.periods for flows in files if flows.periods is not None]
    if shared and "file" not in options.sum_over:
        periods = periods or _periods_of_names(files)
    days = DAYS_IN[options.flows_per]
    if periods and (shared or any(flows.spans_periods for flows in files)):
        try:
            days *= periods_covered(table, periods, options.flows_per, "flows")
        except InputError as error:
            table.faults += error.faults
            return links.where(np.zeros(len(links.flow), dtype=bool))
    elif periods and len(periods[0].values) > 1:
        table.notes.append(
            f"{table.label} has several periods, in {quoted(periods[0].columns)}, but no pair "
            f"is in two of them, so each row was taken as its pair's flow per {options.flows_per}."
        )
    if shared:
        labels = quoted(flows.table.label for flows in files)
        table.notes.append(f"{counted(shared, 'pair')} had flows in more than one of {labels}.")
    if options.undirected:
        links = _both_ways(links, places, table)
    if options.rates:
        links = links._replace(flow=links.flow * np.rint(places.population)[links.origin])
    return links if days == 1 else links._replace(flow=links.flow / days)


def _shared_pairs(parts: Sequence[LinkRows], size: int) -> int:
    """How many pairs are in several files."""
    if len(parts) == 1:
        return 0
    pairs = np.concatenate([np.unique(part.origin * size + part.destination) for part in parts])
    return int(np.count_nonzero(np.unique(pairs, return_counts=True)[1] > 1))


def _periods_of_names(files: Sequence[FlowRows]) -> list[Periods]:
    """The periods of files whose names have a date, a month or a year."""
    pattern = r"(?<!\d)((?:19|20)\d\d)(?:[-_]?([01]\d)(?:[-_]?([0-3]\d))?)?(?!\d)"
    found = [re.search(pattern, PurePath(flows.table.label).name) for flows in files]
    dates = [[part for part in match.groups() if part] for match in found if match]
    if len(dates) < len(files) or len({len(date) for date in dates}) > 1:
        return []
    unit = ("year", "month", "date")[len(dates[0]) - 1]
    return [Periods(("file",), frozenset({("-".join(date),)}), unit) for date in dates]


def _both_ways(links: LinkRows, places: PlaceRows, table: Table) -> LinkRows:
    """Each flow in both directions, but not twice if the file already gives both."""
    size = len(places.ids)
    pairs, first, group = np.unique(
        links.origin * size + links.destination, return_index=True, return_inverse=True
    )
    totals = np.bincount(group, links.flow)
    turned = pairs % size * size + pairs // size
    back = np.minimum(np.searchsorted(pairs, turned), len(pairs) - 1)
    listed = pairs[back] == turned
    unequal = np.flatnonzero(listed & (pairs < turned) & ~np.isclose(totals, totals[back], atol=0))
    for pair in unequal[:LISTED_FAULTS]:
        start, end = (places.ids[at] for at in divmod(pairs[pair], size))
        table.faults.append(
            f'{table.label}, row {links.rows[first[pair]]}: the flow from "{start}" to "{end}" is '
            f"{amount(totals[pair])}, but row {links.rows[first[back[pair]]]} gives "
            f"{amount(totals[back[pair]])} back. Give each pair once, or leave out --undirected."
        )
    if listed.any():
        table.notes.append(
            f"{table.label}: {counted(np.count_nonzero(listed) // 2, 'pair')} of places had a flow "
            "listed in both directions, which was counted once each way."
        )
    single = links.where(~listed[group])
    return LinkRows(
        np.append(links.origin, single.destination),
        np.append(links.destination, single.origin),
        np.append(links.flow, single.flow),
        np.append(links.rows, single.rows),
    )


def check_outflows(places: PlaceRows, links: LinkRows, table: Table, *, commuting: bool) -> None:
    """Report places that more people leave in a day than live there."""
    population = np.rint(places.population)
    outflow = np.bincount(links.origin, links.flow, minlength=len(population)).astype(float)
    empty = (population == 0) & (outflow > 0)
    overfull = sends_too_many(outflow, population) & ~empty

    def describe(place: int) -> str:
        rows = np.unique(links.rows[links.origin == place])
        listed = ", ".join(map(str, rows[:6])) + (", ..." if len(rows) > 6 else "")
        return (
            f'{places.table.label}, row {places.rows[place]}: "{places.ids[place]}" has '
            f"{amount(population[place])} residents, but {amount(outflow[place])} people a day "
            f"leave it ({table.label}, row{'s' * (len(rows) > 1)} {listed})."
        )

    def report(wrong: Flags, remedy: str, listed: int) -> list[str]:
        found = np.flatnonzero(wrong)
        lines = [describe(place) for place in found[:listed]]
        if len(found) > listed:
            lines[-1] += f" The same goes for {counted(len(found) - listed, 'more place')}."
        return [*lines[:-1], f"{lines[-1]} {remedy}"] if lines else []

    table.faults += report(empty, "Give it a population, or remove its flows.", LISTED_FAULTS)
    if commuting:
        table.faults += report(overfull, COMMUTER_REMEDY, LISTED_FAULTS)
    else:
        table.notes += report(overfull, "That can be a rate of diffusion, but not commuting.", 1)
