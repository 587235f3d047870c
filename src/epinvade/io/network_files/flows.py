"""The flows table: a list of origins, destinations and flows, or else a matrix."""

from typing import Any

import numpy as np
import pyarrow as pa

from epinvade.io.network_files.flow_rows import MOST_FLOW, FlowRows
from epinvade.io.network_files.headers import flow_columns
from epinvade.io.network_files.matrix import read_matrix
from epinvade.io.network_files.options import ReadOptions
from epinvade.io.network_files.places import Places
from epinvade.io.network_files.spelling import Lookup
from epinvade.io.tables import Table, read_table
from epinvade.io.tables.columns import Matcher


def read_flows(
    source: Any, options: ReadOptions, places: Places | None, more_ids: list[str]
) -> FlowRows:
    """Read the flows. The places, and the ids of a name map, tell a matrix from a list."""
    if isinstance(source, np.ndarray) and source.ndim == 2:
        import pandas as pd

        source = pd.DataFrame(source)
    table = read_table(
        source,
        columns=flow_columns(options),
        label="flows",
        encoding=options.encoding,
        decimal_mark=options.decimal_mark,
    )
    if places is not None and places.table.delimiter == table.delimiter:
        table.likely_mark = places.table.proven_mark
    if options.flows_format == "matrix" or not _is_declared_list(table, options):
        order = [] if places is None else list(places.ids)
        names = [] if places is None or places.names is None else list(places.names)
        known = Lookup(dict.fromkeys([*order, *names, *more_ids]))
        matrix = read_matrix(table, order, known, certain=options.flows_format == "matrix")
        if matrix is not None:
            return matrix
    return _read_list(table, options)


def _is_declared_list(table: Table, options: ReadOptions) -> bool:
    if options.flows_format == "list" or any(c.chosen for c in flow_columns(options)):
        return True
    matcher = Matcher(table.label, table.header, has_header=True)
    matcher.match(flow_columns(options))
    if "origin" not in matcher.found or "destination" not in matcher.found:
        return False
    # Places named "D" or "Work" can head a matrix, but then they also label its rows.
    return (
        table.header[matcher.found["destination"][0]] not in table.arrow_text(0)[:1000].to_pylist()
    )


def _read_list(table: Table, options: ReadOptions) -> FlowRows:
    found = table.pick(*flow_columns(options))
    ends = pa.concat_arrays([table.arrow_text(found[role]) for role in ("origin", "destination")])
    encoded = ends.dictionary_encode()
    labels = encoded.dictionary.to_pylist()
    origin, destination = np.split(encoded.indices.to_numpy(), 2)
    flow = table.numbers(
        found["flow"], kind="small" if options.rates else "amount", least=0, most=MOST_FLOW
    )
    if "" in labels:
        blank = labels.index("")
        table.report(origin == blank, lambda _: "the origin is missing. Fill it in.")
        table.report(destination == blank, lambda _: "the destination is missing. Fill it in.")
    return FlowRows(
        table=table,
        labels=labels,
        origin=origin,
        destination=destination,
        flow=flow,
        rows=table.rows,
    )
