"""A network kept exactly, as two Parquet tables that `read_network` also reads."""

from pathlib import Path
from typing import Any

import pandas as pd

from epinvade.model.network import Network

_KNOWN = ("id", "name", "population", "lat", "lon", "outline")


def store_network(network: Network, base: Path, folder: str) -> dict[str, str]:
    """Write the tables in `base / folder`, and return the `[network]` table that names them."""
    (base / folder).mkdir(parents=True, exist_ok=True)
    paths = {"places": f"{folder}/places.parquet", "flows": f"{folder}/flows.parquet"}
    places = network.places
    if network.outlines is not None:
        places["outline"] = network.outlines
    places.to_parquet(base / paths["places"], index=False, compression="zstd")
    network.flows.to_parquet(base / paths["flows"], index=False, compression="zstd")
    return {**paths, "label": network.label, "credit": network.credit}


def restore_network(table: dict[str, str], base: Path) -> Network:
    """The network that `store_network` wrote."""
    places, flows = (pd.read_parquet(base / table[name]) for name in ("places", "flows"))
    ids = pd.Index(places["id"])

    def optional(name: str) -> Any:
        return places[name].to_numpy() if name in places else None

    return Network.from_arrays(
        ids=ids,
        population=places["population"],
        origin=ids.get_indexer(pd.Index(flows["origin"])),
        destination=ids.get_indexer(pd.Index(flows["destination"])),
        flow=flows["flow"],
        names=optional("name"),
        lat=optional("lat"),
        lon=optional("lon"),
        outlines=optional("outline"),
        columns={name: places[name] for name in places.columns if name not in _KNOWN},
        label=table["label"],
        credit=table.get("credit", ""),
    )
