"""The flows table: a list of origins, destinations and flows, or else a matrix."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from epinvade.errors import InputError
from epinvade.io.network_files.flow_rows import MOST_FLOW, FlowRows
from epinvade.io.network_files.headers import flow_columns
from epinvade.io.network_files.matrix import has_destination_rows, read_matrix
from epinvade.io.network_files.options import ReadOptions
from epinvade.io.network_files.places import Places
from epinvade.io.network_files.shares import check_flow_column
from epinvade.io.tables import Column, Table, read_table
from epinvade.io.tables.columns import Positions, header_words, is_unnamed
from epinvade.io.tables.numbers import looks_numeric
from epinvade.io.tables.people import heed_unit
from epinvade.io.tables.periods import find_periods, period_unit
from epinvade.io.tables.repeats import sum_pairs
from epinvade.io.tables.rows import RowChoice, fill_down, find_columns, has_stubs
from epinvade.io.tables.spelling import Lookup, fit_padding
from epinvade.numerics.arrays import Floats, Indices


def read_flows(
    source: Any,
    options: ReadOptions,
    choice: RowChoice,
    places: Places | None,
    orders: list[list[str]],
    more_ids: list[str],
) -> FlowRows:
    """Read the flows. The places, and the ids of a name map, tell a matrix from a list.

    `orders` are the places' ids before and after any merging, for a matrix without labels.
    """
    if isinstance(source, np.ndarray) and source.ndim == 2:
        import pandas as pd

        source = pd.DataFrame(source)
    if scaled := re.fullmatch(r"\* *(\d+\.?\d*(e-?\d+)?)", options.flow_column or ""):
        options = options.model_copy(update={"flow_column": None})
    table = read_table(
        source,
        columns=flow_columns(options),
        label="flows",
        encoding=options.encoding,
        decimal_mark=options.decimal_mark,
    )
    if scaled:
        table.factors[()] = float(scaled[1])
    if places is not None and places.table.delimiter == table.delimiter:
        table.likely_mark = places.table.proven_mark
    table.suppressed = math.nan if options.suppressed is None else options.suppressed
    names = [] if places is None or places.names is None else list(places.names)
    known = Lookup(dict.fromkeys([*orders[0], *names, *more_ids]))
    is_matrix, turned = options.flows_format == "matrix", options.transpose
    flows = None
    if table.matrix_size is None and (is_matrix or not _is_declared_list(table, options)):
        choice.apply(table, "flows")
        flows = read_matrix(table, orders, known, certain=is_matrix)
    if flows is None:
        flows = _read_list(table, options, choice, known)
        if table.matrix_size is not None and places is not None:
            flows = _numbered(flows, table.matrix_size, orders)
    elif "transpose" not in options.model_fields_set and has_destination_rows(flows.table):
        turned = True
        table.notes.append(
            f"{table.label}: rows were read as destinations, as its corner says and as with "
            "--transpose. If they are origins, give --transpose=false."
        )
    return replace(flows, origin=flows.destination, destination=flows.origin) if turned else flows


def _numbered(flows: FlowRows, size: int, orders: list[list[str]]) -> FlowRows:
    """Entries of a matrix, whose numbers from 1 are the places' ids or else their order."""
    table, ids = flows.table, Lookup(orders[0])
    if size <= len(ids.ids) and all(ids.candidates(str(n)) for n in range(1, size + 1)):
        return flows
    order = next((order for order in orders if len(order) == size), None)
    if order is None:
        raise InputError(
            f"{table.label} is a matrix of {size:,} rows without labels, but there are "
            f"{len(ids.ids):,} places. Give one place for each row."
        )
    table.notes.append(f"{table.label} was assumed to follow the order of the places table.")
    return replace(flows, labels=[order[int(label) - 1] for label in flows.labels])


def _is_declared_list(table: Table, options: ReadOptions) -> bool:
    columns = flow_columns(options)
    if options.flows_format == "list" or options.count_rows or any(c.chosen for c in columns):
        return True
    matcher = replace(table, has_header=True).match(*columns)
    if "origin" not in matcher.found or "destination" not in matcher.found:
        return False
    # Places named "D" or "Work" can head a matrix, but then they also label its rows.
    return (
        table.header[matcher.found["destination"][0]] not in table.arrow_text(0)[:1000].to_pylist()
    )


def _read_list(table: Table, options: ReadOptions, choice: RowChoice, known: Lookup) -> FlowRows:
    *ends, size = flow_columns(options)
    if options.count_rows and size.chosen:
        raise InputError("Give either --count-rows or --flow-column.")
    counts_rows = options.count_rows or _lists_trips(table, options)
    found = table.pick(*ends, *([] if counts_rows else [size]))
    first = min(found["origin"], found["destination"])
    if options.fill_down or (not counts_rows and has_stubs(table, first)):
        fill_down(table, first)
    choice.apply(table, "flows")
    labels, origin, destination = _ends(table, found, known)
    flow = np.ones(len(table)) if counts_rows else _sizes(table, size, found["flow"], options)
    if "" in labels and not options.drop_unknown:
        remedy, blank = (
            "is missing. Fill it in, or drop such rows with --drop-unknown.",
            labels.index(""),
        )
        above = " If a blank repeats the one above, give --fill-down." * (first == found["origin"])
        table.report(origin == blank, lambda _: f"the origin {remedy}{above}")
        table.report(destination == blank, lambda _: f"the destination {remedy}")
    flows = FlowRows(
        table=table,
        labels=labels,
        origin=origin,
        destination=destination,
        flow=flow,
        rows=table.rows,
    )
    if counts_rows:
        table.notes.append(f"{table.label}: counted each row as one person's trip.")
    used = {position for positions in found.values() for position in positions}
    if len(used) == len(table.header):
        return flows
    return _addable(flows, used, find_columns(table, options.sum_over), are_trips=counts_rows)


def _sizes(table: Table, column: Column, at: Positions, options: ReadOptions) -> Floats:
    if () in table.factors:
        table.factors[at] = table.factors[()]
    heed_unit(table, column, at)
    flow = table.numbers(at, kind="small" if options.rates else "amount", least=0, most=MOST_FLOW)
    check_flow_column(table, at, flow, options)
    return flow


def _addable(flows: FlowRows, used: set[int], summed: list[int], *, are_trips: bool) -> FlowRows:
    """The rows that may be added up for each pair, and the periods that they cover."""
    table, labels = flows.table, flows.labels
    pairs = flows.origin.astype(np.int64) * len(labels) + flows.destination
    if "" in labels:
        blank = labels.index("")
        pairs = np.where((flows.origin == blank) | (flows.destination == blank), -flows.rows, pairs)
    keep, periods = sum_pairs(
        table, pairs, None if are_trips else flows.flow, used, summed, "flows"
    )
    others = [n for n in range(len(table.header)) if n not in (*used, *summed)]
    some = slice(None) if keep.all() else keep
    return replace(
        flows,
        origin=flows.origin[some],
        destination=flows.destination[some],
        flow=flows.flow[some],
        rows=flows.rows[some],
        periods=periods or find_periods(table, others),
        spans_periods=periods is not None or are_trips,
    )


def _ends(
    table: Table, found: dict[str, Positions], known: Lookup
) -> tuple[list[str], Indices, Indices]:
    """The distinct ids, and the position among them of each origin and destination."""
    columns = found["origin"], found["destination"]
    for column in columns:
        fit_padding(table, column, known)
    encoded = pa.concat_arrays([table.arrow_text(column) for column in columns]).dictionary_encode()
    origin, destination = np.split(encoded.indices.to_numpy(), 2)
    return encoded.dictionary.to_pylist(), origin, destination


def _lists_trips(table: Table, options: ReadOptions) -> bool:
    """Whether pairs repeat, and no column could hold their flows."""
    found = table.match(*flow_columns(options)).found
    if options.flow_column or set(found) != {"origin", "destination"}:
        return False
    ends = (*found["origin"], *found["destination"])
    for position, name in enumerate(table.header):
        is_label = (position == 0 and is_unnamed(name)) or "id" in header_words(name)
        is_other = position not in ends and not is_label and period_unit(table, position) is None
        if is_other and any(map(looks_numeric, table.arrow_text(position)[:200].to_pylist())):
            return False
    origin, destination = (table.categories(found[end])[0] for end in found)
    return len(np.unique(origin * len(table) + destination)) < len(table)
