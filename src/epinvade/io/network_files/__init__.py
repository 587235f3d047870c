"""A network from the user's tables of places and flows."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from epinvade.io.network_files.options import ReadOptions

if TYPE_CHECKING:
    from epinvade.io.tables import Source
    from epinvade.model.network import Network


def read_network(places: Source, flows: Source | None = None, **options: Any) -> Network:
    """A network from two tables, joined by id as text. Each is a file or a pandas frame.

    `places` has an id and a population, and may be GeoJSON or a shapefile. `flows` is a list of
    origin, destination and flow, or a matrix whose rows are origins. What was summed, set aside
    or assumed is in the network's `notes`, and every fault comes in one `InputError`.

    Options:
        id_column, name_column, population_column, lat_column, lon_column, origin_column,
        destination_column, flow_column: A name or a number from 1, for a column that is not
            recognised. An id may span several, as "state+county".
        flows_format: "list" or "matrix", if the table could be either.
        flows_per: "day", "week", "month" or "year".
        rates: Flows are per resident of the origin.
        undirected: Each flow also runs the other way.
        transpose: A matrix's rows are destinations.
        name_map: A table or dict of ids, from and to. Places given the same id merge.
        drop_unknown: Drop flows that name unknown places, and note how much that is.
        decimal_mark: "point" or "comma", if a number such as 1,234 could be read two ways.
        encoding: The code page of a file that is not Unicode.
        label, credit: What reports call the network, and whom they credit for it.
    """
    from epinvade.io.network_files.assembly import assemble

    return assemble(places, flows, ReadOptions(**options), commuting=False)
