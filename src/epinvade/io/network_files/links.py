"""From the rows of a flows table to links in people per day."""

from typing import NamedTuple

import numpy as np

from epinvade.errors import counted
from epinvade.io.network_files.flow_rows import FlowRows
from epinvade.io.network_files.joining import UNKNOWN
from epinvade.io.network_files.options import DAYS_IN, ReadOptions
from epinvade.io.network_files.places import Places
from epinvade.io.tables import Table
from epinvade.io.tables.table import LISTED_FAULTS
from epinvade.io.tables.wording import amount
from epinvade.model.arrays import Counts, Flags, Floats
from epinvade.model.checks import COMMUTER_REMEDY, sends_too_many


class Links(NamedTuple):
    """Flows between positions in the places table, each with the row that gave it."""

    origin: Counts
    destination: Counts
    flow: Floats
    rows: Counts

    def where(self, keep: Flags) -> "Links":
        """Some of the links."""
        if keep.all():
            return self
        return Links(self.origin[keep], self.destination[keep], self.flow[keep], self.rows[keep])


def daily_links(places: Places, flows: FlowRows, found: Counts, options: ReadOptions) -> Links:
    """The flows between different known places, in people per day. Pairs may repeat."""
    table = flows.table
    ends = found[flows.origin], found[flows.destination]
    links = Links(*(ends[::-1] if options.transpose else ends), flows.flow, flows.rows)
    links = links.where(
        (links.origin != UNKNOWN) & (links.destination != UNKNOWN) & (links.flow > 0)
    )
    if (home := links.origin == links.destination).any():
        total = "" if options.rates else f" ({amount(links.flow[home].sum())} people)"
        table.notes.append(
            f"{table.label}: set aside {counted(np.count_nonzero(home), 'flow')} from a place to "
            f"itself{total}, as that is not travel."
        )
    links = links.where(~home)
    if options.undirected:
        links = _both_ways(links, places, table)
    if options.rates:
        links = links._replace(flow=links.flow * np.rint(places.population)[links.origin])
    if options.flows_per != "day":
        links = links._replace(flow=links.flow / DAYS_IN[options.flows_per])
    return links


def _both_ways(links: Links, places: Places, table: Table) -> Links:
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
    return Links(
        np.append(links.origin, single.destination),
        np.append(links.destination, single.origin),
        np.append(links.flow, single.flow),
        np.append(links.rows, single.rows),
    )


def check_outflows(places: Places, links: Links, table: Table, *, commuting: bool) -> None:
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
