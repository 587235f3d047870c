"""Reading both tables, and putting every fault of either in one report."""

from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np

from epinvade.errors import InputError, counted, raise_faults
from epinvade.io.network_files.flow_rows import FlowRows
from epinvade.io.network_files.flows import read_flows
from epinvade.io.network_files.joining import UNKNOWN, join
from epinvade.io.network_files.links import Links, check_outflows, daily_links
from epinvade.io.network_files.name_map import NameMap, merged
from epinvade.io.network_files.options import FLOW_KEYS, ReadOptions
from epinvade.io.network_files.places import Places, read_places
from epinvade.io.network_files.spelling import Lookup
from epinvade.io.tables.wording import amount
from epinvade.model.arrays import Counts
from epinvade.model.network import Network


def assemble(
    places_source: Any, flows_source: Any, options: ReadOptions, *, commuting: bool
) -> Network:
    """The network of two tables. If `commuting`, more leavers than residents is a fault."""
    places, flows, name_map = _read_all(places_source, flows_source, options)
    unmerged = places
    if name_map is not None:
        places = merged(places, name_map.rename(list(places.ids)))
        if options.rates and len(places.ids) < len(unmerged.ids):
            raise InputError("Rates of merged places cannot be added up. Give flows as people.")
    nothing = np.zeros(0, dtype=np.int64)
    links = Links(nothing, nothing, np.zeros(0), nothing)
    if flows is not None:
        spelt = flows
        if name_map is not None:
            flows = replace(
                flows, labels=name_map.rename(_as_ids(flows.labels, unmerged, name_map))
            )
        places, found = join(places, flows, drop_unknown=options.drop_unknown)
        if name_map is not None:
            _note_merged_flow(spelt, found)
        links = daily_links(places, flows, found, options)
        check_outflows(places, links, flows.table, commuting=commuting)
        _note_idle_places(places, flows, found)

    tables = [part.table for part in (places, flows, name_map) if part is not None]
    raise_faults(fault for table in tables for fault in table.faults)
    network = Network.from_arrays(
        ids=places.ids,
        population=places.population,
        origin=links.origin,
        destination=links.destination,
        flow=links.flow,
        names=places.names,
        lat=places.lat,
        lon=places.lon,
        outlines=places.outlines,
        columns=places.columns,
        label=options.label or PurePath(places.table.label).name,
        credit=options.credit,
    )
    notes = [*places.table.notes, *([] if name_map is None else name_map.notes())]
    if flows is not None:
        notes += flows.table.notes
        if repeats := np.count_nonzero(links.flow) - len(network.flow):
            notes.append(
                f"{flows.table.label}: summed {counted(repeats, 'repeated flow')} into the first "
                f"for the same pair, which leaves {counted(len(network.flow), 'link')}."
            )
    return replace(network, notes=tuple(dict.fromkeys(notes)))


def _read_all(
    places_source: Any, flows_source: Any, options: ReadOptions
) -> tuple[Places, FlowRows | None, NameMap | None]:
    """Every table, or the faults of all of them if one cannot be read at all."""
    faults: list[str] = []
    places, flows, name_map = None, None, None
    try:
        places = read_places(places_source, options)
    except InputError as error:
        faults += error.faults
    try:
        name_map = None if options.name_map is None else NameMap(options)
    except InputError as error:
        faults += error.faults
    try:
        if flows_source is not None:
            more_ids = [] if name_map is None else name_map.names
            flows = read_flows(flows_source, options, places, more_ids)
    except InputError as error:
        faults += error.faults
    if flows_source is None:
        given = [key for key in FLOW_KEYS if key in options.model_fields_set]
        faults += [f"{key} describes a table of flows. Give one, or leave it out." for key in given]
    if faults or places is None:
        read = [part.table for part in (places, flows, name_map) if part is not None]
        raise InputError(*dict.fromkeys([*faults, *(f for table in read for f in table.faults)]))
    return places, flows, name_map


def _as_ids(labels: list[str], places: Places, name_map: NameMap) -> list[str]:
    """Labels that are the names of mapped places, as ids: a merged place has another name."""
    if places.names is None:
        return labels
    ids, names, mapped = Lookup(places.ids), Lookup(places.names), Lookup(name_map.names)
    result = []
    for label in labels:
        found = [] if ids.candidates(label) or mapped.candidates(label) else names.alike(label)
        is_mapped = len(found) == 1 and mapped.candidates(places.ids[found[0]])
        result.append(places.ids[found[0]] if is_mapped else label)
    return result


def _note_merged_flow(flows: FlowRows, found: Counts) -> None:
    origin, destination = found[flows.origin], found[flows.destination]
    inside = (origin == destination) & (origin != UNKNOWN) & (flows.origin != flows.destination)
    if (cost := np.nansum(flows.flow[inside])) > 0:
        flows.table.notes.append(
            f"{flows.table.label}: merging put {amount(cost)} "
            f"({100 * cost / np.nansum(flows.flow):.3g}% of all flow) within single places."
        )


def _note_idle_places(places: Places, flows: FlowRows, found: Counts) -> None:
    idle = np.setdiff1d(np.arange(len(places.ids)), found)
    if len(idle):
        flows.table.notes.append(
            f"{flows.table.label} has no flow to or from {counted(len(idle), 'place')}, "
            f'such as "{places.ids[idle[0]]}".'
        )
